import json
import re
import shutil
from pathlib import Path

import openpyxl
import pytest

import spotlite as sl

RELEASED = Path(__file__).parents[1] / "loop/released/format-1"
CONFIG = """
[objective]
name = "yield"
unit = "%"
direction = "maximize"

[space]
heat = { type = "float", low = 20, high = 120, unit = "°C" }
lot = { type = "factor", levels = [3.10, 4.5] }

[run]
shared = ["heat"]
output = "."
"""


def test_each_command_takes_the_file(cli):
    sl.minimize(
        lambda x: (x[0] - 0.3) ** 2, [(0, 1)], max_evals=8, storage="tuning.db", name="loss"
    )
    assert json.loads(cli("status", "tuning.db", "--json").stdout)["complete"] == 8
    assert "spotlite tell tuning.db plan.csv" in cli("ask", "tuning.db", "-o", "plan.csv").stderr
    Path("plan.csv").write_text(Path("plan.csv").read_text().rstrip() + "failed\n")
    cli("tell", "tuning.db", "plan.csv")
    cli("retry", "tuning.db", "--failed")
    cli("discard", "tuning.db", 8)
    cli("amend", "tuning.db", 0, -1)
    assert "Best loss: -1, in trial 0" in cli("status", "tuning.db").stdout
    assert cli("export", "tuning.db").stdout.splitlines()[-1].startswith("8,discarded")
    assert "predicted loss" in cli("predict", "tuning.db", "plan.csv").stdout
    assert cli("report", "tuning.db").stdout == "tuning.html\n"
    assert "own file" in cli("export", "tuning.db", "-o", "tuning.db", status=2).stderr
    assert "run needs a config" in cli("run", "tuning.db", status=2).stderr


def test_it_has_the_units_the_spelling_and_the_options_of_its_config(cli):
    Path("lab.toml").write_text(CONFIG, "utf-8")
    cli("ask", "lab.toml")
    cli("ask", "study.db", "-n", 3, "--fix", "lot=3.10", "-o", "plan.xlsx")
    _, units, *rows = openpyxl.load_workbook("plan.xlsx").active.values
    assert units == (None, "[°C]", None, "[%]")
    assert {row[1:3] for row in rows} == {(rows[0][1], "3.10")}
    assert cli("export", "study.db").stdout == cli("export", "lab.toml").stdout


@pytest.mark.parametrize("name", ["front", "mixed", "sloped"])
def test_format_1_is_read_without_a_change(cli, name):
    shutil.copy(RELEASED / f"{name}.db", "old")
    for command in ("status", "export", "report"):
        assert cli(command, "old").stdout
    assert Path("old").read_bytes() == (RELEASED / f"{name}.db").read_bytes()


@pytest.mark.parametrize("command", ["status", "ask", "export"])
def test_a_missing_study_is_not_created(cli, command):
    assert "there is no study at" in cli(command, "runs/study.db", status=2).stderr
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["status", "study.db"], {"scipy", "numba", "pandas", "matplotlib", "rich", "loky"}),
        (["status", "lab.toml"], {"scipy", "numba", "pandas", "matplotlib", "rich", "loky"}),
    ],
)
def test_looking_loads_nothing_that_it_does_not_need(cli, python, arguments, unneeded):
    Path("lab.toml").write_text(CONFIG, "utf-8")
    space = {"heat": (20, 120), "lot": sl.Factor([3.1, 4.5])}
    sl.maximize(lambda params: params["heat"], space, max_evals=3, storage="study.db")
    imports = python("-X", "importtime", "-m", "spotlite", *arguments).stderr
    loaded = set(re.findall(r"\| +(\w+)$", imports, re.MULTILINE))
    assert "typer" in loaded
    assert not loaded & unneeded


def test_a_run_in_a_pipe_prints_a_line_for_each_trial(cli):
    Path("f.py").write_text(
        "def f(p):\n    assert p['x'] != 2, 'bad\\n\\x1b[0m'\n    return p['x']"
    )
    config = '[objective]\nfunction = "f.py:f"\n[space]\nx = { type = "int", low = 1, high = 4 }\n'
    for budget, count in ((3, 3), (4, 1)):
        Path("c.toml").write_text(f"{config}[run]\nmax_evals = {budget}\ninitial = [{{ x = 2 }}]")
        done = cli("run", "c.toml")
        lines = [
            line for line in done.stderr.splitlines() if re.match(r"[\d-]+ [\d:]+ trial", line)
        ]
        assert len(lines) == count
        if budget == 3:
            assert (
                "failed: AssertionError: bad [0m (x=2); 1/3 trials, 1 failed, no result" in lines[0]
            )
    assert "4/4 trials, 1 failed, best 1;" in lines[0]
    Path("c.toml").write_text(f'{config}[run]\nprogress = false\noutput = "quiet"')
    assert cli("run", "c.toml").stderr == ""


@pytest.mark.parametrize(
    "arguments",
    [
        "URL",
        "tell study.db URL",
        "status a.db URL",
        "export a.db -o URL",
        "init URL",
        "export a.db --output=URL",
    ],
)
def test_a_url_in_the_wrong_place_is_not_shown(cli, arguments):
    url = "postgresql://me:hunter2@127.0.0.1:1/lab?study=a"
    done = cli(*arguments.replace("URL", url).split(), status=2)
    assert done.stderr == "error: a database's URL can only stand for a study: see --help\n"


@pytest.mark.parametrize(
    ("target", "message"),
    [("host=127.0.0.1 password=hunter2", "no connection string"), ("all.csv", "spotlite export")],
)
def test_a_copy_to_no_study_is_refused(cli, target, message):
    shutil.copy(RELEASED / "front.db", "a.db")
    refusal = cli("copy", "a.db", target, status=2).stderr
    assert (message in refusal, "hunter2" in refusal) == (True, False)
    assert list(Path().iterdir()) == [Path("a.db")]


def test_the_packages_are_attributes_at_once(python):
    python("-c", "import spotlite as sl; sl.errors.StorageError, sl.space, sl.models, sl.search")
