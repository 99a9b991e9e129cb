"""The trials of a related study, as this study stores them and as the search sees them.

They are stored by name and by level, like the study's own trials. So they keep their meaning if
the space changes, and the study no longer needs the file that they came from.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spotlite._types import Array, Indices
from spotlite.search.data.trials import RelatedData, best_and_spread
from spotlite.space import Float, Int, Space, Variable
from spotlite.space.levels import Levels

#: Of a larger study, the best trials and an even sample of the others are kept.
MAX_TRIALS = 200
#: A trial is used if it lies no further beyond the bounds than this many times their range.
MAX_OVERHANG = 1.0
MIN_TRIALS = 3


class RelatedStudy(NamedTuple):
    """All fields are JSON data."""

    name: str
    size: int  # the number of its trials, before any were left out
    #: For each variable that this study has too, an entry of `problem.dump_point` or None.
    settings: dict[str, list[Any]]
    #: For each of this study's objectives, None or the values to minimise. A trial that failed or
    #: was pruned has None.
    losses: list[list[float | None] | None]

    def encode(self, space: Space) -> RelatedData:
        """A variable that the trials lack, or in which they do not differ, has only NaN."""
        Y = _as_array(self.losses)
        X, near = np.full((len(Y), space.dimension), np.nan), np.ones(len(Y), dtype=bool)
        for name in (name for name in space.columns if name in self.settings):
            variable = space.variables[name]
            x = np.array([_coordinate(variable, entry) for entry in self.settings[name]])
            far = variable.ordered & (np.abs(x - 0.5) > 0.5 + MAX_OVERHANG)
            x = np.where(np.isnan(x), variable.imputed, x)
            if (near & ~far).sum() >= MIN_TRIALS and np.ptp(x[near & ~far]):
                X[:, space.columns[name]], near = x, near & ~far
        return RelatedData(X[near], Y[near])

    def unused_variables(self, space: Space) -> list[str]:
        """Those that it varies too, but with other levels or, say, in another unit."""
        shared = self.encode(space).shared
        varied = (name for name, entries in self.settings.items() if len({*map(str, entries)}) > 1)
        return [
            name for name in varied if name in space.columns and not shared[space.columns[name]]
        ]

    def check(self, space: Space) -> None:
        """Raise ValueError if nothing can be learned from it."""
        if len(_as_array(self.losses)) < MIN_TRIALS:
            raise ValueError(f"it needs at least {MIN_TRIALS} finished trials, and has {self.size}")
        if not (data := self.encode(space)).shared.any():
            raise ValueError(
                "it has nothing in common with this study: it varies none of the variables "
                f"{list(space.columns)} within or near their present bounds and levels"
            )
        if not any(map(data.varies, range(len(self.losses)))):
            raise ValueError("its trials all have the same result")


def sample_rows(losses: Sequence[list[float | None] | None]) -> Indices:
    """The trials to keep, in their order. With several objectives, they are chosen by mean rank."""
    ranks = _as_array(losses).argsort(axis=0, kind="stable").argsort(axis=0)
    given = [each is not None for each in losses]
    return np.sort(best_and_spread(ranks[:, given].mean(axis=1), MAX_TRIALS))


def _as_array(losses: Sequence[list[float | None] | None]) -> Array:
    """(n, m), with infinity for a trial without a result, and NaN for one that was not told."""
    Y = np.full((max(len(each or ()) for each in losses), len(losses)), np.nan)
    for k, column in enumerate(losses):
        if column is not None:
            Y[:, k] = [math.inf if loss is None else loss for loss in column]
    return np.where(np.isinf(Y) & np.isfinite(Y).any(axis=1, keepdims=True), np.nan, Y)


def _coordinate(variable: Variable, entry: Any) -> float:
    """NaN for a missing value or an unknown level. The variable's type may have been another."""
    key, number = entry if isinstance(entry, list) else (entry, entry)
    if isinstance(variable, Levels) and key in variable.keys:
        return variable.encode(variable.keys.index(key))
    if isinstance(variable, Levels) and isinstance(key, str):
        alike = [k for k, each in enumerate(variable.keys) if each.casefold() == key.casefold()]
        if len(alike) == 1:
            return variable.encode(alike[0])
    try:
        number = float(number)
    except (TypeError, ValueError):
        return math.nan
    if not isinstance(variable, Levels):
        is_off_scale = isinstance(variable, Float | Int) and variable.log and number <= 0
        return -math.inf if is_off_scale else variable.encode(number)
    with contextlib.suppress(ValueError):
        return variable.encode(variable.code(number))
    return variable.between(number)
