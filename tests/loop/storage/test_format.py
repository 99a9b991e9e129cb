"""What format 2 stores, and how a file of format 1 is read and migrated."""

import json
import math
import shutil
import socket
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import spotlite as sl
from spotlite.loop import Snapshot
from tests.loop.test_released import RELEASED, STUDIES, histories

OLD = sorted(file.stem for file in (RELEASED / "format-1").glob("*.db"))
OLD_COLUMNS = "SELECT entry, trial, params, state, outcome, error, time FROM log"
SLOPED = STUDIES["sloped"][1]


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def notes(path):
    return {key: json.loads(text) for key, text in execute(path, "SELECT * FROM notes")}


def version(path):
    return execute(path, "PRAGMA user_version")[0][0]


def old_study(folder, name="sloped"):
    return Path(shutil.copy(RELEASED / "format-1" / f"{name}.db", folder))


@pytest.mark.parametrize("name", OLD)
def test_the_first_change_migrates_and_keeps_all_that_was_stored(tmp_path, name):
    (objective, space, options), path = STUDIES[name], old_study(tmp_path, name)
    data, rows, stored = path.read_bytes(), execute(path, OLD_COLUMNS), notes(path)
    reader, writer = (sl.Optimizer(space, storage=path, **options) for _ in range(2))
    sl.minimize(objective, space, storage=path, max_evals=1, noisy=True, seed=77, **options)
    with pytest.raises(ValueError, match="no trial"):
        writer.tell(999, 0)
    assert path.read_bytes() == data

    writer.enqueue(reader.history(0)[0].params)
    assert (version(path), execute(path, OLD_COLUMNS)) == (2, rows)
    now = notes(path)
    assert {key for key in stored if stored[key] != now[key]} <= {"problem", "queue"}
    assert stored["problem"].items() < now["problem"].items()
    assert histories(reader) == histories(sl.Optimizer(space, storage=path, **options))


def test_old_trials_have_the_times_of_their_rows(tmp_path):
    path = old_study(tmp_path)
    optimizer = sl.Optimizer(SLOPED, storage=path)
    asked, told = (time for (time,) in execute(path, "SELECT time FROM log WHERE trial = 5"))
    optimizer.amend(5, 1.0)
    record = Snapshot.of(sl.Optimizer(SLOPED, storage=path).result()).records[5]
    assert (record.started, record.finished, record.seconds) == (asked, told, None)


def test_writers_that_race_migrate_once_and_lose_nothing(tmp_path):
    path, barrier = old_study(tmp_path), threading.Barrier(4)
    optimizers = [sl.Optimizer(SLOPED, storage=path) for _ in range(4)]
    before = optimizers[0].result().nfev

    def add(optimizer):  # Each has its own connection, which SQLite locks as it would a process.
        barrier.wait()
        return optimizer.add([0, 0, 0], 1.0, steps=[2.0, 1.0]).id

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(add, optimizers))) == 4
    assert sl.Optimizer(SLOPED, storage=path).result().nfev == before + 4


KILLED_WRITER = """
import os, shutil, sqlite3, spotlite as sl

def connect(*arguments, connect=sqlite3.connect, **options):
    connection = connect(*arguments, **options)
    connection.execute("PRAGMA cache_size = 1")  # Changes then reach the file before the commit.
    connection.set_trace_callback(count)
    return connection

def count(statement):
    global left
    if (left := left - statement.startswith(("ALTER", "CREATE", "INSERT", "COMMIT"))) < 0:
        os.kill(os.getpid(), 9)

for statements in range(99):
    path = shutil.copy("sloped.db", f"killed-{statements}.db")
    optimizer = sl.Optimizer([(-1, 2)] * 3, storage=path)
    if os.fork() == 0:
        left, sqlite3.connect = statements, connect
        optimizer.add([0, 0, 0], 1.0, steps=[1.0] * 20_000)
        os._exit(0)
    if os.wait()[1] == 0:
        os.rename(path, "finished.db")
        break
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_kill_at_any_statement_of_the_migration_loses_nothing(python, tmp_path):
    data = old_study(tmp_path).read_bytes()
    python("-c", KILLED_WRITER)
    killed, stored = (
        list(tmp_path.glob("killed-*.db")),
        execute(tmp_path / "sloped.db", OLD_COLUMNS),
    )
    assert len(killed) > 6
    assert any(path.read_bytes() != data for path in killed)  # Some need their journal.
    assert version(tmp_path / "finished.db") == 2
    for path in killed:
        optimizer = sl.Optimizer(SLOPED, storage=path)
        assert (version(path), execute(path, OLD_COLUMNS)) == (1, stored)
        optimizer.add([0, 0, 0], 1.0)
        assert (version(path), execute(path, OLD_COLUMNS)[:-1]) == (2, stored)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_a_read_only_copy_can_be_read_under_other_options(python, folder):
    script = """
