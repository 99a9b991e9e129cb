"""The overhead of running a study: storing trials, a long run, and many workers on Dask."""

import argparse
import logging
import tempfile
import time
from pathlib import Path

from common import seconds

# isort: split
import numpy as np
import psutil

import spotlite as sl

BOUNDS = [(0, 1)] * 10


def rippled_sphere(x):
    return float(np.sum((x - 0.3) ** 2) + 0.05 * np.sum(np.cos(25 * x)))


def storing(folder, trials=300):
    """Time storing a trial, beside Optuna. The points are random, so no model is fitted."""
    import optuna

    optuna.logging.set_verbosity(logging.ERROR)
    optimizer = sl.Optimizer(BOUNDS, storage=folder / "ours.db")
    study = optuna.create_study(
        storage=f"sqlite:///{folder / 'peer.db'}", sampler=optuna.samplers.RandomSampler()
    )

    def ours():
        for x in np.random.default_rng(0).random((trials, len(BOUNDS))):
            optimizer.enqueue(x)
            optimizer.tell(optimizer.ask(), 1.0)

    def peer():
        for _ in range(trials):
            trial = study.ask()
            for k, bounds in enumerate(BOUNDS):
                trial.suggest_float(f"x{k}", *bounds)
            study.tell(trial, 1.0)

    times = np.array([[seconds(ours), seconds(peer)] for _ in range(3)]).min(axis=0) / trials
    print(f"storing: {1e3 * times[0]:.1f} ms; Optuna {1e3 * times[1]:.1f} ms", end="; ")
    print(f"{times[1] / times[0]:.1f}×")


def long_run(folder, window=1000):
    """Print the time for each trial and the memory, as a stored study grows to 10,000 trials."""
    marks, process = [], psutil.Process()

    def mark(result):
        if result.nfev % window == 0:
            marks.append((time.process_time(), process.memory_info().rss))
            if len(marks) > 1:
                (earlier, _), (now, memory) = marks[-2:]
                each = 1e3 * (now - earlier) / window
                print(
                    f"to {result.nfev:,}: {each:.1f} ms a trial, {memory / 1e6:.0f} MB", flush=True
                )
            else:
                print(f"at {result.nfev:,}: {marks[0][1] / 1e6:.0f} MB", flush=True)

    options = {"seed": 0, "storage": folder / "long.db", "progress": False}
    sl.minimize(rippled_sphere, BOUNDS, max_evals=10 * window, callback=mark, **options)


def many_workers(folder, workers=32, trials=960):
    """Print the share of the whole run that the workers spend on evaluating trials."""
    from distributed import Client, LocalCluster

    def sleeper(x):
        start = time.perf_counter()
        time.sleep(0.8 + 0.4 * (1e3 * x.sum() % 1))
        return sl.Outcome(rippled_sphere(x), info=time.perf_counter() - start)

    shape = {"n_workers": 4, "threads_per_worker": workers // 4}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **shape) as cluster,
        Client(cluster) as client,
    ):
        options = {"seed": 0, "storage": folder / "dask.db", "executor": client.get_executor()}
        start = time.perf_counter()
        result = sl.minimize(sleeper, BOUNDS, max_evals=trials, progress=False, **options)
        elapsed = time.perf_counter() - start
    print(f"{workers} workers: busy {result.trials['info'].sum() / workers / elapsed:.1%}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (storing, long_run, many_workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(parts), choices=parts)
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
