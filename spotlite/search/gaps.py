"""Exploration for when there is no model, or it has no new point to offer."""

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Matern
from spotlite.search.evidence import Evidence
from spotlite.search.failures import nearer_to_success
from spotlite.space import Space

#: Few enough that the corners, which are the furthest from everything, do not always win.
CANDIDATES = 32
#: Only the latest trials count, which bounds the cost.
TRIALS = 2000


def widest_gaps(space: Space, evidence: Evidence, rng: np.random.Generator) -> Array:
    """Random points, those furthest from all trials first, and those beside failures last."""
    X = space.from_uniform(rng.random((CANDIDATES, space.dimension)))
    closeness = Matern().bind(np.zeros(space.dimension), space.factors)
    known = np.vstack([evidence.X[-TRIALS:], evidence.pending])
    crowding = closeness.cross(X, known).max(axis=1, initial=0.0)
    if evidence.usable.any():
        crowding += ~nearer_to_success(evidence, space.factors, X)
    return X[np.argsort(crowding, kind="stable")]
