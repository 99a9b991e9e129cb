import io
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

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
    assert (tmp_path / "runs/branin/convergence.png").read_bytes().startswith(b"\x89PNG")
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
    assert "after 2 trials" in spotlite("run", campaign(tmp_path, source), status=130).stdout
    spotlite("export", "c.toml", "-o", "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["loss"].count() == 2
