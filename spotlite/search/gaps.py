"""Exploration for when there is no model, or it has no new point to offer."""

import numpy as np

from spotlite._types import Array, Mask
from spotlite.search.evidence import Evidence
from spotlite.search.failures import closeness, nearer_to_success
from spotlite.space import Domain

#: Few enough that the corners, which are the furthest from everything, do not always win.
CANDIDATES = 32
#: Only the latest trials count, which bounds the cost.
TRIALS = 2000


def widest_gaps(domain: Domain, evidence: Evidence, rng: np.random.Generator) -> Array:
    """Random points, those furthest from all trials first, and those beside failures last."""
    return by_gap(domain.sample(CANDIDATES, rng), domain.space.factors, evidence)


def by_gap(X: Array, factors: Mask, evidence: Evidence) -> Array:
    """The points X in the order of `widest_gaps`."""
    known = np.vstack([evidence.X[-TRIALS:], evidence.pending])
    crowding = closeness(factors, X, known).max(axis=1, initial=0.0)
    if evidence.usable.any():
        crowding += ~nearer_to_success(evidence, factors, X)
    return X[np.argsort(crowding, kind="stable")]
