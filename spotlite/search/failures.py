"""Keeps the search away from failed trials, and from those that are still running."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array, Mask
from spotlite.kernels import Matern
from spotlite.linalg.blocks import row_blocks
from spotlite.search.evidence import Evidence

#: Only the latest failures are shown to the model, which bounds the cost of a suggestion.
REMEMBERED_FAILURES = 100
SPACING = 0.05


@dataclass(frozen=True)
class Clearance:
    """Accepts points that are neither beside a failure nor beside a pending trial.

    A model that is sure of its optimum would put a whole batch on nearly one spot. `metric` maps
    the distance to keep to one, and is `SPACING` in every variable by default.
    """

    evidence: Evidence
    factors: Mask
    metric: Array | None = None

    def __call__(self, X: Array) -> Mask:
        allowed, pending = nearer_to_success(self.evidence, self.factors, X), self.evidence.pending
        if len(pending):
            metric = np.eye(X.shape[1]) / SPACING if self.metric is None else self.metric
            allowed &= cdist(X @ metric, pending @ metric).min(axis=1) >= 1
        return allowed


def runners_up(ranked: Array, count: int, metric: Array | None) -> Array:
    """The best points after the first that keep their `Clearance` from it and from each other."""
    Z = ranked / SPACING if metric is None else ranked @ metric
    rows = np.arange(len(ranked))
    chosen: list[int] = []
    while len(rows) and len(chosen) <= count:
        chosen.append(rows[0])
        rows = rows[np.linalg.norm(Z[rows] - Z[rows[0]], axis=1) >= 1] if count else rows
    return ranked[chosen[1:]]


def nearer_to_success(evidence: Evidence, factors: Mask, X: Array) -> Mask:
    """Whether the nearest finished trial to each point succeeded.

    The rule has no length scale. A failing region is shut off up to its known edge, while the
    patch around a chance failure shrinks with each success beside it.
    """
    allowed = np.ones(len(X), dtype=bool)
    if len(evidence.failed):
        for rows in row_blocks(len(X), 64):
            allowed[rows] = evidence.usable[closeness(factors, X[rows], evidence.X).argmax(axis=1)]
    return allowed


def closeness(factors: Mask, A: Array, B: Array) -> Array:
    """A measure that falls with the distance between points, in which all variables count alike."""
    return Matern().bind(np.zeros(len(factors)), factors).cross(A, B)


def with_fantasies(model: Any, pending: Array, failed: Array, best: float) -> tuple[Any, float]:
    """A copy of `model` that has seen made-up results, and the value to beat after them.

    A pending trial is believed to give its mean, which leaves nothing to gain beside it. A failed
    one gives two deviations more, and never beats `best`: a large penalty in unknown land, and
    next to none among successes.
    """
    X = np.vstack([pending, failed[-REMEMBERED_FAILURES:]])
    if len(X) == 0:
        return model, best
    mean, std = model.predict(X, return_std=True)
    made_up = np.where(np.arange(len(X)) < len(pending), mean, np.maximum(mean + 2 * std, best))
    return copy.copy(model).update(X, made_up), min(best, float(made_up.min()))
