"""Costs and steps in plans, exports and corrections, and the commands on a study of format 1."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

import spotlite as sl
from tests.loop.test_released import RELEASED

STUDY = Path("runs/c/study.db")


@pytest.fixture(autouse=True)
def config(cli):
    variables = (f'x{k} = {{ type = "float", low = -1, high = 2 }}\n' for k in range(3))
    Path("c.toml").write_text("[space]\n" + "".join(variables))


def table(done):
    return pd.read_csv(io.StringIO(done.stdout))


def test_costs_go_from_plan_to_export_and_survive_a_correction(cli):
    plan = table(cli("ask", "c.toml", "-n", 2))
    assert "cost" not in plan
    sl.Optimizer([(-1, 2)] * 3, storage=STUDY).tell_step(0, 5.0)
    plan.assign(value=[1, "failed"], cost=[2.5, 4]).to_csv("plan.csv", index=False)
    cli("tell", "c.toml", "plan.csv")
    cli("amend", "c.toml", 0, 3)
    assert table(cli("ask", "c.toml"))["cost"].isna().all()
    export = table(cli("export", "c.toml"))[["value", "steps", "cost"]].fillna(-1)
    assert export.values.tolist() == [[3, 1, 2.5], [-1, 0, 4], [-1, 0, -1]]


def test_an_export_with_pruned_and_running_trials_is_known_and_can_be_replaced(cli):
    optimizer = sl.Optimizer([(-1, 2)] * 3, storage=STUDY)
    optimizer.add([0, 0, 0], None, steps=[-7, -8], pruned=True)
    optimizer.tell_step(trial := optimizer.ask(), 5.0)
    cli("export", "c.toml", "-o", "all.csv")
    assert "no new result" in cli("tell", "c.toml", "all.csv").stderr
    optimizer.tell_step(trial, 4.0)
    assert "copy" not in cli("export", "c.toml", "-o", "all.csv").stderr
    pd.read_csv("all.csv").assign(value=1, state="complete").to_csv("all.csv", index=False)
    assert "trial 0 was pruned" in cli("tell", "c.toml", "all.csv", status=2).stderr


def test_viewing_a_study_of_format_1_changes_no_byte(cli):
    STUDY.parent.mkdir(parents=True)
    shutil.copy(old := RELEASED / "format-1" / "sloped.db", STUDY)
    assert (table(cli("export", "c.toml"))["state"] == "complete").any()
    cli("status", "c.toml")
    cli("report", "c.toml")
    cli("ask", "c.toml", "--pending")
    assert STUDY.read_bytes() == old.read_bytes()
