"""Runs that are killed, and runs that share a study."""

import multiprocessing
import time
from concurrent.futures import BrokenExecutor, Executor, Future

import numpy as np
import pytest

import spotlite as sl
from spotlite.errors import ExecutorError
from spotlite.loop.workers import signals
from tests.loop.study import warm
from tests.loop.study.warm import SPACE, objective


@pytest.fixture(scope="module")
def processes():
    """Forks from a server that has imported spotlite, so that a run starts in milliseconds."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.loop.study.warm"])
    return context


def start(processes, *arguments):
    process = processes.Process(target=warm.run, args=arguments)
    process.start()
    return process


def test_kills_at_any_moment_lose_and_double_nothing(processes, tmp_path, eventually):
    rng, study, told = np.random.default_rng(0), tmp_path / "s.db", tmp_path / "told"
    told.touch()
    for _ in range(25):
        size = told.stat().st_size
        process = start(processes, study, told, 400)
        eventually(lambda size=size: told.stat().st_size > size)
        time.sleep(rng.uniform(0, 0.02))
        process.kill()
        process.join()
        counts = [int(line) for line in told.read_text().split()]
        assert sl.Optimizer(SPACE, storage=study).result().nfev >= counts[-1]
    assert counts == sorted(set(counts))
    options = {"max_evals": counts[-1] + 5, "seed": 0}
    resumed = sl.minimize(objective, SPACE, storage=study, **options)
    assert resumed.trials.equals(sl.minimize(objective, SPACE, **options).trials)


def test_four_processes_share_a_study_and_its_budget(processes, tmp_path):
    group = [start(processes, tmp_path / "s.db", tmp_path / f"told{k}", 40, 4) for k in range(4)]
    for process in group:
        process.join()
    assert [process.exitcode for process in group] == [0] * 4
    trials = sl.Optimizer(SPACE, storage=tmp_path / "s.db").result().trials
    assert len(trials.drop_duplicates(["a", "n"])) == len(trials) == 40
    assert set(trials["state"]) == {"complete"}
    assert trials["info"].nunique() == 4


def test_a_trial_is_taken_over_once_its_process_is_dead(processes, tmp_path, eventually):
    process = start(processes, tmp_path / "s.db", tmp_path / "told", 1, 2)  # waits for a second
    eventually(lambda: sl.Optimizer(SPACE, storage=tmp_path / "s.db").pending)

    def kill_late(result):
        if result.nfev == 4:
            assert result.trials["state"][0] == "pending"
            process.kill()

    options = {"max_evals": 5, "storage": tmp_path / "s.db", "callback": kill_late}
    assert sl.minimize(objective, SPACE, **options).trials["state"].tolist() == ["complete"] * 5


def test_a_trial_that_is_always_interrupted_fails_in_the_end(tmp_path):
    def fatal(x):
        if x[0] == 1:
            raise KeyboardInterrupt
        return x[0]

    options = {"initial": [[1]], "storage": tmp_path / "s.db"}
    results = [sl.minimize(fatal, [sl.Int(0, 2)], **options) for _ in range(4)]
    assert [result.reason for result in results] == ["interrupted"] * 3 + ["exhausted"]
    assert results[-1].trials["error"][0] == "it was interrupted 3 times"


def test_a_trial_that_ends_every_run_takes_no_other_with_it(tmp_path, monkeypatch):
    class Fragile(Executor):
        """Once a trial has crashed, all that follow break too."""

        broken = False

        def submit(self, call, *arguments):
            future, verdict = Future(), call(*arguments)
            self.broken |= verdict.error is not None
            future.set_exception(BrokenExecutor()) if self.broken else future.set_result(verdict)
            return future

    def run():
        options = {"initial": [[0], [1], [2]], "storage": tmp_path / "s.db", "n_jobs": 3}
        return sl.minimize(lambda x: 1 / int(x[0]), [sl.Int(0, 2)], executor=Fragile(), **options)

    monkeypatch.setattr(signals, "SPREAD", 0)
    for _ in range(3):
        with pytest.raises(ExecutorError):
            run()
    assert run().trials["state"].tolist() == ["failed", "complete", "complete"]


@pytest.mark.parametrize(
    ("meddle", "rows"),
    [
        (lambda other: other.tell(0, 5), [["complete", 5], ["complete", 7]]),
        (lambda other: other.discard(0), [["discarded", 7]]),
    ],
)
def test_a_result_is_kept_though_its_trial_was_closed_meanwhile(tmp_path, meddle, rows):
    def slow(params):
        meddle(sl.Optimizer(SPACE, storage=tmp_path / "s.db"))
        return 7

    result = sl.minimize(slow, SPACE, storage=tmp_path / "s.db", callback=bool)
    assert result.trials[["state", "value"]].to_numpy().tolist() == rows
