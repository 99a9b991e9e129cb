"""Related studies, defaults, pools and descriptors in a config."""

import io
from pathlib import Path

import pandas as pd
import pytest

CONFIG = """
[objective]
name = "yield"
direction = "maximize"

[space]
t = { type = "float", low = 20, high = 100, default = 60.125 }
lot = { type = "factor", levels = [3.10, 4.0, 5.0], default = 3.10, descriptors = "data/lots.csv" }

[run]
seed = 0
"""


@pytest.fixture
def write(cli):
    """Writes a config and its tables in a folder that is not the working one."""
    Path("lab/data").mkdir(parents=True)
    Path("lab/data/lots.csv").write_text("lot,purity\n3.10,90\n4.0,95\n5.0,99\n")
    rows = "".join(f"{t},{lot},{t * lot}\n" for t in range(20, 101, 20) for lot in (3.1, 4, 5))
    Path("lab/data/old.csv").write_text(f"t,lot,conversion\n{rows}")
    stock = "name,t,lot,price\n=A1,30.123456789012345,4.0,5\nB,60,3.10,7.5\nC,90,5.0,\n"
    Path("lab/data/stock.csv").write_text(stock)
    return lambda more="", text=CONFIG: Path("lab/c.toml").write_text(text + more)


def table(done):
    return pd.read_csv(io.StringIO(done.stdout), dtype=str, keep_default_na=False)


@pytest.mark.filterwarnings("default::spotlite.RelatedStudyWarning")
def test_the_defaults_come_first_and_then_what_the_related_table_suggests(cli, write):
    write('related = [{ table = "data/old.csv", value = "conversion" }]')
    plan = table(cli("ask", "lab/c.toml", "-n", 2))
    assert plan["lot"].tolist() == ["3.10", "5.0"]
    assert plan["t"][0] == "60.125" and float(plan["t"][1]) > 90
    assert "own file" in cli("export", "lab/c.toml", "-o", "lab/data/old.csv", status=2).stderr
    Path("lab/data/old.csv").unlink()
    assert "warning: the related file data/old.csv is gone" in cli("ask", "lab/c.toml").stderr
    cli("report", "lab/c.toml")
    assert "<td>data/old.csv</td>" in Path("runs/c/report.html").read_text("utf-8")


def test_a_pool_goes_through_plans_and_exports_with_its_columns(cli, write):
    write('candidates = "data/stock.csv"')
    assert "only 3 points left" in cli("ask", "lab/c.toml", "-n", 5, "-o", "plan.csv").stderr
    plan = table(cli("ask", "lab/c.toml", "--pending"))
    assert [*plan] == ["trial", "t", "lot", "name", "price", "yield"] and plan["name"][0] == "B"
    assert plan.set_index("name")["t"]["'=A1"] == "30.123456789012344"
    plan.assign(**{"yield": [1, 2, 3]}).to_csv("plan.csv", index=False)
    cli("tell", "lab/c.toml", "plan.csv")
    assert "every row of the candidates" in cli("ask", "lab/c.toml", status=1).stderr
    Path("lab/data/stock.csv").unlink()
    export = table(cli("export", "lab/c.toml"))
    assert export[["name", "price"]].equals(plan[["name", "price"]])


@pytest.mark.filterwarnings("ignore:.*the level 3.10 is the number")
def test_a_run_without_a_limit_ends_with_its_pool(cli, write):
    Path("lab/f.py").write_text("def f(params):\n    return params['t']\n")
    write('candidates = "data/stock.csv"', CONFIG.replace("name =", 'function = "f.py:f"\nname ='))
    cli("run", "lab/c.toml")
    assert sorted(table(cli("export", "lab/c.toml"))["name"]) == ["'=A1", "B", "C"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("60.125", "160", "space.t: Float(20.0, 100.0): default: 160.0 is outside"),
        ("default = 3.10", "default = 6", "space.lot: default: 6 is not one of the levels"),
        ("5.0]", "5.5]", "space.lot: descriptors: there is no row for the level '5.5'"),
        ('"factor"', '"ordinal"', "space.lot: descriptors are for a factor"),
        ("seed = 0", 'related = "gone.db"', "there is no file gone.db"),
        ("seed = 0", 'related = "data/old.csv"', "it has no column 'yield'"),
        ("seed = 0", 'candidates = "gone.csv"', "cannot read"),
    ],
)
def test_errors_name_the_key_or_the_file(cli, write, old, new, message):
    write(text=CONFIG.replace(old, new))
    assert message in cli("ask", "lab/c.toml", status=2).stderr
    assert not Path("runs").exists()


def test_a_plan_from_before_a_variable_was_added_is_told_but_a_later_one_needs_its_column(
    cli, write
):
    write()
    table(cli("ask", "lab/c.toml")).assign(**{"yield": 1}).to_csv("old.csv", index=False)
    added = CONFIG.replace("[run]", 'n = { type = "int", low = 0, high = 99, default = 7 }\n[run]')
    write(text=added)
    new = table(cli("ask", "lab/c.toml", "-n", 2)).drop(columns="n").assign(**{"yield": 2})
    new.to_csv("new.csv", index=False)
    write(text=added.replace("default = 7", "default = 8"))
    cli("tell", "lab/c.toml", "old.csv")
    assert "needs a column 'n'" in cli("tell", "lab/c.toml", "new.csv", status=2).stderr
    assert table(cli("export", "lab/c.toml")).query("state == 'complete'")["n"].tolist() == ["7"]


def test_results_are_told_and_amended_when_the_stock_is_used_up(cli, write):
    write('candidates = "data/stock.csv"')
    table(cli("ask", "lab/c.toml")).assign(**{"yield": 1}).to_csv("plan.csv", index=False)
    Path("lab/data/stock.csv").write_text("name,t,lot,price\n")
    assert "it has no rows" in cli("tell", "lab/c.toml", "plan.csv").stderr
    cli("amend", "lab/c.toml", 0, 5)
    assert table(cli("export", "lab/c.toml"))[["name", "yield"]].values.tolist() == [["B", "5.0"]]
