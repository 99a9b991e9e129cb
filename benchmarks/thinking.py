"""Time per suggestion and time to the first one, beside Optuna's GPSampler in the same run."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ONE_THREAD, seconds

FIRST = {
    "spotlite": """
import spotlite as sl
sl.minimize(lambda x: sum((x - 0.3) ** 2), [(0, 1)] * 10, max_evals=13, seed=0)
""",
    "optuna": """
import optuna
optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0)).optimize(
    lambda trial: sum((trial.suggest_float(f"x{k}", 0, 1) - 0.3) ** 2 for k in range(10)), 11
)
""",
}
#: Runs the arena's timing in a process of its own, and prints (first, mean, peak memory).
SUGGEST = """
import resource, sys, warnings
warnings.simplefilter("ignore")
sys.path.insert(0, sys.argv[1])
import speed
times = speed.seconds_per_suggestion(getattr(speed, sys.argv[2]), *map(int, sys.argv[3:]))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(*times, peak * (1 if sys.platform == "darwin" else 1024))
"""


def python(code, *arguments, environment=None):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def suggestion(arena, optimizer, n, rounds, environment=None):
    return map(float, python(SUGGEST, arena, optimizer, n, rounds, environment=environment).split())


def per_suggestion(arena):
    # The peer refits at every step, so few of its rounds will do. Ours must include a refit.
    for n, rounds, peer_n, peer_rounds in (
        (100, 100, 100, 100),
        (500, 100, 500, 10),
        (2000, 400, 2000, 1),
        (100_000, 400, 100, 10),
    ):
        first, mean, peak = suggestion(arena, "spotlite", n, rounds)
        _, peer, _ = suggestion(arena, "optuna_gp", peer_n, peer_rounds)
        print(
            f"n={n:,}: {mean * 1e3:.1f} ms (the first {first:.2f} s, {peak / 1e9:.2f} GB); "
            f"Optuna at n={peer_n:,}: {peer * 1e3:.0f} ms; {peer / mean:.1f}×",
            flush=True,
        )


def start_up():
    peer = seconds(lambda: python(FIRST["optuna"]), repeats=3)
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        for name, repeats in (("cold", 1), ("warm", 3)):
            time = seconds(lambda: python(FIRST["spotlite"], environment=environment), repeats)
            print(f"{name} start: {time:.2f} s; Optuna {peer:.2f} s; {time / peer:.2f} as long")


def all_cores(arena):
    unlimited = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    for n in (100, 1500):
        runs = [[*suggestion(arena, "spotlite", n, 150, e)][1] for e in (None, unlimited) * 3]
        one, many = min(runs[::2]), min(runs[1::2])
        print(f"n={n:,}: {one * 1e3:.1f} ms on one thread, {many * 1e3:.1f} ms with no limit")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arena", type=Path)
    folder = parser.parse_args().arena
    start_up()
    per_suggestion(folder)
    all_cores(folder)
