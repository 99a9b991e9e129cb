"""What the search is told of a study."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spotlite._types import Array, Indices, Mask

#: Points that are closer than this in every coordinate count as the same point.
RESOLUTION = 1e-9
#: Values that lie this many times further above the rest than the rest spread are penalties.
PENALTY_GAP = 1e6


@dataclass(frozen=True)
class Evidence:
    """The finished trials in the order in which they finished, and the pending ones."""

    X: Array  # (n, d)
    y: Array  # (n,), to be minimised; NaN for a failure
    inside: Mask  # (n,), False for results from outside the space
    ids: Indices  # (n,), the number of each trial
    pending: Array  # (m, d)

    @cached_property
    def usable(self) -> Mask:
        """The rows that a model should see: neither failures nor penalties, which mean the same."""
        return self.y <= _ceiling(self.y)

    @cached_property
    def data(self) -> tuple[Array, Array]:
        """X and y of the usable rows."""
        return (self.X, self.y) if self.usable.all() else (self.X[self.usable], self.y[self.usable])

    @cached_property
    def failed(self) -> Array:
        """X of the other rows."""
        return self.X[~self.usable]

    @cached_property
    def losses(self) -> Array:
        """y where a row could be the best, and infinity elsewhere.

        Rows from outside the space count only as long as there are no others.
        """
        eligible = self.usable & self.inside
        return np.where(eligible if eligible.any() else self.usable, self.y, np.inf)

    @cached_property
    def best(self) -> int:
        """The row with the lowest loss."""
        return int(self.losses.argmin())

    def leaders(self, count: int) -> Indices:
        """Up to `count` rows with the lowest losses, in no order."""
        count = min(count, int(np.isfinite(self.losses).sum()))
        return np.argpartition(self.losses, count - 1)[:count]

    def is_new(self, x: Array) -> bool:
        """Whether no trial, finished or pending, is at x."""
        rows = np.flatnonzero(
            self.inside & (np.abs(self.X[:, :1] - x[:1]) < RESOLUTION).all(axis=1)
        )
        return not any(
            (np.abs(known - x) < RESOLUTION).all(axis=1).any()
            for known in (self.X[rows], self.pending)
        )


def _ceiling(y: Array) -> float:
    """The largest value that is not a penalty.

    A converged search also leaves a tight cluster far below all else. So a gap counts only if the
    values above it are all alike, or if some of the first trials, which cover the space, are below.
    """
    finite = y[~np.isnan(y)]
    if len(finite) < 3:
        return float(finite.max(initial=-np.inf))
    values = np.sort(finite)
    halves = values / 2  # their differences cannot overflow
    gaps, below, above = np.diff(halves), halves[:-1] - halves[0], halves[-1] - halves[1:]
    cliffs = (below > 0) & (gaps / PENALTY_GAP > below)
    cliffs &= (gaps / 1e3 > above) | (values[:-1] >= np.sort(finite[:6])[2])
    return float(values[cliffs.argmax()] if cliffs.any() else values[-1])
