import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest

CONFIG = """
[objective]
name = ["yield", "colour"]
direction = ["maximize", { match = 520 }]

[space]
heat = { type = "float", low = 20, high = 120 }
"stir time" = { type = "float", low = 1, high = 60 }
lot = { type = "factor", levels = ["B7", "a=b", 3.10] }

[run]
seed = 0
shared = ["heat"]
"""


@pytest.fixture
def lab(cli):
    Path("lab.toml").write_text(CONFIG)
    return lambda command, *arguments, **options: cli(command, "lab.toml", *arguments, **options)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def save(table, name="told.csv"):
    with Path(name).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table)
    return name


def measured(row):
    heat, time = float(row["heat"]), float(row["stir time"])
    return row | {"yield": round(90 - abs(heat - 70) - time / 2, 1), "colour": 450 + 2 * time}


def states(lab):
    return [row["state"] for row in rows(lab("export").stdout)]


def test_a_plan_shares_a_rounded_value(lab):
    for _ in range(3):
        plan = rows(lab("ask", "-n", 5).stdout)
        [heat] = {row["heat"] for row in plan}
        assert len(heat) <= 5
        lab("tell", save(list(map(measured, plan))))
    best = json.loads(lab("status", "--json").stdout)["best"]
    assert best["value"][1] == 450 + 2 * best["params"]["stir time"]


@pytest.mark.parametrize(("text", "level"), [("b7", "B7"), ("a=b", "a=b"), ("3.10", "3.10")])
def test_fixed_values_are_read_like_cells(lab, text, level):
    plan = rows(lab("ask", "-n", 2, "--fix", f"lot={text}", "--fix", "heat=41,12345").stdout)
    assert {(row["lot"], row["heat"]) for row in plan} == {(level, "41.12345")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["haet=3"], "unknown variable 'haet'; did you mean 'heat'"),
        (["lot=B8"], "'lot'"),
        (["heat=500"], "500 is outside"),
        (["heat=warm"], "'warm' is not a number"),
        (["heat"], "NAME=VALUE"),
        (["heat=30", "--fix", "heat=40"], "give each variable once"),
        (["heat=30", "--pending"], "leave it out with --pending"),
    ],
)
def test_a_bad_fix_is_refused_before_there_is_a_study(lab, arguments, message):
    assert message in lab("ask", "--fix", *arguments, status=2).stderr
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    "columns",
    [
        ["trial", "heat", "stir time", "lot", "yield", "colour"],
        ["trial", "heat", "stir time", "lot", "colour"],
        ["heat", "stir time", "lot", "colour"],
        ["colour", "trial"],
    ],
)
def test_a_late_objective_completes_the_same_trials(lab, columns):
    plan = list(map(measured, rows(lab("ask", "-n", 3).stdout)))
    early = save([row | {"colour": ""} for row in plan], "early.csv")
    assert "With some results still to come: trials 0, 1, 2." in lab("tell", early).stderr
    assert "some of their results already: 3" in lab("status").stdout
    waiting = rows(lab("ask", "--pending").stdout)
    assert [(row["yield"], row["colour"]) for row in waiting] == [
        (str(r["yield"]), "") for r in plan
    ]
    late = save([{name: row[name] for name in columns} for row in plan])
    assert "Recorded trials 0, 1, 2." in lab("tell", late).stderr
    for file in (early, late):
        assert "There is no new result." in lab("tell", file).stderr
    exported = rows(lab("export").stdout)
    assert [float(row["colour"]) for row in exported] == [row["colour"] for row in plan]
    assert states(lab) == ["complete"] * 3


def test_a_late_file_cannot_change_the_early_value(lab):
    [row] = map(measured, rows(lab("ask").stdout))
    lab("tell", save([row | {"colour": "pending"}]))
    refusal = lab("tell", save([row | {"yield": 1}]), status=2).stderr
    assert f"row 2: trial 0 has {row['yield']} for 'yield' already; use amend" in refusal
    lab("amend", 0, "yield=1")
    lab("tell", "told.csv")
    assert states(lab) == ["complete"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trial,heat,stir time,lot,yield,Peak (nm)\n0,50,5,B7,60,510", "no column 'colour'"),
        ("Trial,Temperature,Batch,yield,colour\n0,25,A,50,510", "no column 'heat'"),
        ("trial,colour\n0,about 510", "'about 510' is not a number"),
        ("trial,colour,Notes\n,510,late", "it needs a trial's id"),
    ],
)
def test_a_doubtful_table_is_no_partial_result(lab, text, message):
    lab("ask")
    Path("told.csv").write_text(text)
    assert message in lab("tell", "told.csv", status=2).stderr


def test_a_late_copy_of_the_plan_keeps_a_measured_setting(lab):
    [row] = map(measured, rows(lab("ask").stdout))
    lab("tell", save([row | {"heat": 119, "colour": ""}]))
    changed = save([row | {"heat": 21, "colour": ""}])
    assert "recorded with other settings" in lab("tell", changed, status=2).stderr
    assert "other than" not in lab("tell", save([row | {"yield": ""}])).stderr
    assert "no new result" in lab("tell", "told.csv").stderr
    assert [(r["heat"], r["state"]) for r in rows(lab("export").stdout)] == [("119.0", "complete")]


def test_a_failed_late_assay_can_be_amended(lab):
    lab("ask")
    for row in ({"trial": 0, "yield": 20}, {"trial": 0, "colour": "failed"}):
        lab("tell", save([row]))
    assert "failed is now (20.0, 510.0)" in lab("amend", 0, "colour=510").stderr


def test_an_export_with_partial_results_is_read_back_and_replaced(lab):
    plan = list(map(measured, rows(lab("ask", "-n", 2).stdout)))
    lab("tell", save([plan[0] | {"yield": ""}, plan[1]]))
    for _ in range(2):
        assert "backup" not in lab("export", "-o", "all.xlsx").stderr
    assert "There is no new result." in lab("tell", "all.xlsx").stderr
    assert "Pareto front" in Path(lab("report").stdout.strip()).read_text("utf-8")


def test_an_explained_plan_is_told_and_replaced_but_a_remark_in_it_is_kept(lab):
    first = rows(lab("ask", "-n", 6, "--explain").stdout)
    assert {(row["predicted yield"], row["purpose"]) for row in first} == {("", "explores")}
    lab("tell", save(list(map(measured, first))))
    for row in rows(lab("ask", "-n", 2, "--explain").stdout):
        assert (
            float(row["colour low"]) <= float(row["predicted colour"]) <= float(row["colour high"])
        )
    for _ in range(2):
        assert "copy" not in lab("ask", "--pending", "--explain", "-o", "plan.xlsx").stderr
    book = openpyxl.load_workbook("plan.xlsx")
    book.active.cell(2, book.active.max_column).value = "the vial cracked"
    book.save("plan.xlsx")
    assert "a copy is in plan.backup-1.xlsx" in lab("ask", "-o", "plan.xlsx").stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["heat"]', '["haet"]', "run: shared must be one of"),
        ("{ match = 520 }", '{ match = "green" }', "objective.direction.1.match: must be"),
        ("{ match = 520 }", "{ macth = 520 }", "did you mean 'match'"),
        ("{ match = 520 }", "520", "{ match = 520 }"),
    ],
)
def test_errors_in_the_config(lab, old, new, message):
    Path("lab.toml").write_text(CONFIG.replace(old, new))
    assert message in lab("ask", status=2).stderr
