"""Steps in threads, in worker processes, in a user's pool and on Dask."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context

import pytest
from distributed import Client, LocalCluster

import spotlite as sl
from spotlite.loop import Snapshot
from spotlite.loop.workers import channels

SPACE = {"x": sl.Float(0, 100)}


@pytest.fixture(
    scope="module",
    params=[
        "threads",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("processes", "pool", "dask")),
    ],
)
def workers(request, tmp_path_factory):
    """The options for two workers of each kind."""
    with ExitStack() as stack:
        if request.param == "processes":
            executor = None
        elif request.param == "threads":
            executor = stack.enter_context(ThreadPoolExecutor(2))
        elif request.param == "pool":
            executor = stack.enter_context(ProcessPoolExecutor(2, get_context("spawn")))
        else:
            setup = {"host": "127.0.0.1", "dashboard_address": None}
            setup["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
            setup["local_directory"] = tmp_path_factory.mktemp("dask")
            cluster = stack.enter_context(LocalCluster(n_workers=1, threads_per_worker=2, **setup))
            executor = stack.enter_context(Client(cluster))
        yield {"executor": executor, "n_jobs": 2, "seed": 0}


def records(result):
    return Snapshot.of(result).records


def test_each_trial_has_its_own_steps_and_poor_ones_are_pruned(workers):
    def objective(params):
        for step in range(1, 41):
            time.sleep(0.001)
            sl.tell_step(params["x"] + 1 / step)

    result = sl.minimize(objective, SPACE, max_evals=20, **workers)
    assert set(result.trials.state) == {"complete", "pruned"}
    for record, x in zip(records(result), result.trials.x, strict=True):
        assert record.curve.values() == [x + 1 / k for k in range(1, len(record.curve) + 1)]
        assert record.seconds >= 0.0009 * len(record.curve)


def test_a_trial_that_began_before_there_was_a_rule_is_pruned(workers, tmp_path):
    def objective(params):
        """The worst trial waits for all others, and is then slow enough for a rule to arrive."""
        worst = params["x"] == 100
        while worst and not (tmp_path / "others done").exists():
            time.sleep(0.01)
        for step in range(1, 201):
            time.sleep(0.05 * worst)
            yield params["x"] + 1 / step

    def callback(result):
        if result.nfev == 15:
            (tmp_path / "others done").touch()

    initial = [{"x": x} for x in (100, *range(15, 0, -1))]
    options = {"max_evals": 16, "initial": initial, "callback": callback}
    assert sl.minimize(objective, SPACE, **options, **workers).trials.state[0] == "pruned"


def test_a_timeout_keeps_the_steps_and_ends_the_trial(workers, tmp_path, eventually):
    def objective(params):
        try:
            while True:
                yield sl.Outcome(1, constraints=[-1], cost=4)
                time.sleep(0.05)
        finally:
            (tmp_path / "closed").touch()

    (record,) = records(sl.minimize(objective, SPACE, max_evals=1, timeout=2, **workers))
    assert (record.state, record.seconds, record.outcome.cost) == ("failed", 2, 4)
    assert record.curve.array[:2].tolist() == [[1, -1], [1, -1]]
    if workers["executor"]:  # it is not killed there, so it has to end at one of its steps
        eventually((tmp_path / "closed").exists)


@pytest.mark.parametrize("limit", ["max_steps", "max_cost"])
def test_a_running_trial_is_stored_and_counts_toward_the_budget(
    workers, limit, tmp_path, eventually
):
    def objective(params):
        """The first trial uses up the budget and waits, and then the second frees its worker."""
        if params["x"] == 0:
            yield from (sl.Outcome(1, cost=step) for step in range(1, 31))
        while not (tmp_path / str(int(params["x"]))).exists():
            time.sleep(0.01)
        yield sl.Outcome(2, cost=31 if params["x"] == 0 else 1)

    def steps():
        return [len(each.curve) for each in records(watcher.result())]

    options = {"storage": tmp_path / "s.db", "initial": [{"x": 0}, {"x": 1}], limit: 30}
    watcher = sl.Optimizer(SPACE, storage=options["storage"])
    with ThreadPoolExecutor(1) as background:
        running = background.submit(sl.minimize, objective, SPACE, **options, **workers)
        try:
            eventually(lambda: steps() == [30, 0])
            (tmp_path / "1").touch()
            eventually(lambda: watcher.result().nfev)
            time.sleep(0.3)  # a third trial would start now
        finally:
            for x in range(101):
                (tmp_path / str(x)).touch()
    assert (running.result().reason, steps()) == (limit, [31, 1])


@pytest.mark.slow
def test_a_crash_keeps_every_step_and_leaves_no_file(tmp_path, monkeypatch):
    def objective(params):
        yield from range(6)
        os._exit(1)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (record,) = records(sl.minimize(objective, SPACE, max_evals=1, n_jobs=2))
    assert (record.state, record.curve.values()) == ("failed", [0, 1, 2, 3, 4, 5])
    assert not list(tmp_path.glob("spotlite-*"))


@pytest.mark.slow
def test_after_a_kill_the_trial_runs_again_and_its_steps_count_once(tmp_path, eventually, gone):
    script = """
