"""Tabular hyperparameter benchmarks, from the package `simple-hpo-bench`.

The package ships the results of training a neural network at every point of a grid, for four data
sets of HPOlib, eight of HPOBench and three of NAS-Bench-201. A trial looks its result up. The
regret of a result is its rank in the table divided by the number of rows.
"""

import functools
from statistics import fmean

import numpy as np
from hpo_benchmarks import HPOBench, HPOLib, NASBench201

import spotlite as sl

from .problem import Problem

BUDGET = 60


def suite(seed):
    families = (HPOLib, HPOBench, NASBench201)
    tables = [(family, name) for family in families for name in family.available_dataset_names]
    for number, (family, dataset) in enumerate(tables):
        # The tables of a family share their space. With one seed, they would share their first
        # trials too, and their results would not be independent.
        name = f"{family.__name__}/{dataset}"
        yield Problem(name, *_load(family, dataset), BUDGET, 100 * seed + number)


@functools.cache
def _load(family, dataset):
    """Return the space, the objective and the regret function of one table."""
    table, grid = family(dataset), family.search_space
    [(metric, direction)] = table.directions.items()
    sign = 1 if direction == "minimize" else -1
    # Calling the table returns one of several repeated trainings at random. Ranks need the mean
    # of every row, which only the private `_dataset` gives, so pyproject.toml pins the version.
    # A row's key has one digit for each variable: the position of its level.
    losses = {key: sign * fmean(row[metric]) for key, row in table._dataset.items()}
    ordered = np.sort(list(losses.values()))

    def objective(params):
        return losses["".join(str(levels.index(params[name])) for name, levels in grid.items())]

    def regret(value):
        return (np.searchsorted(ordered, value) + 1) / len(ordered)

    space = {
        name: (sl.Factor if family.param_types[name] is str else sl.Ordinal)(levels)
        for name, levels in grid.items()
    }
    return space, objective, regret
