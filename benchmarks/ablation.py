"""What each part of the default search is worth: the regret without it, over the regret with it."""

import argparse
import contextlib
import warnings
from pathlib import Path
from unittest.mock import patch

from regret import load

# isort: split
import classic
import numpy as np
from spotlite.search.belief import Prior

from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.kernels.mahalanobis import Mahalanobis
from spotlite.search import acquisitions, adaptive, local, outlook, schedule


def pinned(owner, method, values):
    """Make both bounds that `method` returns equal to `values`, a dict by position."""
    original = getattr(owner, method)

    def replacement(*arguments, **options):
        ranges = original(*arguments, **options)
        for position, value in values.items():
            ranges.lower[position] = ranges.upper[position] = value
        return ranges

    return patch.object(owner, method, replacement)


def plain_improvement(mean, std, best, noise):
    return acquisitions.log_expected_improvement(mean, std, best)


# The suite on which each part should pay, and the patches that take it out.
PARTS = {
    "local model": ("bbob5", [patch.object(adaptive, "fit_patch", lambda *_: None)]),
    "fitted metric": ("bbob5", [patch.object(local, "TURN", 1e-6)]),
    "quadratic": (
        "bbob5",
        [pinned(k, "theta_range", {1: -30, 2: -30}) for k in (AdditiveARD, Mahalanobis)],
    ),
    "warp": ("bbob5", [pinned(Prior, "of", {1: 1.0})]),
    "noise discount": (
        "noisy5",
        [patch.object(outlook, "log_augmented_improvement", plain_improvement)],
    ),
    "main effects": ("classic", [pinned(AdditiveARD, "theta_range", {3: -30})]),
    "ranks": ("tables", [patch.object(adaptive, "RANK_SHARE", 0)]),
    "leaving basins": ("long", [patch.object(schedule, "PATIENCE", np.inf)]),
}


def two_wells(x):
    """A broad well, and a narrow one that is twice as deep. The minimum is at zero."""
    broad, narrow = np.sum((x - 0.4) ** 2) / 0.1, np.sum((x - 0.8) ** 2) / 0.01
    return (2 - np.exp(-broad)) * (1 - np.exp(-narrow))


def long_runs(instance):
    """Functions whose first basin is often the wrong one, with the budget to find another."""
    shekel = next((*f[:-1], 250) for f in classic.FUNCTIONS if f[0] is classic.shekel)
    functions = [
        shekel,
        (two_wells, 2, 0, 0, 1, 0.1, 0.0, 120),
        (two_wells, 3, 0, 0, 1, 0.1, 0.0, 250),
    ]
    return (p for k in range(4) for p in classic.suite(4 * instance + k, functions))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arena", type=Path)
    parser.add_argument("--instances", nargs="+", type=int, default=[2, 3])
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=PARTS)
    args = parser.parse_args()
    problems, run = load(args.arena)
    problems.SUITES["long"] = long_runs
    warnings.simplefilter("ignore")

    def log_regrets(suite, patches):
        with contextlib.ExitStack() as stack:
            for change in patches:
                stack.enter_context(change)
            tasks = [problem for i in args.instances for problem in problems.suite(suite, i)]
            return np.log([float(run.measure("spotlite", problem)[3]) for problem in tasks])

    whole = {}
    for part in args.parts:
        suite, patches = PARTS[part]
        if suite not in whole:
            whole[suite] = log_regrets(suite, [])
        loss = log_regrets(suite, patches) - whole[suite]
        error = np.exp(loss.std() / np.sqrt(len(loss)))
        print(
            f"without {part}, {suite}: {np.exp(loss.mean()):.2f}× (standard error {error:.2f}×)",
            flush=True,
        )


if __name__ == "__main__":
    main()
