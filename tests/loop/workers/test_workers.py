import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from distributed import Client, LocalCluster

import spotlite as sl
from spotlite.errors import ExecutorError

GRID = [sl.Int(0, 7)]


def errors(result):
    return dict(result.trials.dropna(subset="error")[["x0", "error"]].to_numpy())


def test_a_free_worker_goes_on_while_another_is_busy(tmp_path):
    def objective(x):
        (tmp_path / str(x[0])).touch()
        while x[0] == 0 and len(list(tmp_path.iterdir())) < 8:  # until the other has done the rest
            time.sleep(0.01)
        return sl.Outcome(x[0], info=os.getpid())

    result = sl.minimize(objective, GRID, n_jobs=2, initial=[[0]], timeout=60)
    assert (result.reason, result.value) == ("exhausted", 0)
    assert sorted(result.trials["info"].value_counts()) == [1, 7]
    assert os.getpid() not in set(result.trials["info"])


def test_a_hang_a_crash_and_a_kill_each_fail_one_trial_and_leave_nothing(
    tmp_path, eventually, gone
):
    class Odd(Exception):
        def __init__(self, one, two):
            super().__init__(f"{one} {two}")

    def objective(x):
        if x[0] < 3:
            child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
            (tmp_path / str(child.pid)).touch()
            (tmp_path / str(os.getpid())).touch()
        if x[0] == 0:
            time.sleep(600)
        if x[0] in (1, 2):
            signal.raise_signal(signal.SIGSEGV) if x[0] == 1 else os._exit(9)
        if x[0] == 3:
            raise Odd("cannot be", "unpickled")
        return x[0]

    result = sl.minimize(objective, GRID, n_jobs=2, timeout=2, seed=0)
    causes = errors(result)
    assert (result.nfev, result.value, sorted(causes)) == (8, 4, [0, 1, 2, 3])
    assert "timeout of 2 s" in causes[0]
    assert "died" in causes[1]
    assert "died" in causes[2]
    assert "Odd: cannot be unpickled" in causes[3]
    eventually(lambda: all(gone(path.name) for path in tmp_path.iterdir()))


def test_a_script_needs_no_main_guard_and_a_typo_shows_its_line(python, tmp_path):
    (tmp_path / "script.py").write_text(
        "import spotlite as sl\nprint('once')\n"
        "print(sl.minimize(lambda x: x[0], [(0, 1)], max_evals=5, n_jobs=2).nfev)\n"
        "sl.minimize(lambda x: typo, [(0, 1)], max_evals=50, timeout=60)\n"
    )
    done = python("script.py", status=1)
    assert done.stdout.split() == ["once", "5"]
    assert "line 4, in <lambda>" in done.stderr


def test_an_objective_that_cannot_travel_is_refused_before_any_trial(tmp_path):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to another process"):
        sl.minimize(lambda x: lock.locked(), GRID, n_jobs=2, storage=tmp_path / "s.db")
    assert not (tmp_path / "s.db").exists()


def test_a_stop_waits_for_the_trials_in_flight():
    barrier = threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        result = sl.minimize(lambda x: barrier.wait(), GRID, executor=pool, callback=bool)
    assert (result.reason, result.trials["state"].tolist()) == ("callback", ["complete"] * 3)


def test_on_an_executor_a_late_trial_is_abandoned_and_queueing_does_not_count():
    release = threading.Event()

    def objective(x):
        release.wait(60) if x[0] == 0 else time.sleep(0.2)
        return x[0]

    with ThreadPoolExecutor(2) as pool:
        result = sl.minimize(objective, GRID, executor=pool, n_jobs=8, timeout=1, initial=[[0]])
        release.set()
    assert errors(result) == {0: "TrialLost: abandoned at the timeout of 1 s"}
    assert result.nfev == 8


def test_a_broken_executor_stops_the_run_and_blames_no_trial(tmp_path):
    options = {"storage": tmp_path / "s.db", "initial": [[1], [0]]}
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(ExecutorError, match="trial 1 stays pending"),
    ):
        sl.minimize(lambda x: x[0] or os._exit(1), GRID, executor=pool, **options)
    assert set(sl.minimize(lambda x: x[0], GRID, **options).trials["state"]) == {"complete"}


def test_dask_runs_a_trial_again_when_its_worker_is_killed(tmp_path, python):
    def objective(x):
        if x[0] == 3 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return x[0]

    setup = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **setup) as cluster,
        Client(cluster) as client,
    ):
        result = sl.minimize(objective, GRID, executor=client.get_executor())
        assert (tmp_path / "killed").exists()
        assert sorted(result.trials["value"]) == list(range(8))

        (tmp_path / "f.py").write_text(
            "import distributed\nf = lambda p: len(distributed.get_worker().id)"
        )
        (tmp_path / "c.yaml").write_text(
            "objective: {function: 'f.py:f'}\nspace: {a: {type: int, low: 1, high: 3}}\n"
            f"run: {{scheduler: '{cluster.scheduler_address}'}}"
        )
        assert "3 complete" in python("-m", "spotlite", "run", "c.yaml").stdout


