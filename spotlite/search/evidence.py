"""What the search is told of a study.

n, m, c    the numbers of finished trials, of objectives and of measured constraints
output     an objective or a measured constraint, each of which gets a model
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.search import replicates
from spotlite.search.fronts import undominated

#: Points that are closer than this in every coordinate count as the same point.
RESOLUTION = 1e-9
#: Values that lie this many times further above the rest than the rest spread are penalties.
PENALTY_GAP = 1e6


class Data(NamedTuple):
    """What the model of one output is fitted to."""

    X: Array
    y: Array
    weights: Array | None = None  # None if all are one
    noise: float | None = None  # the variance at weight one, if it is known
    gradients: Array | None = None  # (n, d), NaN where unknown; None if all are

    def into(self, method: Callable[..., Any]) -> Any:
        """Call a model's `fit` or `update` with these data."""
        slopes = {} if self.gradients is None else {"gradients": self.gradients}
        return method(self.X, self.y, weights=self.weights, **slopes)

    def take(self, rows: Any) -> Data:
        """Some of the rows."""
        weights = None if self.weights is None else self.weights[rows]
        gradients = None if self.gradients is None else self.gradients[rows]
        return Data(self.X[rows], self.y[rows], weights, self.noise, gradients)


@dataclass(frozen=True)
class Evidence:
    """The finished trials in the order in which they finished, and the pending ones."""

    X: Array  # (n, d)
    planned: Array  # (n, d), each trial's set point, which differs from X if that was measured
    Y: Array  # (n, m), to be minimised; NaN for a failure
    C: Array  # (n, c), each of which holds at or below zero
    G: Array  # (n, d), the objective's gradients with NaN where none was told, or else (n, 0)
    variances: Array  # (n, m), NaN where none was told
    firsts: Indices  # (n,), the first complete row at the same point
    inside: Mask  # (n,), False for results from outside the space
    ids: Indices  # (n,), the number of each trial
    pending: Array  # (p, d)
    noisy: bool

    def __len__(self) -> int:
        return len(self.X)

    @property
    def objectives(self) -> int:
        """m."""
        return int(self.Y.shape[1])

    @cached_property
    def usable(self) -> Mask:
        """The rows that a model should see: neither failures nor penalties, which mean the same."""
        return np.all([y <= _ceiling(y) for y in self.Y.T], axis=0)

    @cached_property
    def failed(self) -> Array:
        """X of the other rows."""
        return self.X[~self.usable]

    @cached_property
    def modelled(self) -> Mask:
        """The usable rows. Under noise, the first at each point stands for all there."""
        return replicates.spokesmen(self.firsts, self.usable) if self.noisy else self.usable

    @cached_property
    def every_row(self) -> list[Data]:
        """The data of each output, objectives first, with the rows that are not `modelled` too."""
        columns = list(self.Y.T)
        for excess in self.C.T:  # no model can follow infinity
            largest = np.abs(excess[np.abs(excess) < 1e300]).max(initial=0) or 1.0
            columns.append(np.clip(excess, -largest, largest))
        if not (self.noisy and self.usable.any()):
            return [Data(self.X, y) for y in columns]
        told = [*self.variances.T, *np.full(self.C.T.shape, np.nan)]
        pairs = zip(columns, told, strict=True)
        return [Data(self.X, *replicates.pool(*pair, self.firsts, self.usable)) for pair in pairs]

    @cached_property
    def outputs(self) -> list[Data]:
        """The data of each output's model."""
        rows = slice(None) if self.modelled.all() else self.modelled
        return [data.take(rows) for data in self.every_row]

    @cached_property
    def sloped(self) -> Data | None:
        """The objective's data with its gradients, unless there are none or their sign is wrong."""
        if np.isnan(G := self.G[self.modelled] if self.G.size else self.G).all():
            return None
        (X, y, *_), last = self.outputs[0], slice(-20, None)
        rises = np.vecdot(np.diff(X[last], axis=0), G[last][1:] + G[last][:-1])
        agreement = np.sign(rises) * np.sign(np.diff(y[last]))
        wrong, right = (agreement < 0).sum(), (agreement > 0).sum()
        return None if wrong > 4 * right + 4 else self.outputs[0]._replace(gradients=G)

    @cached_property
    def values(self) -> Array:
        """Y, with the mean of all repeats under noise."""
        return np.column_stack([data.y for data in self.every_row[: self.objectives]])

    @cached_property
    def informative(self) -> bool:
        """Whether a model would have anything to go by."""
        varies = any(len(y) and y.min() < y.max() for _, y, *_ in self.outputs)
        return varies or bool(self.C[self.usable].max(initial=0) > 0)

    @cached_property
    def violation(self) -> Array:
        """How far each row is from meeting the measured constraints, in their usual sizes."""
        total = np.zeros(len(self))
        for _, excess, *_ in self.every_row[self.objectives :]:
            usual = np.abs(excess[self.modelled]).sum() / max(self.modelled.sum(), 1) or 1.0
            total += np.where(excess > 0, np.maximum(excess / usual, 1e-300), 0)
        return total

    @cached_property
    def contenders(self) -> Mask:
        """The rows that could be the best.

        Rows from outside the space count only as long as there are no others.
        """
        return self._eligible & (self.violation == 0)

    @cached_property
    def losses(self) -> Array:
        """The first objective of the contenders, and infinity elsewhere.

        While there is no contender, it is the violation.
        """
        if self.contenders.any():
            return np.where(self.contenders, self.every_row[0].y, np.inf)
        return np.where(self._eligible, self.violation, np.inf)

    @cached_property
    def best(self) -> int:
        """The row with the lowest loss."""
        return int(self.losses.argmin())

    @cached_property
    def front(self) -> Indices:
        """The contenders that no other beats in every objective."""
        rows = np.flatnonzero(self.contenders)
        return rows[undominated(self.values[rows])]

    def leaders(self, count: int) -> Indices:
        """Up to `count` contenders with the lowest losses, in no order."""
        count = min(count, int(self.contenders.sum()))
        return np.argpartition(self.losses, count - 1)[:count]

    def is_new(self, x: Array, resolution: float = RESOLUTION) -> bool:
        """Whether no trial, finished or pending, has its set point at x."""
        alike = (np.abs(self.planned[:, :1] - x[:1]) < resolution).all(axis=1)  # a cheap filter
        rows = np.flatnonzero(self.inside & alike)
        return not any(
            (np.abs(known - x) < resolution).all(axis=1).any()
            for known in (self.planned[rows], self.pending)
        )

    @cached_property
    def _eligible(self) -> Mask:
        within = self.modelled & self.inside
        return within if within.any() else self.modelled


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
