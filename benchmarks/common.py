"""Timing helpers for the benchmark scripts.

Importing this module limits BLAS to one thread, which works only before NumPy is imported.
"""

import os
import resource
import sys
import time

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
os.environ.update(ONE_THREAD)


def seconds(work, repeats: int = 1) -> float:
    """Time `work`. Of several repeats the shortest counts, since other processes only add time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gigabytes() -> float:
    """Return the most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def warm_up() -> None:
    """Fit a few small models, so that Numba's compilation is not timed as part of a later fit."""
    import numpy as np

    import spotlite as sl

    X = np.random.default_rng(0).random((600, 2))
    for solver in ("exact", "pivoted", "vecchia"):
        sl.Kriging(solver=solver).fit(X, np.sin(9 * X[:, 0]) + X[::-1, 1]).predict(X, True)