import os, pathlib, shutil, sys, tempfile, pytest, spotlite as sl
folder = pathlib.Path(tempfile.mkdtemp())
path = pathlib.Path(shutil.copy(sys.argv[1], folder))
expected = sl.Optimizer([(-1, 2)] * 3, storage=path).result().trials["value"]
path.chmod(0o444), folder.chmod(0o555)
if root := os.getuid() == 0:  # who may write anywhere
    os.setresuid(65534, 65534, 0)
optimizer = sl.Optimizer([(-2, 2)] * 3, storage=path, name="loss", seed=9, prune=False)
assert optimizer.result().trials["loss"].equals(expected)
with pytest.raises(sl.StorageError, match="cannot write"):
    optimizer.add([0, 0, 0], 1)
if root:
    os.setresuid(0, 0, 0)
assert path.read_bytes() == pathlib.Path(sys.argv[1]).read_bytes()
folder.chmod(0o755)
shutil.rmtree(folder)
"""
    python("-c", script, RELEASED / folder / "sloped.db")


def test_the_whole_problem_and_each_lease_are_stored(tmp_path):
    def positive(params):
        return params["a"] > 0

    levels = ["x", None, True, np.float32(0.5), [1, "b"], (1, 2), math.inf, math.sin]
    sl.Optimizer(
        {"a": (0, 1), "mesh": sl.Ordinal([8, 16], default=16), "c": sl.Factor(levels)},
        direction="maximize",
        name="yield",
        constraints=["a <= 0.9", positive],
        noisy=True,
        fidelity="mesh",
        prune=False,
        storage=(path := tmp_path / "study.db"),
    ).ask()
    problem, lease = notes(path)["problem"], notes(path)["claims"]["0"]
    assert list(problem.pop("space")) == ["a", "mesh", "c"]
    values = problem.pop("levels")
    assert values["mesh"] == {"8": 8, "16": 16}
    assert list(values["c"].values()) == ["x", None, True, 0.5, [1, "b"]]
    assert problem == {
        "direction": "maximize",
        "names": ["yield"],
        "noisy": True,
        "fidelity": "mesh",
        "prune": False,
        "constraints": ["a <= 0.9", {"callable": "positive"}],
        "positional": False,
        "defaults": {"mesh": "16"},
        "pool": False,
        "shared": [],
        "labels": {},
        **dict.fromkeys(("n_init", "design", "acquisition")),
    }
    assert (lease["host"], lease["expires"]) == (socket.gethostname(), None)


def test_a_partial_result_is_read_as_a_pending_trial(tmp_path):
    options = {"direction": ["maximize"] * 2, "storage": tmp_path / "study.db"}
    sl.Optimizer([(0, 1)], **options).ask()
    execute(options["storage"], """UPDATE log SET outcome = '{"value": [81.0, null]}'""")
    optimizer = sl.Optimizer([(0, 1)], **options)
    assert (optimizer.pending[0].value[0], optimizer.result().nfev) == (81, 1)
    assert optimizer.tell(0, (81, 3)).state == "complete"


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE log SET steps = x'0102' WHERE entry = 1",
        "UPDATE log SET steps = 'eight ch' WHERE entry = 1",
        "UPDATE log SET seconds = 'long'",
        "UPDATE pending_steps SET trial = 0",
        "DELETE FROM pending_steps WHERE position = 0",
    ],
)
def test_damaged_steps_are_refused(tmp_path, statement):
    path = shutil.copy(RELEASED / "format-2" / "curves.db", tmp_path)
    execute(path, statement)
    with pytest.raises(sl.StorageError, match="damaged"):
        sl.Optimizer(STUDIES["curves"][1], storage=path)


@pytest.mark.filterwarnings("ignore:the study was run with fidelity")
def test_fidelity_and_prune_can_change_on_resuming(tmp_path):
    space, path = {"x": (0, 1), "mesh": sl.Ordinal([1, 2, 4]), "n": sl.Int(1, 3)}, tmp_path / "s.db"
    previous = None
    for stage, fidelity in enumerate([None, "mesh", "mesh", "n", None]):
        optimizer = sl.Optimizer(
            space, storage=path, seed=0, fidelity=fidelity, prune=stage % 2 > 0
        )
        optimizer.enqueue({"x": stage / 5, "mesh": 4, "n": 3})
        assert bool(notes(path)["search"]) == (stage > 0 and fidelity == previous)
        for _ in range(8):
            p = (trial := optimizer.ask()).params
            value = (p["x"] - 0.3) ** 2 + 0.1 * (p["mesh"] + p["n"])
            if all(optimizer.tell_step(trial, value + 1 / k) for k in range(1, 4)):
                optimizer.tell(trial, sl.Outcome(value, cost=p["mesh"] * p["n"]))
        result, previous = optimizer.result(), fidelity
        assert result.nfev == 8 * (stage + 1)
        assert fidelity is None or result.params[fidelity] == {"mesh": 4, "n": 3}[fidelity]
