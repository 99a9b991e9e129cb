import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import spotlite as sl

CONFIG = """
[objective]
name = "yield"
direction = "maximize"
[space]
temp = { type = "float", low = -20, high = 80 }
salt = { type = "factor", levels = ["-", "NaCl", "=KCl"] }
[run]
seed = 0
"""


@pytest.fixture
def plan(cli):
    Path("c.toml").write_text(CONFIG)
    cli("ask", "c.toml", "-n", 4, "-o", "plan.csv")
    return pd.read_csv("plan.csv")


def trials(cli):
    return pd.read_csv(io.StringIO(cli("export", "c.toml").stdout))


def test_a_round_through_a_spreadsheet(cli, plan):
    assert list(plan.columns) == ["trial", "temp", "salt", "yield"]
    asked = trials(cli)
    plan["yield"], plan.loc[1, "temp"] = [12.5, -3, None, 7], 25
    plan.loc[4] = [None, 30, "nacl ", 9]
    plan.to_csv("plan.csv", sep=";", decimal=",", index=False, float_format="%.9g")
    assert "not told yet" in cli("ask", "c.toml", "-o", "plan.csv", status=2).stderr
    assert "Still pending: trial 2." in cli("tell", "c.toml", "plan.csv").stderr
    told = trials(cli)
    assert told["state"].tolist() == ["complete", "complete", "pending", "complete", "complete"]
    assert told["temp"].tolist() == [asked["temp"][0], 25, *asked["temp"][2:], 30]
    assert told["salt"].tolist() == [*asked["salt"], "NaCl"]
    assert "no new result" in cli("tell", "c.toml", "plan.csv").stderr
    assert trials(cli).equals(told)
    assert cli("ask", "c.toml", "--pending").stdout.splitlines()[1].startswith("2,")

    cli("amend", "c.toml", 0, "-1,5")
    cli("discard", "c.toml", 2, 4)
    assert "no new result" in cli("tell", "c.toml", "plan.csv").stderr
    status = json.loads(cli("status", "c.toml", "--json").stdout)
    assert (status["best"]["trial"], status["best"]["value"], status["discarded"]) == (3, 7, 2)
    cli("ask", "c.toml", "-o", "plan.csv")
    assert pd.read_csv("plan.csv")["trial"].tolist() == [5]


def test_rows_without_ids_find_their_pending_trials(cli, plan):
    plan.assign(**{"yield": 1.0}).drop(columns="trial")[::-1].to_excel("done.xlsx", index=False)
    for _ in range(2):
        cli("tell", "c.toml", "done.xlsx")
        assert trials(cli)["state"].tolist() == ["complete"] * 4


def test_a_failed_experiment_is_asked_for_again_after_retry(cli, plan):
    plan.assign(**{"yield": [1, "failed", 2, 3]}).to_csv("plan.csv", index=False)
    cli("tell", "c.toml", "plan.csv")
    assert "complete" in cli("retry", "c.toml", 1, 2, status=2).stderr
    assert trials(cli)["state"][1] == "failed"
    cli("retry", "c.toml", "--failed")
    cli("ask", "c.toml", "-o", "next.xlsx")
    assert pd.read_excel("next.xlsx").loc[0, ["trial", "temp"]].tolist() == pytest.approx(
        plan.loc[1, ["trial", "temp"]].tolist()
    )


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("yield", "l2", "row 4: column 'yield': 'l2' is not a number"),
        ("salt", "NaCI", "row 4: column 'salt': .*did you mean 'NaCl'"),
        ("trial", 9, "row 4: column 'trial': the study has no trial 9"),
        ("trial", 1, "row 4: trial 1 is also in row 3"),
    ],
)
def test_one_bad_row_records_nothing(cli, plan, column, cell, message):
    plan = plan.assign(**{"yield": 1}).astype(object)
    plan.loc[2, column] = cell
    plan.to_csv("plan.csv", index=False)
    assert re.search(message, cli("tell", "c.toml", "plan.csv", status=2).stderr)
    assert set(trials(cli)["state"]) == {"pending"}


def test_a_changed_result_points_to_amend(cli, plan):
    for value, status in ((1, 0), (2, 2)):
        plan.assign(**{"yield": value}).to_csv("plan.csv", index=False)
        error = cli("tell", "c.toml", "plan.csv", status=status).stderr
    assert "row 2: trial 0 has the result 1.0 already; use amend" in error


def test_a_plan_that_cannot_be_written_asks_nothing(cli, plan):
    assert "cannot write" in cli("ask", "c.toml", "-o", "c.toml/plan.csv", status=1).stderr
    assert len(trials(cli)) == 4
    assert "use spotlite ask" in cli("run", "c.toml", status=2).stderr
    assert "cannot read" in cli("tell", "c.toml", "none.csv", status=2).stderr


@pytest.mark.parametrize("command", ["export", "report"])
def test_no_command_writes_over_results_that_are_not_told(cli, plan, command):
    plan.assign(**{"yield": 1.5}).to_csv("plan.csv", index=False)
    before = Path("plan.csv").read_bytes()
    assert "not told yet" in cli(command, "c.toml", "-o", "plan.csv", status=2).stderr
    assert Path("plan.csv").read_bytes() == before


def test_a_second_plan_points_to_the_first_and_failed_can_be_typed(cli, plan):
    assert "still pending: 4 in all" in cli("ask", "c.toml").stderr
    plan.assign(**{"yield": 1.5}).to_csv("plan.csv", index=False)
    cli("tell", "c.toml", "plan.csv")
    assert "1.5 is now failed" in cli("amend", "c.toml", 1, "failed").stderr


@pytest.mark.parametrize(
    "change", [round, lambda temp: round(temp + 0.4, 1)], ids=["rounded", "measured"]
)
def test_rounded_or_measured_rows_without_ids_answer_their_trials(cli, plan, change):
    assert plan["temp"].tolist() == plan["temp"].round(1).tolist() == trials(cli)["temp"].tolist()
    done = plan.assign(temp=plan["temp"].map(change), **{"yield": [1, 2, 3, 4]})
    done.drop(columns="trial")[::-1].to_csv("done.csv", index=False)
    for _ in range(2):
        assert "other than" not in cli("tell", "c.toml", "done.csv").stderr
        assert trials(cli)[["temp", "yield"]].equals(done[["temp", "yield"]].astype(float))


@pytest.mark.filterwarnings("always::spotlite.OutsideSpaceWarning")
def test_status_names_a_better_row_outside_and_the_end_of_a_long_cause(cli, plan):
    cause = "Traceback: " + "a frame, " * 100 + "the mesh is too coarse"
    rows = f'20,NaCl,3,\n200,NaCl,8.5,\n30,NaCl,failed,"{cause}"\n'
    Path("log.csv").write_text("temp,salt,yield,error\n" + rows)
    assert "warning: results lie outside" in cli("tell", "c.toml", "log.csv").stderr
    said = cli("status", "c.toml").stdout
    assert "Trial 5 has the better result 8.5, but lies outside the bounds" in said
    assert "the mesh is too coarse" in said


def test_a_trial_that_a_script_asked_for_is_listed_with_a_plans_digits(cli, plan):
    space = {"temp": (-20, 80), "salt": sl.Factor(["-", "NaCl", "=KCl"])}
    asked = sl.Optimizer(space, direction="maximize", storage="runs/c/study.db").ask()
    listed = pd.read_csv(io.StringIO(cli("ask", "c.toml", "--pending").stdout))
    assert listed["temp"].iloc[-1] == round(asked.params["temp"], 1) != asked.params["temp"]
