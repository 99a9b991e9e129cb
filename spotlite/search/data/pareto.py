"""Pareto fronts. A front is (p, m): values to be minimised, of which none dominates another."""

from typing import NamedTuple

import numpy as np

from spotlite._types import Array, Indices

#: A point does not count toward the front's extent if it gains less than this in one objective for
#: each unit that it loses in another. Such points are nearly dominated, and can lie very far out.
MIN_TRADE_OFF = 0.02


class Estimates(NamedTuple):
    """The rows on the front, and for each the mean, deviation and loss of every objective."""

    rows: Indices
    means: Array  # negated where the objective is maximised
    stds: Array
    losses: Array = np.zeros((0, 0))  # a pickle of the first release lacks them


def undominated(Y: Array, ties: bool = False) -> Indices:
    """The rows on the front. Of equal rows only one, unless `ties` are wanted."""
    if len(Y) == 0 or Y.shape[1] == 1:
        return np.flatnonzero(Y[:, 0] == Y.min(initial=np.inf))[: None if ties else 1]
    import moocore  # imported late, as few studies need it

    return np.flatnonzero(moocore.is_nondominated(Y, keep_weakly=ties))


def reference(front: Array, Y: Array, margins: Array | float) -> Array:
    """The reference point of the hypervolume, `margins` times the front's extent beyond its worst.

    While the front has few points, the extent comes from all values Y.
    """
    scaled = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
    front = front[undominated(scaled + MIN_TRADE_OFF * scaled.sum(axis=1, keepdims=True))]
    best, worst = front.min(axis=0), front.max(axis=0)
    usual = np.median(np.abs(Y - best), axis=0)
    extent = np.maximum(worst - best, usual / len(front))
    return worst + margins * np.where(extent > 0, extent, np.maximum(np.abs(worst), 1))


def compromise(front: Array) -> int:
    """The row whose worst objective is best, relative to the front's range in each."""
    shortfalls = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
    return int((shortfalls.max(axis=1) + 1e-3 * shortfalls.sum(axis=1)).argmin())
