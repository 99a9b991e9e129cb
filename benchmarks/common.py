"""What the benchmark scripts share. Import it first: thread limits must precede NumPy."""

import os
import resource
import sys
import time
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
os.environ.update(ONE_THREAD)


def use_arena(folder: Path) -> None:
    """Make the arena's modules importable."""
    if not (folder / "problems.py").is_file():
        sys.exit(f"{folder} is not the arena: it has no problems.py")
    sys.path.insert(0, str(folder))


def seconds(work, repeats: int = 1) -> float:
    """The shortest time that `work` takes, which is the least disturbed one."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9
