"""The marginal and the joint posterior at q points in d variables."""

from typing import NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.solvers.covariance import Covariance


class Prediction(NamedTuple):
    """The posterior at each point, with its gradients. Those of factors are zero."""

    mean: Array  #: (q,)
    variance: Array  #: (q,), of the function, without the nugget
    mean_gradient: Array  #: (q, d)
    variance_gradient: Array  #: (q, d)


class Gaussian(NamedTuple):
    """The distribution of ``mean + deviation · (spread + trend_error @ standard normals)``."""

    mean: Array
    deviation: float
    spread: Covariance
    trend_error: Array | None = None  # (q, p), a root of the covariance due to the trend

    def covariance(self) -> Array:
        of_trend = 0 if self.trend_error is None else self.trend_error @ self.trend_error.T
        return self.deviation * (self.deviation * (self.spread.covariance() + of_trend))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Samples as (size, q). The first rows do not depend on `size`."""
        q, p = len(self.mean), 0 if self.trend_error is None else self.trend_error.shape[1]
        normals = rng.standard_normal((size, q + p)).T
        of_trend = 0 if self.trend_error is None else self.trend_error @ normals[q:]
        return self.mean + self.deviation * (self.spread.draw(normals[:q]) + of_trend).T
