import io
import json
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

from spotlite.report import page

BRANIN = Path(__file__).parents[2] / "configs" / "branin.toml"


@pytest.fixture
def spotlite(python):
    return partial(python, "-m", "spotlite")


def campaign(folder, source):
    (folder / "f.py").write_text(source)
    (folder / "c.toml").write_text(
        '[objective]\nfunction = "f.py:f"\nname = "loss"\n'
        '[space]\na = { type = "float", low = 0, high = 1 }\n[run]\nmax_evals = 6\n'
    )
    return "c.toml"


def test_run_resume_and_export(spotlite, tmp_path):
    summary = spotlite("run", BRANIN).stdout
    assert "study.db" in summary
    assert "Convergence" in (tmp_path / "runs/branin/report.html").read_text("utf-8")
    assert spotlite("run", BRANIN).stdout == summary
    table = pd.read_csv(io.StringIO(spotlite("export", BRANIN).stdout))
    assert list(table.columns) == ["trial", "state", "value", "x1", "x2", "error"]
    assert len(table) == 40
    assert table["value"].min() < 0.41
    assert f"Best value: {table['value'].min():.10g}" in summary
    assert "own file" in spotlite("export", BRANIN, "-o", "runs/branin/study.db", status=2).stderr


def test_bad_input_has_no_traceback_and_writes_nothing(spotlite, tmp_path):
    config = campaign(tmp_path, "")
    for command, message in [("run", "c.toml: objective.function"), ("export", "no study")]:
        error = spotlite(command, config, status=2).stderr
        assert message in error
        assert "Traceback" not in error
    assert not (tmp_path / "runs").exists()


def test_a_broken_objective_shows_its_traceback(spotlite, tmp_path):
    error = spotlite("run", campaign(tmp_path, "def f(p):\n    return typo"), status=1).stderr
    assert 'f.py", line 2' in error


def test_ctrl_c_exits_with_130_and_keeps_the_trials(spotlite, tmp_path):
    source = (
        "import signal\nseen = []\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def f(p):\n    seen.append(p)\n"
        "    if len(seen) == 3: signal.raise_signal(signal.SIGINT)\n    return 1"
    )
    assert "after 2 of 6 trials" in spotlite("run", campaign(tmp_path, source), status=130).stdout
    spotlite("export", "c.toml", "-o", "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["loss"].count() == 2


@pytest.mark.parametrize("name", ["a.toml", "new/a.yaml", "a.json"])
def test_init_writes_a_config_that_runs_and_overwrites_nothing(cli, monkeypatch, name):
    monkeypatch.setattr(page, "_effect_plots", lambda result: {})
    Path("objective.py").write_text("mine")
    cli("init", name)
    assert "30 complete" in cli("run", name).stdout
    assert "exists already" in cli("init", name, status=2).stderr
    assert Path("objective.py").read_text() == "mine"


def test_a_comparison_runs_in_parts_and_resumes(cli, tmp_path):
    config = campaign(tmp_path, "def f(p): return p['a']")
    Path("old.csv").write_text("A;score\n0,5;0,5\n")
    with Path(config).open("a") as file:
        file.write("seeds = [1, 2]\n[variants.cold]\n[variants.warm]\n")
        file.write("initial = { table = 'old.csv', value = 'score' }")
    cli("run", config, "--variant", "warm", "--seed", 2)
    studies = json.loads(cli("status", config, "--json").stdout)["studies"]
    assert [study["nfev"] for study in studies] == [0, 0, 0, 6]
    cli("run", config)
    table = pd.read_csv(io.StringIO(cli("export", config).stdout))
    assert table.groupby(["variant", "seed"]).size().tolist() == [6] * 4
    assert table.query("variant == 'warm' and trial == 0")["a"].tolist() == [0.5, 0.5]
    assert "cold" in Path("runs/c/report.html").read_text("utf-8")
    assert "did you mean 'warm'" in cli("status", config, "--variant", "warn", status=2).stderr


@pytest.mark.slow
def test_the_example_of_each_kind_of_objective(cli, monkeypatch):
    monkeypatch.setattr(page, "_effect_plots", lambda result: {})
    assert "25 complete" in cli("run", BRANIN.with_name("command.yaml")).stdout
    plan = cli("ask", BRANIN.with_name("lab.toml"), "-n", 3).stdout
    assert pd.read_csv(io.StringIO(plan))["yield"].isna().tolist() == [True] * 3
    assert len(cli("status", BRANIN.with_name("comparison.toml")).stdout.splitlines()) == 15


def test_two_folders_from_init_get_a_study_each(cli):
    for folder in "ab":
        cli("init", folder)
        assert "no study at" in cli("status", f"{folder}/spotlite.toml").stderr
        cli("ask", f"{folder}/spotlite.toml")
    assert sorted(path.parent.name for path in Path().glob("runs/*/study.db")) == ["a", "b"]


def test_the_version(cli):
    assert cli("--version").stdout == f"spotlite {version('spotlite-smbo')}\n"
