import _thread
import math
import signal
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pytest

import spotlite as sl
from spotlite.loop.storage.sqlite import FileTransaction, as_uri

SPACE = {"a": sl.Float(0, 1), "n": sl.Int(1, 9), "c": sl.Factor(["x", "y"])}


def objective(params):
    if params["a"] > 0.9:
        return math.nan
    return math.sin(9 * params["a"]) + (params["n"] - 4) ** 2 / 9 + (params["c"] == "x")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new folder?" / "study #1.db"


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


@pytest.mark.parametrize(
    "options", [{}, {"surrogate": sl.Kriging(threshold=26)}], ids=["default", "plain"]
)
@pytest.mark.parametrize("stops", [[5, 40], range(1, 41)], ids=["once", "every trial"])
def test_restarts_do_not_change_the_history(path, options, stops):
    options = {"initial": [{"a": 0.5, "n": 1, "c": "x"}] * 2, "seed": 3, **options}
    for stop in stops:
        resumed = sl.minimize(objective, SPACE, max_evals=stop, storage=path, **options)
    assert resumed.trials.equals(sl.minimize(objective, SPACE, max_evals=40, **options).trials)


def test_a_study_without_a_seed_keeps_the_one_it_drew(path):
    for stop in (3, 12):
        resumed = sl.minimize(objective, SPACE, max_evals=stop, storage=path)
    seed = int(execute(path, "SELECT value FROM notes WHERE key = 'seed'")[0][0])
    assert resumed.trials.equals(sl.minimize(objective, SPACE, max_evals=12, seed=seed).trials)


def test_a_resumed_study_gives_the_very_objects(path):
    def levels():
        return [0.8, "sqrt", None, True, "0", 0, (1, 2), math.sin, lambda: 1, lambda: 2, object()]

    sl.minimize(lambda params: 0, {"c": sl.Factor(levels())}, max_evals=6, storage=path)
    again = levels()
    result = sl.minimize(lambda params: 0, {"c": sl.Factor(again)}, storage=path)
    assert sorted(map(id, result.trials["c"])) == sorted(map(id, again))


def test_all_kinds_of_change_are_stored(path):
    optimizer = sl.Optimizer(SPACE, storage=path)
    one, two, three, _ = optimizer.ask(4)
    optimizer.amend(optimizer.tell(one, 0.1), 0.2)
    optimizer.fail(two, "no such file: \udcff")
    optimizer.discard(three)
    optimizer.enqueue({"a": 1 / 3, "n": 2, "c": "y"})
    reopened = sl.Optimizer(SPACE, storage=path)
    assert reopened.result().trials.equals(optimizer.result().trials)
    assert [trial.value for trial in reopened.history(one)] == [None, 0.1, 0.2]
    assert reopened.ask().params == {"a": 1 / 3, "n": 2, "c": "y"}
    assert optimizer.ask().id == 5


def test_wider_bounds_and_more_levels_in_another_order_resume(path):
    before = sl.minimize(objective, SPACE, max_evals=12, seed=0, storage=path).trials
    wider = {"c": sl.Factor(["z", "y", "x"]), "a": sl.Float(-1, 1), "n": sl.Int(1, 20)}
    after = sl.minimize(objective, wider, max_evals=15, storage=path).trials
    assert after[before.columns][:12].equals(before)


@pytest.mark.parametrize(
    ("space", "direction", "message"),
    [
        ({**SPACE, "b": (0, 1)}, "minimize", "'b' was added"),
        ({"a": (0, 1)}, "minimize", "'n' was removed"),
        ({**SPACE, "n": sl.Factor([1, 2])}, "minimize", "'n' changed from int to factor"),
        ({**SPACE, "c": sl.Factor(["x", "z"])}, "minimize", "no longer has the level 'y'"),
        (SPACE, "maximize", "direction changed"),
    ],
)
def test_another_problem_is_refused_with_the_difference(path, space, direction, message):
    sl.minimize(objective, SPACE, max_evals=8, seed=0, storage=path)
    before = path.read_bytes()
    with pytest.raises(sl.StorageError, match=message):
        sl.Optimizer(space, direction=direction, storage=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("my notes\n" * 50), "not a spotlite study"),
        (lambda path: path.write_text("x"), "not a spotlite study"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a spotlite study"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "format 99.*upgrade"),
        (lambda path: execute(path, "UPDATE log SET params = '{'"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: execute(path, "UPDATE log SET state = 'odd'"), "damaged"),
        (lambda path: execute(path, "UPDATE log SET outcome = NULL"), "damaged"),
        (
            lambda path: execute(path, "UPDATE notes SET value = '{' WHERE key = 'search'"),
            "damaged",
        ),
        (lambda path: execute(path, "DELETE FROM log WHERE entry = 1"), "damaged"),
    ],
)
def test_other_files_are_refused_and_unharmed(path, spoil, message):
    sl.minimize(objective, SPACE, max_evals=2, storage=path)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(sl.StorageError, match=message):
        sl.Optimizer(SPACE, storage=path)
    assert path.read_bytes() == before


