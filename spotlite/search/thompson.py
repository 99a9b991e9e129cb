"""Thompson sampling: the lowest point of one function that is drawn from the posterior."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite.search.region import mutate, scatter
from spotlite.search.utility import Forecast
from spotlite.space import Domain

#: Of each of three kinds. A joint draw costs the cube of their number.
CANDIDATES = 250


def by_one_draw(
    forecasts: list[Forecast], domain: Domain, centre: Array, allowed: Any, rng: np.random.Generator
) -> Array:
    """Points in order of a draw of the objective, after those at which drawn constraints hold."""
    space = domain.space
    if domain.small:
        X = rng.permutation(domain.grid)[: 3 * CANDIDATES]
    else:
        centre, axes = space.snap(centre[None])[0], np.eye(space.dimension) / 2
        near = scatter(space, centre, axes, CANDIDATES, rng), mutate(space, centre, CANDIDATES, rng)
        X = np.vstack([domain.sample(CANDIDATES, rng), domain.repair(np.vstack(near), centre, rng)])
    X = np.unique(X[allowed(X) & domain.feasible(X)], axis=0)
    draw, *limits = (forecast.model.sample(X, seed=rng)[0] for forecast in forecasts)
    violation = sum((np.maximum(t, 0) / (np.ptp(t) or 1) for t in limits if len(t)), 0 * draw)
    return X[np.lexsort([draw, violation])]
