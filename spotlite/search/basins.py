"""Finds another basin to descend, once the best one is finished."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array, Mask
from spotlite.models import Kriging
from spotlite.search.evidence import Evidence

CONTENDERS = 150
#: Where the model is asked along the way from one trial to another.
WAYPOINTS = np.array([0.2, 0.4, 0.6, 0.8])


def best_rival(
    evidence: Evidence, model: Kriging, relevance: Array, factors: Mask, finished: list[int]
) -> int | None:
    """The best row from which the way to the nearest better trial leads over a hill.

    Such a trial is the lowest known point of a basin of its own. Other levels of a factor are
    another basin too.
    """
    losses = evidence.losses
    rows = np.argsort(losses, kind="stable")[: np.isfinite(losses).sum()]
    if len(rows) > CONTENDERS:  # the very best crowd into finished basins, so keep one of each cell
        top = rows[: 20 * CONTENDERS]
        firsts = np.unique(np.round(32 * evidence.X[top]), axis=0, return_index=True)[1]
        rows = top[np.sort(firsts)[:CONTENDERS]]
    X = evidence.X[rows]
    distances = cdist(X * relevance, X * relevance)
    distances[np.triu_indices(len(X))] = np.inf
    ways = X[distances.argmin(axis=1)] - X
    along = X[:, None] + WAYPOINTS[:, None] * (ways * ~factors)[:, None]
    heights = model.predict(X)
    passes = model.predict(along.reshape(-1, X.shape[1])).reshape(len(X), -1).max(axis=1)
    apart = (passes > heights + 0.01 * heights.std()) | ways[:, factors].any(axis=1)
    return next((int(row) for row in rows[1:][apart[1:]] if row not in finished), None)
