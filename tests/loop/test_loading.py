import math
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

import spotlite as sl

RELEASED = sorted((Path(__file__).parent / "released").glob("format-*/*.db"))
LIGANDS = pd.DataFrame({"size": [1.0, 2, 3, 9], "charge": [0, 1, 0, 1]}, index=list("pqrs"))
SPACE = {
    "rate": sl.Float(1e-3, 1, log=True, default=0.1),
    "n": sl.Int(2, 20, step=2),
    "ligand": sl.Factor(list("pqrs"), descriptors=LIGANDS, default="q"),
    "shape": sl.Ordinal([(1, 2), None, "sin", True], when={"ligand": ["p", "q"]}),
    "dose": sl.Float(0, 1, when={"n": [2, 4]}),
}


def loss(params):
    return math.log(params["rate"]) ** 2 + params["n"] + "pqrs".index(params["ligand"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": ["rate * n <= 5"], "name": "loss", "shared": ["rate"]},
        {"direction": sl.Match(9), "noisy": True, "n_init": 3, "design": "lhs"},
        {"direction": "maximize", "acquisition": "lcb", "prune": False},
    ],
)
def test_it_goes_on_as_the_script_would(path, options):
    before = sl.minimize(loss, SPACE, max_evals=12, storage=path, seed=0, **options)
    script = sl.Optimizer(SPACE, storage=shutil.copy(path, path.with_name("copy.db")), **options)
    study = sl.load_study(path)
    assert study.result().trials.equals(before.trials)
    assert (study.result().params, study.result().value) == (before.params, before.value)
    for _ in range(3):
        for ours, theirs in zip(study.ask(2), script.ask(2), strict=True):
            assert ours.params == theirs.params
            study.tell(ours, loss(ours.params))
            script.tell(theirs, loss(theirs.params))
    assert sl.Optimizer(SPACE, storage=path, **options).result().nfev == 18


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_studies_open_from_a_read_only_copy_and_stay_unchanged(released, path):
    shutil.copy(released, path)
    path.chmod(0o444)
    with closing(sqlite3.connect(path)) as file:
        [[count]] = file.execute("SELECT COUNT(DISTINCT trial) FROM log")
    result = sl.load_study(path).result()
    assert (len(result.trials), result.feasible) == (count, True)
    assert path.read_bytes() == released.read_bytes()


def test_format_1_goes_on_with_the_constraints_that_are_given_once(path):
    shutil.copy(RELEASED[0].with_name("mixed.db"), path)
    sl.load_study(path).ask(3)
    for constraints in (["share >= 0.9"], None):
        trials = sl.load_study(path, constraints=constraints).ask(3)
        assert all(trial.params["share"] >= 0.9 for trial in trials)


def test_levels_that_are_functions_open_as_their_names(path):
    space = {"f": sl.Factor([math.sin, "sin", lambda x: x, lambda x: -x]), "x": sl.Float(0, 1)}
    sl.minimize(lambda p: p["x"], space, max_evals=6, storage=path, seed=0, design="lhs")
    study = sl.load_study(path)
    assert set(study.result().trials["f"]) == {"sin", "<lambda>", "<lambda>#2"}
    for trial in study.ask(8):
        study.tell(trial, 1.0)
    assert set(sl.Optimizer(space, storage=path).result().trials["f"]) == set(space["f"].levels)


def test_a_constraint_that_was_a_function_must_be_given_to_ask(path):
    def small(x):
        return x[0] <= 0.2

    sl.Optimizer([(0, 1)], constraints=[small, "x0 >= 0.1"], storage=path).ask()
    study = sl.load_study(path)
    study.tell(0, 1.0)
    for each in (study, sl.load_study(path)):
        with pytest.raises(sl.IncompleteProblem, match=r"constraint small.*constraints=…"):
            each.ask()
    for _ in range(2):
        assert all(0.1 <= t.x[0] <= 0.2 for t in sl.load_study(path, constraints=small).ask(5))


def test_a_pool_is_read_from_its_file_or_must_be_given(path):
    pool = pd.DataFrame({"x": [0.1, 0.2, 0.3], "name": list("abc")})
    pool.to_csv(file := path.with_name("pool.csv"), index=False)
    sl.Optimizer({"x": (0, 1)}, candidates=file, storage=path).ask()
    assert sl.load_study(path).ask().details["name"] in "abc"
    file.write_text("x,name\n")
    assert len(sl.load_study(path).pending) == 2
    file.unlink()
    sl.load_study(path).tell(0, 1.0)
    with pytest.raises(sl.IncompleteProblem, match=r"pool\.csv.*candidates=…"):
        sl.load_study(path).ask()
    assert len(sl.load_study(path, candidates=pool).ask(5)) == 1


def test_an_open_study_does_not_undo_a_change_by_the_script(path):
    sl.Optimizer({"x": (0, 1)}, storage=path).ask()
    study = sl.load_study(path)
    sl.Optimizer({"x": (0, 2)}, name="loss", storage=path).ask()
    study.tell(0, 1.0)
    assert "loss" in sl.load_study(path).result().trials


def test_a_missing_file_is_not_created(tmp_path):
    with pytest.raises(sl.StorageError, match=r"there is no study at .*study\.db"):
        sl.load_study(tmp_path / "runs" / "study.db")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", ["database", "text", "empty", "folder"])
def test_other_files_are_refused_and_left_alone(path, kind):
    if kind == "database":
        with closing(sqlite3.connect(path)) as file:
            file.execute("CREATE TABLE trials (number INTEGER)")
    elif kind == "folder":
        path.mkdir()
    else:
        path.write_text("a,b\n1,2\n" * (kind == "text"))
    before = path.is_dir() or path.read_bytes()
    with pytest.raises(sl.StorageError, match=r"not a spotlite study|no study at|cannot open"):
        sl.load_study(path)
    assert (path.is_dir() or path.read_bytes()) == before


def test_every_trial_has_its_times(path):
    optimizer, start = sl.Optimizer([(0, 1)], storage=path), datetime.now(UTC)
    asked = optimizer.ask()
    assert asked.finished is None
    told, added = optimizer.tell(asked, 1.0), optimizer.add([0.3], 2.0)
    slack = timedelta(milliseconds=1)
    assert start - slack <= told.started <= told.finished <= added.started == added.finished
    [again] = sl.load_study(path).history(added)
    assert (again.started, again.finished.tzinfo) == (added.started, UTC)
