"""Excludes points that were tried, are next to a failed trial, or are close to a pending one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array, Mask
from spotlite.kernels import Matern
from spotlite.linalg.blocks import row_blocks
from spotlite.search.data.trials import TrialData
from spotlite.space import Space

#: Keys that differ by less are those of one point.
SAME_KEY = 1e-13


@dataclass(frozen=True)
class MinimumDistance:
    """Accepts points at least one away from every pending trial, measured in ``X @ metric``.

    Without that, a model that is sure of its optimum would put a whole batch on one spot. Points
    whose nearest finished trial failed are refused too, as are the tried ones of a finite space.
    """

    trials: TrialData
    space: Space
    metric: Array

    @classmethod
    def isotropic(cls, trials: TrialData, space: Space, spacing: float) -> Self:
        """The same `spacing` in all model coordinates."""
        return cls(trials, space, np.eye(space.dimension) / spacing)

    def __call__(self, X: Array) -> Mask:
        allowed, pending = (
            nearer_to_success(self.trials, self.space.factors, X),
            self.trials.pending,
        )
        if self.space.size and not self.trials.noisy:
            keys = _keys(X)
            allowed &= self._tried[self._tried.searchsorted(keys - SAME_KEY)] > keys + SAME_KEY
        if len(pending):
            allowed &= cdist(X @ self.metric, pending @ self.metric).min(axis=1) >= 1
        return allowed

    @cached_property
    def _tried(self) -> Array:
        return np.append(np.sort(_keys(self.trials.planned)), np.inf)

    def runners_up(self, ranked: Array, count: int) -> Array:
        """The best `count` points after the first that keep the distance among themselves."""
        Z, rows = ranked @ self.metric, np.arange(len(ranked) if count else 0)
        chosen: list[int] = []
        while len(rows) and len(chosen) <= count:
            chosen.append(rows[0])
            rows = rows[np.linalg.norm(Z[rows] - Z[rows[0]], axis=1) >= 1]
        return ranked[chosen[1:]]


def _keys(X: Array) -> Array:
    """A number for each point, by a projection on which no two points of a grid coincide."""
    return X @ np.sin(np.arange(1.0, X.shape[1] + 1))


def nearer_to_success(trials: TrialData, factors: Mask, X: Array) -> Mask:
    """Whether the nearest finished trial to each point succeeded: a 1-nearest-neighbour rule.

    It needs no length scale. A failing region is excluded up to its known edge, while the cell
    around a chance failure shrinks with each success beside it.
    """
    allowed = np.ones(len(X), dtype=bool)
    if len(trials.failed):
        for rows in row_blocks(len(X), 64):
            allowed[rows] = trials.usable[similarity(factors, X[rows], trials.X).argmax(axis=1)]
    return allowed


def similarity(factors: Mask, A: Array, B: Array) -> Array:
    """A Matérn correlation in which all variables count alike."""
    return Matern().bind(np.zeros(len(factors)), factors).cross(A, B)