import os, pathlib, time, spotlite as sl
def objective(params):
    pathlib.Path("pid").write_text(str(os.getpid()))
    yield from (9, 8, 7)
    time.sleep(600)
sl.minimize(objective, {"x": sl.Float(0, 100)}, max_evals=1, n_jobs=2, storage="s.db")
"""
    watcher = sl.Optimizer(SPACE, storage=tmp_path / "s.db")
    env = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, env=env) as process:
        try:
            eventually(lambda: [trial.steps for trial in watcher.pending] == [[9, 8, 7]])
        finally:
            process.kill()
    eventually(lambda: gone((tmp_path / "pid").read_text()))
    assert not list(tmp_path.glob("spotlite-*"))
    result = sl.minimize(lambda params: iter([3, 2]), SPACE, max_steps=2, storage=tmp_path / "s.db")
    assert [record.curve.values() for record in records(result)] == [[3, 2]]


def test_an_executor_on_another_machine_prunes_by_the_rule_that_it_was_sent(tmp_path, monkeypatch):
    class Elsewhere(Executor):
        """Runs each task where the run's temporary files are missing."""

        def submit(self, call, *arguments):
            for path in tmp_path.glob("spotlite-*/*"):
                path.unlink()
            (future := Future()).set_result(call(*arguments))
            return future

    def objective(params):
        return (params["x"] + 1 / step for step in range(1, 41))

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = sl.minimize(objective, SPACE, max_evals=20, seed=0, executor=Elsewhere())
    assert set(result.trials.state) == {"complete", "pruned"}


def test_a_helper_thread_among_parallel_trials_is_never_taken_for_another_trial():
    together = threading.Barrier(2, timeout=60)

    def objective(params):
        sl.tell_step(1)
        together.wait()
        (helper := threading.Thread(target=sl.tell_step, args=[0])).start()
        helper.join()
        together.wait()
        return 5

    with ThreadPoolExecutor(2) as pool, pytest.warns(RuntimeWarning, match="helper thread"):
        result = sl.minimize(objective, SPACE, max_evals=2, executor=pool)
    assert [record.curve.values() for record in records(result)] == [[1], [1]]


def test_a_step_that_has_only_partly_arrived_is_left_out():
    data = b"".join(channels.encode_step(sl.Outcome([k, 2 * k], cost=k)) for k in (1, 2))
    for cut, expected in ((0, ([], None)), (31, ([], None)), (63, ([(1, 2)], 1))):
        curve, cost = channels.decode_steps(data[:cut], 2)
        assert (curve.values(), cost) == expected
