"""The space that Optuna's trials have shown so far, conditions included.

Values are Optuna's internal ones: the number itself, or the position of a choice.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from spotlite.space import Factor, Float, Int, Variable

#: An integer with more values than this would explain any pattern, so it is never a parent.
MOST_BRANCHES = 32


def values_of(trial: FrozenTrial) -> dict[str, float]:
    """The trial's params so far."""
    params, distributions = dict(trial.params), dict(trial.distributions)  # a thread may add some
    return {k: d.to_internal_repr(params[k]) for k, d in distributions.items() if k in params}


def covering(distributions: Collection[BaseDistribution]) -> Variable:
    """One variable for all the ranges that a parameter has had."""
    every: list[Any] = list(distributions)
    if isinstance(first := every[0], CategoricalDistribution):
        return Factor(range(len(first.choices)))
    low, high = min(each.low for each in every), max(each.high for each in every)
    same_grid = len({(each.low, each.step) for each in every}) == 1
    if isinstance(first, IntDistribution):
        return Int(low, high, log=first.log, step=first.step if same_grid else 1)
    return Float(low, high, log=first.log, step=first.step if same_grid else None)


def infer(trials: Iterable[FrozenTrial]) -> dict[str, Variable]:
    """Every parameter, with a condition where a complete trial has lacked it."""
    ranges: dict[str, dict[Any, BaseDistribution]] = {}
    rows, whole = [], []
    for trial in trials:
        for name, distribution in list(trial.distributions.items()):
            # Choices cannot change, and may be lists, which have no hash.
            key = None if isinstance(distribution, CategoricalDistribution) else distribution
            ranges.setdefault(name, {})[key] = distribution
        rows.append(values_of(trial))
        if trial.state == TrialState.COMPLETE:  # any other may have ended before it asked
            whole.append(rows[-1])
    variables: dict[str, Variable] = {}
    for name, distributions in ranges.items():
        variable = covering(distributions.values())
        if lacking := [row for row in whole if name not in row]:
            variable.when = _condition(variables, [row for row in rows if name in row], lacking)
        variables[name] = variable
    return variables


def _condition(
    earlier: dict[str, Variable], having: list[dict[str, float]], lacking: list[dict[str, float]]
) -> dict[str, list[int]] | None:
    """The values of one earlier variable that tell the two kinds of rows apart.

    A wrong guess costs one random value, after which it no longer fits the rows.
    """
    options = []
    for name, parent in earlier.items():
        if isinstance(parent, Float) or (parent.size or 0) > MOST_BRANCHES:
            continue
        if not (having and all(name in row and parent.contains(row[name]) for row in having)):
            continue
        on = {int(row[name]) for row in having}
        off = {int(row[name]) for row in lacking if name in row}
        if isinstance(parent, Int) and off and max(off) < min(on):  # such as a number of layers
            on = set(range(min(on), parent.high + 1, parent.step))
        if on.isdisjoint(off) and (off or parent.when):
            options.append((parent.ordered, parent.size, {name: sorted(on)}))
    return min(options, key=lambda option: option[:2])[2] if options else None
