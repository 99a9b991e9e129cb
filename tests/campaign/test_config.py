import pytest

from spotlite.campaign.config import load
from spotlite.campaign.objectives import load_function
from spotlite.errors import ConfigError

GOOD = """
[objective]
function = "f.py:f"
[space]
"débit" = { type = "float", low = 1e-3, high = 1, log = true }
n = { type = "int", low = 1, high = 1e3 }
c = { type = "factor", levels = ["a", 1, true] }
[run]
max_evals = 5
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "c.toml").write_text(GOOD, encoding=encoding, newline="\r\n")
    campaign = load(tmp_path / "c.toml")
    assert list(campaign.space.variables) == ["débit", "n", "c"]
    assert campaign.space.variables["n"].high == 1000
    assert campaign.study.as_posix() == "runs/c/study.db"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_evals", "max_eval", "run: unknown key 'max_eval'; did you mean 'max_evals'"),
        ("[space]", "[spaces]", "unknown key 'spaces'"),
        ("= 5", '= "five"', "run.max_evals: must be a valid integer, got 'five'"),
        ("= 5", "= 0", "run.max_evals: must be greater than or equal to 1"),
        ("= 5", "= 5\ninitial = [{ n = 1 }]", "run.initial: params lacks"),
        ("low = 1e-3", "low = 0", "space.débit: .*log=True needs low > 0"),
        ("low = 1,", "", "space.n.low: this key is required"),
        ("low = 1,", "low = 1.5,", "space.n.low: must be a valid integer"),
        ('"int"', '"integer"', "space.n: its type must be"),
        ('["a", 1, true]', "[]", "space.c: .*no levels"),
        ('function = "f.py:f"', "", "objective.function: this key is required"),
        ("[run]", "[run", "not valid TOML.*line 8"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, old, new, message):
    (tmp_path / "c.toml").write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(ConfigError, match=f"c.toml: {message}"):
        load(tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("reference", "source", "message"),
    [
        ("f.py", "", "must look like"),
        ("g.py:f", "", "there is no file"),
        ("f.py:los", "def loss(p): ...", "no function 'los'; did you mean 'loss'"),
        ("f.py:f", "\nimport not_installed", "f.py, line 2: ModuleNotFoundError"),
    ],
)
def test_an_objective_that_cannot_be_loaded(tmp_path, monkeypatch, reference, source, message):
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored
    (tmp_path / "f.py").write_text(source)
    with pytest.raises(ValueError, match=message):
        load_function(reference, tmp_path)
