"""Executors that keep trials waiting, or lose their workers."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import cloudpickle
import loky
import pytest
from distributed import Client, LocalCluster

import spotlite as sl
from spotlite.errors import ExecutorError
from spotlite.loop.running import run
from spotlite.loop.workers import executor, signals

GRID = [sl.Int(0, 3)]


@contextmanager
def dask_client(folder, workers=1, threads=1, deaths=0):
    setup = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    setup["scheduler_kwargs"] = {"allowed_failures": deaths, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=threads, **setup) as cluster,
        Client(cluster) as client,
    ):
        yield client


def states(result):
    return dict(result.trials[["x0", "state"]].to_numpy())


@pytest.mark.parametrize(
    "kind",
    ["threads", *(pytest.param(k, marks=pytest.mark.slow) for k in ("processes", "loky", "dask"))],
)
def test_waiting_behind_other_work_or_a_late_trial_does_not_count(kind, tmp_path):
    def objective(x):
        time.sleep(2 * (x[0] == 0))
        return x[0]

    pools = {
        "threads": lambda: ThreadPoolExecutor(1),
        "processes": lambda: ProcessPoolExecutor(1, get_context("spawn")),
        "loky": lambda: loky.ProcessPoolExecutor(1),
        "dask": lambda: dask_client(tmp_path),
    }
    with pools[kind]() as pool:
        other = pool.submit(time.sleep, 1.5)
        result = sl.minimize(objective, GRID, executor=pool, n_jobs=3, timeout=0.7, initial=[[0]])
        other.result()
    assert states(result) == {0: "failed", 1: "complete", 2: "complete", 3: "complete"}


def test_a_run_ends_with_its_results_if_late_trials_hold_every_worker(monkeypatch, capsys):
    monkeypatch.setattr(executor, "PATIENCE", 0.3)
    monkeypatch.setattr(run, "QUIET_STALL", 0)
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        options = {"executor": pool, "timeout": 0.5, "initial": [[1], [0], [2]]}
        result = sl.minimize(lambda x: x[0] or release.wait(60), GRID, **options)
        release.set()
    assert (result.reason, states(result)) == (
        "stalled",
        {1: "complete", 0: "failed", 2: "pending"},
    )
    assert "still hold all of the executor's workers" in capsys.readouterr().err


@pytest.mark.slow
def test_without_dask_workers_the_run_says_so_and_no_clock_runs(tmp_path, monkeypatch, eventually):
    def objective(x):
        if not (tmp_path / "began").exists():
            (tmp_path / "began").touch()
            time.sleep(600)
        return x[0]

    said = []
    monkeypatch.setattr(run, "_say", said.append)
    with dask_client(tmp_path, deaths=3) as client, ThreadPoolExecutor(1) as background:
        running = background.submit(sl.minimize, objective, GRID, executor=client, timeout=6)
        eventually((tmp_path / "began").exists)
        late = time.monotonic() + 7
        client.cluster.scale(0)
        eventually(lambda: said and time.monotonic() > late)
        client.cluster.scale(1)
        assert set(states(running.result()).values()) == {"complete"}
    assert said == ["the Dask cluster has no worker, so the run waits for a free worker"]


def test_max_time_ends_the_wait_for_a_dask_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "QUIET_STALL", 0)
    with dask_client(tmp_path, workers=0) as client:
        result = sl.minimize(sum, GRID, executor=client, max_time=1)
    assert (result.reason, result.nfev) == ("max_time", 0)


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_only_the_trial_that_crashes_a_dask_worker_fails(tmp_path, threads):
    def objective(x):
        first = not (tmp_path / f"{x[0]:g}").exists()
        (tmp_path / f"{x[0]:g}").touch()
        if x[0] == 1 and first and threads == 2:
            time.sleep(600)  # until the crash
        while x[0] == 0 and threads == 2 and not (tmp_path / "1").exists():
            time.sleep(0.01)
        time.sleep(1)  # Dask does not restart a worker that dies before its nanny has seen it start
        return x[0] or os._exit(1)

    with dask_client(tmp_path, threads=threads) as client:
        result = sl.minimize(
            objective, GRID, executor=client, n_jobs=threads + 1, initial=[[0], [1]]
        )
    assert states(result) == {0: "failed", 1: "complete", 2: "complete", 3: "complete"}


def test_what_dask_is_sent_can_be_unpickled_without_spotlite(tmp_path, monkeypatch):
    def keep(*call, **options):
        (tmp_path / "call").write_bytes(cloudpickle.dumps(call))
        raise KeyboardInterrupt

    with dask_client(tmp_path, workers=0) as client:
        monkeypatch.setattr(client, "submit", keep)
        sl.minimize(sum, GRID, executor=client)
    load = "import pickle, sys; sys.modules['spotlite'] = None; pickle.load(open('call', 'rb'))"
    assert subprocess.call([sys.executable, "-c", load], cwd=tmp_path) == 0


def test_a_dask_client_that_is_closed_ends_the_run_and_fails_no_trial(tmp_path, monkeypatch):
    monkeypatch.setattr(signals, "SPREAD", 0)
    monkeypatch.setattr(run, "QUIET_STALL", 0)
    study = {"space": GRID, "storage": tmp_path / "s.db"}
    with dask_client(tmp_path, workers=0) as client:
        monkeypatch.setattr(run, "_say", lambda message: client.close())
        with pytest.raises(ExecutorError, match="pending"):
            sl.minimize(sum, executor=client, **study)
    assert sl.Optimizer(**study).result().trials["state"].tolist() == ["pending"]
