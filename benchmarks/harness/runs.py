"""Runs optimizers on problems, and stores each run as one line of JSON.

A run is a dict. `suite`, `problem`, `seed` and `optimizer` identify it, `regrets` holds the lowest
regret so far after each trial, and `seconds` is its CPU time, that of the objective included.
"""

import json
import sys
import time

import numpy as np

#: Lower regrets count as this one, so that ratios do not reward differences in rounding.
REGRET_FLOOR = 1e-8
KEY = ("suite", "problem", "seed", "optimizer")


def measure(optimizer, problem):
    """Run one optimizer on one problem, and return the `regrets` and `seconds` of the run."""
    rng, regrets = np.random.default_rng([problem.seed, 1]), []

    def objective(params):
        value = problem.objective(params)
        regrets.append(problem.regret(value))
        return float(value + regrets[-1] * (rng.lognormal(sigma=problem.noise) - 1))

    start = time.process_time()
    optimizer(objective, problem.space, problem.budget, problem.seed)
    seconds = time.process_time() - start
    # `sl.minimize` returns normally after Ctrl-C or a failed trial. Such a run must not be stored.
    if len(regrets) != problem.budget:
        sys.exit(
            f"Stopped: {problem.name} got {len(regrets)} results in place of {problem.budget}."
        )
    lowest = np.minimum.accumulate(regrets).clip(min=REGRET_FLOOR)
    return {"regrets": lowest.tolist(), "seconds": seconds}


def collect(path, suites, seeds, optimizers):
    """Return a run for every problem, seed and optimizer. Only those that `path` lacks are run.

    `suites` and `optimizers` are dicts by name.
    """
    stored = {tuple(run[field] for field in KEY): run for run in _read(path)}
    runs = []
    for seed in seeds:
        for suite, problems in suites.items():
            print(f"{suite}, seed {seed}", file=sys.stderr)
            for problem in problems(seed):
                for name, optimizer in optimizers.items():
                    key = (suite, problem.name, seed, name)
                    if key not in stored:
                        stored[key] = dict(zip(KEY, key, strict=True)) | measure(optimizer, problem)
                        with path.open("a") as file:
                            file.write(json.dumps(stored[key]) + "\n")
                    runs.append(stored[key])
    return runs


def _read(path):
    """Return the stored runs. A last line that a killed process left unfinished is removed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    with path.open("r+b") as file:
        *lines, unfinished = file.read().split(b"\n")
        file.truncate(file.tell() - len(unfinished))
    return [json.loads(line) for line in lines]