def test_a_result_that_could_not_be_written_can_be_told_again(path, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    optimizer = sl.Optimizer(SPACE, storage=path)
    trial = optimizer.ask()
    with monkeypatch.context() as patch, pytest.raises(sl.StorageError, match="disk is full"):
        patch.setattr(FileTransaction, "write_notes", full)
        optimizer.tell(trial, 1.0)
    optimizer.tell(trial, 2.0)
    assert [t.value for t in sl.Optimizer(SPACE, storage=path).history(trial)] == [None, 2.0]


@pytest.mark.slow
def test_restarts_do_not_change_a_long_run_through_several_basins(path):
    def ripples(x):
        return math.sin(9 * x[0]) * math.cos(7 * x[1]) + 0.1 * x[0]

    for stop in range(7, 141, 7):
        resumed = sl.minimize(ripples, [(0, 1)] * 2, max_evals=stop, seed=0, storage=path)
    assert resumed.trials.equals(sl.minimize(ripples, [(0, 1)] * 2, max_evals=140, seed=0).trials)


def test_one_more_level_that_has_no_name_of_its_own_is_refused(path):
    levels = [lambda: 1, lambda: 2]
    sl.minimize(lambda params: params["f"](), {"f": sl.Factor(levels)}, storage=path)
    with pytest.raises(sl.StorageError, match="only their order tells apart"):
        sl.Optimizer({"f": sl.Factor([lambda: 3, *levels])}, storage=path)


def test_waiting_points_that_left_the_space_are_dropped(path):
    initial = [{"a": 0.9, "n": 1, "c": "x"}]
    sl.Optimizer(SPACE, storage=path, initial=initial).enqueue({"a": 0.1, "n": 1, "c": "y"})
    narrower = {**SPACE, "a": (0, 0.5), "c": sl.Factor(["x"])}
    params = sl.Optimizer(narrower, storage=path, initial=initial).ask().params
    assert (params["a"] <= 0.5, params["c"]) == (True, "x")


def test_all_of_an_outcome_is_stored(path):
    optimizer = sl.Optimizer(SPACE, storage=path)
    info = {"'; DROP TABLE log; --": np.arange(2), "file": path.relative_to(path.parent)}
    told = sl.Outcome(np.float32(0.5), variance=0.1, gradient={"a": 2}, info=info)
    optimizer.tell(optimizer.ask(), told)
    optimizer.tell(optimizer.ask(), sl.Outcome(None, info="diverged"))
    reopened = sl.Optimizer(SPACE, storage=path)
    assert reopened.history(0)[-1].outcome == told
    assert reopened.result().trials["info"].tolist() == [
        {"'; DROP TABLE log; --": [0, 1], "file": "study #1.db"},
        "diverged",
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_disk_that_fills_up_loses_nothing_in_silence(python, tmp_path):
    script = (
        "import resource, signal, spotlite as sl\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "def f(x):\n"
        "    if x[0] == 2: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))\n"
        "    return sl.Outcome(x[0] + 0.5, info='x' * 99_000 if x[0] == 2 else None)\n"
        "sl.minimize(f, [(0, 9)], initial=[[0], [1], [2]], max_evals=3, storage='s.db')"
    )
    error = python("-c", script, status=1).stderr
    assert "cannot write to the study" in error
    assert "The result of trial 2 is not stored. It was Outcome(2.5" in error
    trials = sl.Optimizer([(0, 9)], storage=tmp_path / "s.db").result().trials
    assert trials["state"].tolist() == ["complete", "complete", "pending"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_read_only_folder_is_named_as_the_cause(python):
    script = """
import os, pathlib, shutil, tempfile, pytest, spotlite as sl
folder = pathlib.Path(tempfile.mkdtemp())
optimizer = sl.Optimizer([(0, 1)], storage=folder / "s.db")
trial, before = optimizer.ask(), (folder / "s.db").read_bytes()
folder.chmod(0o555)
if root := os.getuid() == 0:  # who may write anywhere
    os.setresuid(65534, 65534, 0)
with pytest.raises(sl.StorageError, match="its folder is read-only"):
    optimizer.tell(trial, 1)
with pytest.raises(sl.StorageError, match="its folder is read-only"):
    sl.Optimizer([(0, 1)], storage=folder / "new.db")
assert optimizer.result().nfev == 0 and (folder / "s.db").read_bytes() == before
if root:
    os.setresuid(0, 0, 0)
folder.chmod(0o755)
print(optimizer.tell(trial, 1).state)
shutil.rmtree(folder)
"""
    assert python("-c", script).stdout == "complete\n"


@pytest.mark.parametrize(
    ("windows_path", "uri"),
    [(r"C:\a b\s.db", "file:///C:/a%20b/s.db"), (r"\\host\share\s.db", "file:////host/share/s.db")],
)
def test_the_address_of_a_windows_path_has_no_authority(windows_path, uri):
    assert as_uri(PureWindowsPath(windows_path)) == uri


@pytest.mark.parametrize("lock", ["EXCLUSIVE", "IMMEDIATE", "DEFERRED"])
def test_a_wait_for_another_process_hears_ctrl_c_and_ends_with_its_lock(path, lock, request):
    # A job in a shell's background starts with Ctrl-C ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    optimizer = sl.Optimizer(SPACE, storage=path)
    with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as other:
        other.execute(f"BEGIN {lock}")
        other.execute("SELECT * FROM notes").fetchall()
        threading.Timer(0.3, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            optimizer.ask()
        threading.Timer(0.5, other.rollback).start()
        assert optimizer.ask().id == 0