@pytest.mark.slow
def test_a_worker_that_has_grown_is_kept_with_all_that_it_holds():
    kept = []

    def objective(x):
        kept.append(None if kept else b"x" * 350_000_000)
        time.sleep(0.6)  # loky looks at the memory once a second
        return sl.Outcome(x[0], info=len(kept))

    result = sl.minimize(objective, GRID, max_evals=4, timeout=60)
    assert result.trials["info"].tolist() == [1, 2, 3, 4]


@pytest.mark.slow
def test_on_dask_the_clock_of_a_trial_starts_with_it(tmp_path):
    release = tmp_path / "release"

    def objective(x):
        time.sleep(0.4)
        while x[0] == 7 and not release.exists():
            time.sleep(0.01)
        return x[0]

    setup = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **setup) as cluster,
        Client(cluster) as client,
    ):
        threading.Timer(2, cluster.scale, [1]).start()  # later than the timeout
        options = {"executor": client, "n_jobs": 6, "timeout": 1.5}
        queued = sl.minimize(objective, [sl.Int(0, 5)], **options)
        hung = sl.minimize(objective, [sl.Int(7, 7)], **options, max_evals=1)
        release.touch()
    assert errors(queued) == {}
    assert errors(hung) == {7: "TrialLost: abandoned at the timeout of 1.5 s"}


def test_no_thread_outlives_a_run():
    before = set(threading.enumerate())
    sl.minimize(lambda x: x[0], GRID, max_evals=2, n_jobs=2)
    assert set(threading.enumerate()) <= before


@pytest.mark.slow
def test_output_survives_a_timeout_and_a_crash(python):
    script = """
import ctypes, os, time, spotlite as sl

def objective(x):
    print(f"python-{x[0]:g}")
    if os.name == "posix":
        ctypes.CDLL(None).printf(b"c-%d ", int(x[0]))
    if x[0] == 1:
        os._exit(1)
    print(f"unfinished-{x[0]:g}", end=" ")
    time.sleep(600 * (x[0] == 0))
    return 0

sl.minimize(objective, [sl.Int(0, 2)], n_jobs=3, timeout=2)
"""
    printed = python("-c", script, PYTHONUNBUFFERED="").stdout.split()
    expected = ["python-0", "python-1", "python-2", "unfinished-0", "unfinished-2"]
    assert sorted(printed) == ["c-0", "c-1", "c-2"] * (os.name == "posix") + expected


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "spawn"])
def test_an_objective_starts_processes_as_it_does_without_workers(python, tmp_path, method):
    (tmp_path / "script.py").write_text(f"""
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

class Part:
    size = 3

def size(part):
    return part.size

def objective(x):
    import joblib

    with multiprocessing.Pool(1) as pool, ProcessPoolExecutor(1) as executor:
        sizes = [pool.apply(size, [Part()]), executor.submit(size, Part()).result()]
    sizes += joblib.Parallel(2)([joblib.delayed(size)(Part())])
    print(multiprocessing.get_start_method(), sizes)
    return 0

if __name__ == "__main__":
    import spotlite as sl

    multiprocessing.set_start_method({method!r}, force=True)
    sl.minimize(objective, [(0, 1)], max_evals=1, timeout=200)
    print(multiprocessing.get_start_method(), [3, 3, 3])
""")
    in_worker, expected = python("script.py").stdout.splitlines()
    assert in_worker == expected


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_crash_is_noticed_though_a_forked_child_lives_on():
    def objective(x):
        if os.fork() == 0:
            time.sleep(600)
        os._exit(3)

    result = sl.minimize(objective, [sl.Int(0, 0)], timeout=100)
    assert errors(result) == {0: "TrialLost: its worker process died with EXIT(3)"}


class Unloadable:
    def __call__(self, x):
        return 0

    def __reduce__(self):
        return __import__, ("only_installed_here",)


@pytest.mark.parametrize("own", [True, False])
def test_an_objective_that_a_worker_cannot_load_costs_no_trial(tmp_path, own):
    study = {"space": GRID, "storage": tmp_path / "s.db"}
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(ImportError, match="Trial 0 stays pending"),
    ):
        sl.minimize(Unloadable(), timeout=60, executor=None if own else pool, **study)
    assert sl.Optimizer(**study).result().trials["state"].tolist() == ["pending"]


def test_a_run_leaves_the_process_as_it_was(python):
    script = """
import multiprocessing, os, signal, sys, warnings
import psutil, spotlite as sl

def state():
    commands = [" ".join(child.cmdline()) for child in psutil.Process().children(recursive=True)]
    return (
        dict(os.environ), list(warnings.filters), list(sys.path), sys.stdout, sys.stderr,
        [signal.getsignal(number) for number in signal.Signals],
        multiprocessing.get_start_method(allow_none=True),
        [command for command in commands if "resource_tracker" not in command],
    )

sl.minimize(sum, [(0, 1)], max_evals=4, n_init=3)  # SciPy adds filters when it is imported
before = state()
sl.minimize(sum, [(0, 1)], max_evals=4, n_init=3, timeout=60)
print([new for old, new in zip(before, state()) if old != new])
"""
    assert python("-c", script).stdout == "[]\n"
