"""Excludes points that are next to a failed trial or too close to a pending one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array, Mask
from spotlite.kernels import Matern
from spotlite.linalg.blocks import row_blocks
from spotlite.search.data.trials import TrialData


@dataclass(frozen=True)
class MinimumDistance:
    """Accepts points at least one away from every pending trial, measured in ``X @ metric``.

    Without that, a model that is sure of its optimum would put a whole batch on one spot. Points
    whose nearest finished trial failed are refused too.
    """

    trials: TrialData
    factors: Mask
    metric: Array

    @classmethod
    def isotropic(cls, trials: TrialData, factors: Mask, spacing: float) -> Self:
        """The same `spacing` in all model coordinates."""
        return cls(trials, factors, np.eye(len(factors)) / spacing)

    def __call__(self, X: Array) -> Mask:
        allowed, pending = nearer_to_success(self.trials, self.factors, X), self.trials.pending
        if len(pending):
            allowed &= cdist(X @ self.metric, pending @ self.metric).min(axis=1) >= 1
        return allowed

    def runners_up(self, ranked: Array, count: int) -> Array:
        """The best `count` points after the first that keep the distance among themselves."""
        Z, rows = ranked @ self.metric, np.arange(len(ranked) if count else 0)
        chosen: list[int] = []
        while len(rows) and len(chosen) <= count:
            chosen.append(rows[0])
            rows = rows[np.linalg.norm(Z[rows] - Z[rows[0]], axis=1) >= 1]
        return ranked[chosen[1:]]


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
