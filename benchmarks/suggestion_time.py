"""Times spotlite's suggestions and its start-up, beside Optuna's GPSampler, which needs PyTorch.

Every measurement runs in a new process, so that its imports and its peak memory are its own.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from common import peak_gigabytes, seconds

# isort: split
import numpy as np
from harness.functions import levy
from threadpoolctl import threadpool_limits

DIMENSION = 10
#: The shortest programs that reach a suggestion which comes from a model.
START_SPOTLITE = """
import spotlite as sl
sl.minimize(lambda x: sum((x - 0.3) ** 2), [(0, 1)] * 10, max_evals=13, seed=0)
"""
START_OPTUNA = """
import optuna
optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0)).optimize(
    lambda trial: sum((trial.suggest_float(f"x{k}", 0, 1) - 0.3) ** 2 for k in range(10)), 11
)
"""


def objective(params):
    return float(levy(np.array([params[f"x{k}"] for k in range(DIMENSION)])))


def random_results(n):
    for x in np.random.default_rng(0).uniform(-10, 10, (n, DIMENSION)).tolist():
        params = {f"x{k}": value for k, value in enumerate(x)}
        yield params, objective(params)


def spotlite_study(n):
    """Return the `ask` and `tell` functions of a study that already has n results."""
    import spotlite as sl

    optimizer = sl.Optimizer([(-10, 10)] * DIMENSION, seed=0)
    for params, value in random_results(n):
        optimizer.add(params, value)
    return optimizer.ask, optimizer.tell


def optuna_study(n):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {f"x{k}": optuna.distributions.FloatDistribution(-10, 10) for k in range(DIMENSION)}
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0))
    study.add_trials(
        optuna.create_trial(params=params, value=value, distributions=space)
        for params, value in random_results(n)
    )
    return lambda: study.ask(space), study.tell


def time_trials(ask, tell, count):
    def one_trial():
        trial = ask()
        tell(trial, objective(trial.params))

    return [seconds(one_trial) for _ in range(count)]


def measure(new_study, n, count, threads):
    """Return the seconds of the first suggestion, the mean of `count` more, and the peak memory."""
    # A small study first loads the libraries and the compiled code.
    time_trials(*new_study(30), 10)
    with threadpool_limits(threads):
        first, *later = time_trials(*new_study(n), 1 + count)
    return first, np.mean(later), peak_gigabytes()


def measure_in_new_process(new_study, n, count, threads=1):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, new_study, n, count, threads).result()


def suggestions():
    # spotlite needs enough trials to include a refit. Optuna refits at every trial, so a few do.
    # It cannot fit 100,000 results, and is timed on 100 in that row.
    for n, count, peer_n, peer_count in (
        (100, 100, 100, 100),
        (500, 100, 500, 10),
        (2000, 400, 2000, 1),
        (100_000, 400, 100, 10),
    ):
        first, mean, peak = measure_in_new_process(spotlite_study, n, count)
        _, peer, _ = measure_in_new_process(optuna_study, peer_n, peer_count)
        print(
            f"n={n:,}: {mean * 1e3:.1f} ms (the first {first:.2f} s, {peak:.2f} GB); "
            f"Optuna at n={peer_n:,}: {peer * 1e3:.0f} ms; {peer / mean:.1f}×",
            flush=True,
        )


def slowest_ask(size=100_000, asked_share=0.1):
    """Grow one study, and time each `ask`. The first 2,000 trials are all asked for."""
    import spotlite as sl

    time_trials(*spotlite_study(30), 40)
    optimizer, times = sl.Optimizer([(-10, 10)] * DIMENSION, seed=0), []
    for number, (params, value) in enumerate(random_results(size)):
        if number >= 2000 and number % round(1 / asked_share):
            optimizer.add(params, value)
            continue
        start = time.perf_counter()
        trial = optimizer.ask()
        times.append(time.perf_counter() - start)
        optimizer.tell(trial, objective(trial.params))
    return np.median(times), max(times), peak_gigabytes()


def growth():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        median, slowest, peak = pool.submit(slowest_ask).result()
    print(
        f"growing to 100,000 trials: the median ask takes {median * 1e3:.1f} ms, and the slowest "
        f"{slowest * 1e3:.0f} ms, which is {slowest / median:.1f}×; {peak:.2f} GB"
    )


def start_up():
    def run(program, **variables):
        command = [sys.executable, "-c", program]
        subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)

    peer = seconds(lambda: run(START_OPTUNA), repeats=3)
    with tempfile.TemporaryDirectory() as cache:
        # The first run finds Numba's cache empty, and fills it for the later ones.
        for name, repeats in (("cold", 1), ("warm", 3)):
            ours = seconds(lambda: run(START_SPOTLITE, NUMBA_CACHE_DIR=cache), repeats)
            print(f"{name} start: {ours:.2f} s; Optuna {peer:.2f} s; {peer / ours:.1f}×")


def all_cores():
    for n in (100, 1500):
        one, many = (
            min(measure_in_new_process(spotlite_study, n, 150, threads)[1] for _ in range(3))
            for threads in (1, os.cpu_count())
        )
        print(f"n={n:,}: {one * 1e3:.1f} ms on one thread, {many * 1e3:.1f} ms on all cores")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start_up, suggestions, growth, all_cores)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(parts), choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()
