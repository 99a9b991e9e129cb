"""Signals that stop a whole job, and so reach its trials as well."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import spotlite as sl
from spotlite.loop.workers import signals

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
GRID = [sl.Int(0, 1)]
OBJECTIVE = """
import os, pathlib, time

def wait(params=None):
    pathlib.Path(f"{os.getpid()}.began").touch()
    # A signal that arrives just before a sleep begins is handled only when that sleep ends.
    for _ in range(6000):
        time.sleep(0.1)

if __name__ == "__main__":
    wait()
"""
SCRIPT = """
from concurrent.futures import ProcessPoolExecutor
import spotlite as sl
from objective import wait

if __name__ == "__main__":
    sl.minimize(wait, {{"x": sl.Int(0, 1)}}, storage="runs/study.db", {options})
"""


@contextlib.contextmanager
def handling(number, handler):
    previous = signal.signal(number, handler)
    try:
        yield
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, previous)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("route", "name", "status"),
    [
        ("n_jobs=2", "SIGTERM", -15),
        ("executor=ProcessPoolExecutor(2)", "SIGHUP", -1),
        ("executor=ProcessPoolExecutor(2)", "SIGINT", 0),
        ({"function": "objective.py:wait"}, "SIGHUP", 130),
        ({"command": [sys.executable, "objective.py"]}, "SIGTERM", 130),
    ],
)
def test_a_signal_that_reaches_the_trials_first_fails_none(
    tmp_path, eventually, route, name, status
):
    (tmp_path / "objective.py").write_text(OBJECTIVE)
    if isinstance(route, str):
        arguments = ["-c", SCRIPT.format(options=route)]
    else:
        space = {"x": {"type": "int", "low": 0, "high": 1}}
        config = {"objective": route, "space": space, "run": {"n_jobs": 2}}
        (tmp_path / "job.json").write_text(json.dumps(config))
        arguments = ["-m", "spotlite", "run", "job.json"]
    with (
        handling(signal.SIGINT, signal.default_int_handler),
        handling(signal.SIGHUP, signal.SIG_DFL),
    ):
        job = psutil.Popen([sys.executable, *arguments], cwd=tmp_path)
    try:
        eventually(lambda: len(list(tmp_path.glob("*.began"))) == 2)
        for path in tmp_path.glob("*.began"):
            with contextlib.suppress(ProcessLookupError):
                os.kill(int(path.stem), signal.Signals[name])
        time.sleep(0.3)
        job.send_signal(signal.Signals[name])
        assert job.wait(120) == status
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            job.kill()
    (study,) = tmp_path.rglob("*.db")
    trials = sl.Optimizer({"x": sl.Int(0, 1)}, storage=study).result().trials
    assert trials["state"].tolist() == ["pending"] * 2


@pytest.mark.parametrize("reaction", [None, lambda: 5, lambda: 1 / 0, sys.exit])
def test_signals_never_add_up_to_a_failure_whatever_the_objective_makes_of_them(tmp_path, reaction):
    def objective(x):
        with contextlib.suppress(*[KeyboardInterrupt] * bool(reaction)):
            signal.raise_signal(signal.SIGINT)
        return reaction()

    with handling(signal.SIGINT, signal.default_int_handler):
        for _ in range(4):
            result = sl.minimize(objective, GRID, storage=tmp_path / "s.db")
            assert (result.reason, result.trials["state"].tolist()) == ("interrupted", ["pending"])


def test_a_handler_that_exits_ends_the_run_and_not_the_trial(tmp_path):
    with handling(signal.SIGTERM, lambda *_: sys.exit(7)), pytest.raises(SystemExit, match="7"):
        sl.minimize(lambda x: signal.raise_signal(signal.SIGTERM), GRID, storage=tmp_path / "s.db")
    trials = sl.Optimizer(GRID, storage=tmp_path / "s.db").result().trials
    assert trials["state"].tolist() == ["pending"]


@pytest.mark.parametrize(("whole_job", "state"), [(True, "complete"), (False, "failed")])
def test_a_trial_that_is_terminated_fails_only_if_the_job_is_not(monkeypatch, whole_job, state):
    calls = []

    def objective(x):
        calls.append(x[0])
        if len(calls) > 1:
            return 0
        if whole_job:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
        raise subprocess.CalledProcessError(128 + signal.SIGTERM, "solver")

    monkeypatch.setattr(signals, "SPREAD", 60 * whole_job)
    with handling(signal.SIGTERM, lambda *_: None), ThreadPoolExecutor(1) as pool:
        result = sl.minimize(objective, GRID, executor=pool)
    assert result.trials["state"].tolist() == [state, "complete"]


def test_a_forked_child_can_be_terminated_at_once(python):
    script = """
import multiprocessing, time, spotlite as sl

def objective(x):
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[30])
    child.start()
    child.terminate()
    child.join()
    return child.exitcode

print(set(sl.minimize(objective, [(0, 1)], max_evals=5, n_init=5).trials["value"]))
"""
    assert python("-c", script).stdout == "{-15.0}\n"
