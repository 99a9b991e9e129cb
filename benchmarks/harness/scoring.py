"""Scores a reference optimizer against each of the others, which are called its peers.

Regrets span many orders of magnitude, so every mean is geometric. Runs are compared in pairs that
share their problem and seed.

saving
    The trials that the peer needs, over the trials that the reference needs, to bring the mean
    regret down to the level that both reach. A saving of 2 means half the trials.
ratio
    The peer's final regret over that of the reference.
standard_error
    The standard error of the ratio, as a factor. Runs on the same problem are not independent, so
    it is taken over the problems, after averaging each over its seeds.
wins
    The share of pairs in which the reference ends with the lower regret. A tie counts as half.
"""

import numpy as np
import pandas as pd

#: Budgets differ between problems, so curves are compared at these percentages of the budget.
PERCENTS = np.arange(1, 101)


def log_regrets(runs):
    """Return a table with a row for each run, and its log regret at each of `PERCENTS`."""
    index = pd.DataFrame(runs)[["suite", "optimizer", "problem", "seed"]]
    rows = []
    for run in runs:
        trials = np.maximum(PERCENTS * len(run["regrets"]) // 100, 1)
        rows.append(np.log(run["regrets"])[trials - 1])
    return pd.DataFrame(rows, pd.MultiIndex.from_frame(index), PERCENTS)


def score(runs, reference):
    """Return a table with a row for each suite and peer."""
    rows = []
    for suite, table in log_regrets(runs).groupby("suite", sort=False):
        for peer in table.index.unique("optimizer").drop(reference):
            ours, theirs = (table.xs(name, level="optimizer") for name in (reference, peer))
            rows.append({"suite": suite, "peer": peer} | _compare(*ours.align(theirs, "inner")))
    return pd.DataFrame(rows)


def final_regrets(runs):
    """Return the mean final regret of each problem, with a column for each optimizer."""
    by_problem = log_regrets(runs)[100].groupby(["suite", "problem", "optimizer"], sort=False)
    means = np.exp(by_problem.mean())
    # In pandas 2.2, unstack(sort=False) mixes up the cells, so the order is restored afterwards.
    problems, optimizers = means.index.droplevel("optimizer"), means.index.unique("optimizer")
    return means.unstack().reindex(index=problems.unique(), columns=optimizers)


def _compare(ours, theirs):
    differences = theirs[100] - ours[100]
    by_problem = differences.groupby("problem").mean()
    return {
        "saving": _saving(ours.mean(), theirs.mean()),
        "ratio": np.exp(by_problem.mean()),
        "standard_error": np.exp(by_problem.sem()),
        # Equal error rates can differ in their last bits, and are still a tie.
        "wins": (np.sign(differences.round(9)).mean() + 1) / 2,
        "pairs": len(differences),
    }


def _saving(ours, theirs):
    level = max(ours[100], theirs[100])
    return (theirs <= level).idxmax() / (ours <= level).idxmax()
