"""An acquisition composed with a model: a function of the point, for the maximiser to climb."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisitions import Acquisition


@dataclass(frozen=True)
class Utility:
    """The score of points under a model."""

    model: Any
    acquisition: Acquisition
    best: float
    least_std: float  # keeps z finite at points that the model is sure of
    logarithmic: bool = False  # if so, a difference in scores means the same for any objective

    @property
    def differentiable(self) -> bool:
        """Whether `with_gradient` works."""
        return hasattr(self.model, "predict_with_gradients")

    def __call__(self, X: Array) -> Array:
        """The score of each point."""
        mean, std = self.model.predict(X, return_std=True)
        return self.acquisition(mean, np.hypot(std, self.least_std), self.best)[0]

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """The scores, (q,), and their gradients, (q, d)."""
        mean, variance, mean_gradient, variance_gradient = self.model.predict_with_gradients(X)
        std = np.sqrt(variance + self.least_std**2)
        score, by_mean, by_std = self.acquisition(mean, std, self.best)
        by_variance = by_std / (2 * std)
        return score, by_mean[:, None] * mean_gradient + by_variance[:, None] * variance_gradient
