"""Keeps the search away from failed trials, and from those that are still running."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels import Matern
from spotlite.linalg.stacked_qr import row_blocks
from spotlite.search.evidence import Evidence

#: Only the latest failures are shown to the model, which bounds the cost of a suggestion.
REMEMBERED_FAILURES = 100


def nearer_to_success(evidence: Evidence, factors: Mask, X: Array) -> Mask:
    """Whether the nearest finished trial to each point succeeded.

    The rule has no length scale. A failing region is shut off up to its known edge, while the
    patch around a chance failure shrinks with each success beside it.
    """
    allowed = np.ones(len(X), dtype=bool)
    if len(evidence.failed):
        closeness = Matern(0.5).bind(np.zeros(len(factors)), factors)
        for rows in row_blocks(len(X), 64):
            allowed[rows] = evidence.usable[closeness.cross(X[rows], evidence.X).argmax(axis=1)]
    return allowed


def with_fantasies(model: Any, pending: Array, failed: Array, best: float, kb=0) -> tuple[Any, float]:
    """A copy of `model` that has seen made-up results, none of them better than `best`.

    A pending trial is believed to give its mean, and a failed one two deviations more. That is a
    large penalty in unknown land, and next to none among successes.
    """
    failed = failed[-REMEMBERED_FAILURES:]
    X = np.vstack([pending, failed])
    if len(X) == 0:
        return model, best
    mean, std = model.predict(X, return_std=True)
    mean[len(pending) :] += 2 * std[len(pending) :]
    mean[kb * len(pending):] = np.maximum(mean[kb * len(pending):], best)
    return copy.copy(model).update(X, mean), min(best, mean.min())
