"""Steps by ask and tell: pruning, failures, corrections, and what other optimizers see."""

import math
import pickle
import sqlite3
import sys
import time

import numpy as np
import pytest

import spotlite as sl
from spotlite.loop import Engine, Snapshot
from spotlite.loop.storage.sqlite import FileTransaction
from spotlite.loop.study import step_buffer
from spotlite.loop.study.steps import Curve

SPACE = {"x": (0, 1)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.fixture(params=["memory", "file"])
def storage(request, path):
    return path if request.param == "file" else None


@pytest.fixture
def batched(monkeypatch):
    """Steps after the third wait in memory until something else commits them."""
    for name, value in {"FIRST_STEPS": 3, "GROWTH": 100, "SECONDS": math.inf}.items():
        monkeypatch.setattr(step_buffer, name, value)


def curve(end, steps=60):
    return [end + 0.1 / (k + 1) - 0.1 / steps for k in range(steps)]


def experienced(**options):
    optimizer = sl.Optimizer(SPACE, seed=0, **options)
    for x in np.linspace(0, 1, 12):
        optimizer.add({"x": x}, x, steps=curve(x))
    return optimizer


def run(optimizer, values):
    trial = optimizer.ask()
    return trial, all(optimizer.tell_step(trial, value) for value in values)


def latest(optimizer, trial):
    return optimizer.history(trial)[-1]


def test_a_hopeless_trial_is_pruned_and_stays_so(storage):
    optimizer = experienced(storage=storage)
    trial, finished = run(optimizer, curve(50))
    pruned = latest(optimizer, trial)
    assert (finished, pruned.state, pruned.value) == (False, "pruned", None)
    assert 0 < len(pruned.steps) < 60
    assert pruned.steps == curve(50)[: len(pruned.steps)]
    assert optimizer.tell_step(trial, -1.0) is False
    for call in (optimizer.tell, optimizer.fail):
        with pytest.raises(ValueError, match="already pruned"):
            call(trial, -1.0)
    assert latest(optimizer, trial) == pruned
    assert (optimizer.result().nfev, optimizer.result().value) == (13, 0)


def test_a_trial_is_pruned_at_the_same_step_while_steps_wait(request):
    def steps():
        optimizer = experienced()
        return latest(optimizer, run(optimizer, [*curve(-1)[:10], *curve(50)])[0])

    unbatched = steps()
    request.getfixturevalue("batched")
    assert unbatched.state == "pruned"
    assert steps() == unbatched


@pytest.mark.parametrize(("end", "prune"), [(-1, True), (50, False)])
def test_the_best_curve_runs_to_its_end_as_does_any_without_pruning(end, prune):
    optimizer = experienced(prune=prune)
    trial, finished = run(optimizer, curve(end))
    assert finished
    assert optimizer.tell(trial, end).steps == curve(end)


def test_a_running_trial_is_judged_by_trials_that_finish_meanwhile():
    optimizer = sl.Optimizer(SPACE, seed=0)
    trial, _ = run(optimizer, [50])
    for x in np.linspace(0, 1, 12):
        optimizer.add({"x": x}, x, steps=curve(x))
    assert not all(optimizer.tell_step(trial, value) for value in curve(50))


def test_a_short_trial_is_not_taken_for_a_pruned_one():
    optimizer = sl.Optimizer(SPACE, seed=0)
    optimizer.add({"x": 0.1}, 1.0, steps=curve(1.0, 500))
    optimizer.tell(run(optimizer, curve(0.5, 5))[0], 0.5)
    result = optimizer.result()
    assert result.trials[["state", "steps"]].values.tolist() == [["complete", 500], ["complete", 5]]
    assert result.value == 0.5


def test_a_curve_that_is_best_in_one_objective_goes_on():
    optimizer = sl.Optimizer(SPACE, direction=["minimize", "maximize"], seed=0)
    for x in np.linspace(0, 1, 12):
        optimizer.add({"x": x}, (x, x), steps=[(value, x) for value in curve(x)])
    assert run(optimizer, [(50, 50)] * 60)[1]
    assert not run(optimizer, [(50, -50)] * 60)[1]


@pytest.mark.parametrize("bad", [math.nan, math.inf, None])
def test_a_step_that_is_not_finite_fails_the_trial_and_keeps_the_others(storage, bad, batched):
    optimizer = sl.Optimizer(SPACE, storage=storage)
    trial, finished = run(optimizer, [6, 5, 4, 3, 2, 1, bad])
    failed = latest(optimizer, trial)
    assert (finished, failed.state, failed.steps) == (False, "failed", [6, 5, 4, 3, 2, 1])
    assert "step 7" in failed.error
    assert optimizer.tell_step(trial, 0) is False


def test_bad_steps_are_refused_and_change_nothing(batched):
    optimizer = sl.Optimizer(SPACE)
    for steps in ([1], [1, 2, 3, 4, 5]):
        trial, _ = run(optimizer, steps)
        for bad in ("low", (1, 2), sl.Outcome(1, constraints=[0])):
            with pytest.raises((TypeError, ValueError), match=r"single number|constraints"):
                optimizer.tell_step(trial, bad)
        assert optimizer.tell(trial, 1).steps == steps
    with pytest.raises(ValueError, match="already complete"):
        optimizer.tell_step(trial, 1)
    with pytest.raises(ValueError, match="no trial 9"):
        optimizer.tell_step(9, 1)
    with pytest.raises(TypeError, match="Trial or its id"):
        optimizer.tell_step({"x": 0.5}, 1)


def test_every_ending_and_correction_keeps_the_steps_but_retry_drops_them(path, batched):
    optimizer, steps = sl.Optimizer(SPACE, storage=path, prune=False), [5, 4, 3, 2, 1]
    told, failed, discarded, retried = (run(optimizer, steps)[0] for _ in range(4))
    assert optimizer.retry(retried).steps == []
    optimizer.tell(told, sl.Outcome(1, cost=7))
    assert optimizer.amend(told, 2).outcome == sl.Outcome(2, cost=7)
    optimizer.fail(failed, ValueError("diverged"))
    optimizer.discard(discarded)
    assert optimizer.tell_step(discarded, 0) is False
    assert run(optimizer, [9])[0].id == retried.id
    reopened = sl.Optimizer(SPACE, storage=path)
    assert [latest(reopened, k).steps for k in range(4)] == [steps, steps, steps, [9]]
    assert reopened.result().trials["steps"].tolist() == [5, 5, 5, 1]


def test_two_optimizers_continue_each_others_steps(path):
    options = {"direction": ["minimize"] * 2, "storage": path}
    both = [sl.Optimizer(SPACE, **options) for _ in range(2)]
    trial, before = both[0].ask(), both[0].result()
    for k in range(6):
        assert both[k % 2].tell_step(trial.id, sl.Outcome((k, -k), constraints=[True]))
    steps = [(k, -k) for k in range(6)]
    for optimizer in (*both, sl.Optimizer(SPACE, **options), pickle.loads(pickle.dumps(both[0]))):
        assert optimizer.pending[0].steps == steps
    assert "steps" not in before.trials
    both[1].retry(trial)
    both[0].tell_step(trial, (7, 7))
    assert both[1].tell(trial, (7, 7)).steps == [(7, 7)]


def test_a_step_that_could_not_be_written_can_be_told_again(path, monkeypatch, batched):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    optimizer = sl.Optimizer(SPACE, storage=path)
    trial = optimizer.ask()
    for value in (1, 2, 3, 4, 5, math.nan):
        if value not in (4, 5):  # These two wait in memory.
            with monkeypatch.context() as patch, pytest.raises(sl.StorageError, match="is full"):
                patch.setattr(FileTransaction, "write_notes", full)
                optimizer.tell_step(trial, value)
        optimizer.tell_step(trial, value)
    assert latest(sl.Optimizer(SPACE, storage=path), trial).steps == [1, 2, 3, 4, 5]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_the_steps_of_a_killed_process_are_seen_and_never_count_twice(python, path):
    script = (
        "import os, spotlite as sl\n"
        "optimizer = sl.Optimizer({'x': (0, 1)}, storage='study.db')\n"
        "trial = optimizer.ask()\n"
        "for value in (3, 2, 1): optimizer.tell_step(trial, value)\n"
        "os.kill(os.getpid(), 9)"
    )
    python("-c", script, status=-9)
    watcher = sl.Optimizer(SPACE, storage=path)
    assert watcher.pending[0].steps == [3, 2, 1]
    sl.minimize(lambda _: len(watcher.pending[0].steps), SPACE, storage=path, max_evals=1)
    assert (latest(watcher, 0).value, latest(watcher, 0).steps) == (0, [])


def test_a_run_stores_its_steps_only_for_the_attempt_that_it_was_given(path):
    engine, watcher = Engine(SPACE, storage=path), sl.Optimizer(SPACE, storage=path)

    def store(*values):
        with engine.study.transaction():
            engine.record_steps(record, Curve.of(np.array(values)[:, None], 1))
        return latest(watcher, 0).steps

    with engine.study.transaction():
        (record,) = engine.ask(1, None)
    assert [store(1, 2), store(1, 2, 3), store(4)] == [[1, 2], [1, 2, 3], [4]]
    time.sleep(0.02)  # The clock must tick, since an attempt is known by its start.
    watcher.retry(0)
    assert store(4, 5) == []


def test_a_long_trial_takes_few_commits_and_little_room(path, monkeypatch):
    monkeypatch.setattr(step_buffer, "FIRST_STEPS", 10)
    monkeypatch.setattr(step_buffer, "SECONDS", math.inf)
    optimizer, steps = sl.Optimizer(SPACE, storage=path), curve(0, 100_000)
    trial, _ = run(optimizer, steps)
    assert len(sl.Optimizer(SPACE, storage=path).pending[0].steps) > 90_000
    optimizer.tell(trial, 0)
    assert latest(sl.Optimizer(SPACE, storage=path), trial).steps == steps
    assert path.stat().st_size < 1.2 * 8 * len(steps)
    assert int.from_bytes(path.read_bytes()[24:28]) < 150  # SQLite's count of commits


def test_the_seconds_between_ask_and_tell_serve_as_the_cost(path, monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(time, "time", lambda: now[0])
    optimizer = sl.Optimizer(SPACE, storage=path)
    one, two = optimizer.ask(2)
    now[0] = 1003.0
    optimizer.tell(one, 1)
    optimizer.retry(optimizer.fail(two))
    now[0] = 1010.0
    optimizer.ask()
    now[0] = 1015.0
    sl.Optimizer(SPACE, storage=path).tell(two, 2)
    optimizer.amend(one, 3)
    snapshot = Snapshot.of(sl.Optimizer(SPACE, storage=path).result())
    times = [(record.started, record.finished, record.seconds) for record in snapshot.records]
    assert (times, snapshot.cost) == ([(1000, 1003, 3), (1010, 1015, 5)], 8)


def test_trials_from_elsewhere_bring_their_steps(storage):
    optimizer = sl.Optimizer(SPACE, storage=storage)
    pruned = optimizer.add(
        {"x": 0.1}, sl.Outcome(-9, cost=2), steps=np.array([-8, -9]), pruned=True
    )
    assert (pruned.state, pruned.value, pruned.outcome.cost) == ("pruned", None, 2)
    assert optimizer.add({"x": 0.2}, 1, steps=iter([2, 1])).steps == [2, 1]
    assert optimizer.add({"x": 0.3}, 0, steps=[2, math.nan, 0]).state == "failed"
    with pytest.raises(ValueError, match="needs steps"):
        optimizer.add({"x": 0.4}, None, pruned=True)
    with pytest.raises(TypeError, match="steps must be a list"):
        optimizer.add({"x": 0.4}, 1, steps={0: 1.0})
    assert (optimizer.result().nfev, optimizer.result().value) == (3, 1)
