"""What a model says of q points in d variables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.solvers.spread import Spread


class Prediction(NamedTuple):
    """The posterior at each point, with its gradients. Those of factors are zero."""

    mean: Array  #: (q,)
    variance: Array  #: (q,), of the function, without the nugget
    mean_gradient: Array  #: (q, d)
    variance_gradient: Array  #: (q, d)


class Gaussian(NamedTuple):
    """The vector ``mean + deviation · (spread + doubt @ normals)``."""

    mean: Array
    deviation: float
    spread: Spread
    doubt: Array | None = None  # (q, p), of a trend

    def covariance(self) -> Array:
        """(q, q)."""
        of_trend = 0 if self.doubt is None else self.doubt @ self.doubt.T
        return self.deviation * (self.deviation * (self.spread.covariance() + of_trend))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """(size, q). The first rows do not depend on `size`."""
        q, p = len(self.mean), 0 if self.doubt is None else self.doubt.shape[1]
        normals = rng.standard_normal((size, q + p)).T
        of_trend = 0 if self.doubt is None else self.doubt @ normals[q:]
        return self.mean + self.deviation * (self.spread.draw(normals[:q]) + of_trend).T
