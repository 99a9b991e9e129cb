"""The ranges that one parameter has had in an Optuna study.

A range changes for one of two reasons: the objective was edited, or it computes the range from
other parameters of the trial, as in ``suggest_float("y", 0, x)``.

Values are Optuna's internal ones: the number itself, or the position of a choice.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from spotlite.integrations.optuna.variables import ExactFloat, ExactInt
from spotlite.space import Factor, Variable

#: A range that has changed fewer times than this is taken to have been edited.
FEWEST_CHANGES = 3


class Row(NamedTuple):
    """A trial's params so far, in the order in which it asked for them."""

    values: dict[str, float]
    distributions: dict[str, Any]
    complete: bool

    @classmethod
    def of(cls, trial: FrozenTrial) -> Row:
        params, every = dict(trial.params), dict(trial.distributions)  # a thread may add some
        known = {name: each for name, each in every.items() if name in params}
        values = {name: each.to_internal_repr(params[name]) for name, each in known.items()}
        return cls(values, known, trial.state == TrialState.COMPLETE)


def covering(distributions: Sequence[Any]) -> Variable:
    """One variable for all of these ranges."""
    if isinstance(first := distributions[0], CategoricalDistribution):
        return Factor(range(len(first.choices)))
    low = min(each.low for each in distributions)
    high = max(each.high for each in distributions)
    step = first.step
    same_grid = step and all(
        each.step == step and abs((steps := (each.low - low) / step) - round(steps)) < 1e-9
        for each in distributions
    )
    if isinstance(first, IntDistribution):
        return ExactInt(low, high, log=first.log, step=step if same_grid else 1)
    return ExactFloat(low, high, log=first.log, step=step if same_grid else None)


def comparable(one: Any, other: BaseDistribution) -> bool:
    """Whether values of two distributions mean the same. `add_trial` does not check this."""
    if isinstance(one, CategoricalDistribution):
        return one == other
    return not isinstance(other, CategoricalDistribution)


def is_dependent(name: str, rows: Sequence[Row]) -> bool:
    """Whether the range of a number follows other parameters. All `rows` have the parameter."""

    def changes(ordered: Sequence[Row]) -> list[tuple[Row, Row]]:
        pairs = pairwise(ordered)
        return [(a, b) for a, b in pairs if a.distributions[name] != b.distributions[name]]

    # A trial's first range depends on nothing, so a change that includes it is an edit.
    firsts = [[next(iter(row.distributions.items())) for row in pair] for pair in changes(rows)]
    count = sum(one == other for one, other in firsts)
    if count < FEWEST_CHANGES:
        return False
    moves = np.diff(
        [(row.distributions[name].low, row.distributions[name].high) for row in rows], axis=0
    )
    if ((moves >= 0).all(axis=0) | (moves <= 0).all(axis=0)).all():  # a schedule over time
        return False
    if 2 * count >= len(rows):
        return True
    # Sorting by the parameter that decides the range brings equal ranges together.
    asked = list(rows[-1].values)
    return any(
        len(changes(sorted(rows, key=lambda row: row.values.get(parent, -np.inf)))) < count
        for parent in asked[: asked.index(name)]
    )
