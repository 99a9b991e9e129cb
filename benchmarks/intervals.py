"""How often the 95% intervals of `spotlite predict` cover results that the model has not seen.

Each study has n results, at random points or from a search, and is tested at 200 random points.
Widths and errors are medians over the studies, in standard deviations of the test results.
"""

import argparse

import numpy as np
import pandas as pd

import spotlite as sl
from spotlite.loop import Snapshot
from spotlite.report.predictions import Predictor


def camel(x):
    a, b = 4 * x[0] - 2, 2 * x[1] - 1
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


#: Each function on the unit cube, its number of variables, and the deviation of its noise.
PROBLEMS = {
    "camel": (camel, 2, 0),
    "noisy friedman": (friedman, 6, 1),
    "noisy peak": (lambda x: -90 * np.exp(-4 * ((x - 0.6) ** 2).sum()), 3, 3),
    "step": (lambda x: x[0] + (x[1] > 0.5) + 0.3 * x[2], 3, 0),
    "decades": (lambda x: np.exp(6 * x[0] + 4 * x[1] * x[2]), 3, 0),
}


def measure(function, dimension, noise, n, searched, seed):
    rng = np.random.default_rng(seed)

    def experiment(x):
        return function(x) + noise * rng.standard_normal()

    optimizer = sl.Optimizer([(0, 1)] * dimension, seed=seed)
    for x in rng.random((n, dimension)):
        if searched:
            trial = optimizer.ask()
            optimizer.tell(trial, experiment(trial.x))
        else:
            optimizer.add(x, experiment(x))
    X = rng.random((200, dimension))
    y = np.array([experiment(x) for x in X])
    [objective] = Predictor(Snapshot.of(optimizer.result())).objectives
    low, predicted, high = objective.model.interval(X, noise=True)
    return {
        "covered": np.mean((low <= y) & (y <= high)),
        "width": np.mean(high - low) / y.std(),
        "error": np.sqrt(np.mean((y - predicted) ** 2)) / y.std(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[8, 20, 50])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    rows = [
        {"problem": name, "n": n, "points": points} | measure(*problem, n, points == "search", seed)
        for name, problem in PROBLEMS.items()
        for n in arguments.sizes
        for points in ("random", "search")
        for seed in range(arguments.seeds)
    ]
    summary = {"covered": "mean", "width": "median", "error": "median"}
    table = pd.DataFrame(rows).pivot_table(
        index=["points", "problem"], columns="n", aggfunc=summary
    )
    print(table.round(2).to_string())
