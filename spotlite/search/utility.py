"""Acquisitions composed with models: functions of the point, for the maximiser to climb."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from spotlite._types import Array
from spotlite.models.fitting.warps import Warp
from spotlite.search.acquisitions import Acquisition, log_probability_below


class Forecast(NamedTuple):
    """The model of one output."""

    model: Any
    warp: Warp  # from the output's units to the model's
    least_std: float  # keeps z finite at points that the model is sure of

    @classmethod
    def of(cls, model: Any, warp: Warp) -> Forecast:
        """For a Kriging model. No smaller deviation than its floor survives in float64."""
        return cls(model, warp, 3e-8 * math.sqrt(model.variance_))

    @property
    def differentiable(self) -> bool:
        """Whether `linearize` works."""
        return hasattr(self.model, "predict_with_gradients")

    @property
    def limit(self) -> float:
        """Zero, at which a constraint begins to hold, in the model's units."""
        return float(self.warp(np.zeros(1))[0])

    def moments(self, X: Array) -> tuple[Array, Array]:
        """The mean and the deviation."""
        mean, std = self.model.predict(X, return_std=True)
        return mean, np.hypot(std, self.least_std)

    def linearize(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """The mean and the deviation, and their gradients."""
        mean, variance, mean_gradient, variance_gradient = self.model.predict_with_gradients(X)
        std = np.sqrt(variance + self.least_std**2)
        return mean, std, mean_gradient, variance_gradient / (2 * std[:, None])


class Utility(Protocol):
    """What points are worth."""

    @property
    def logarithmic(self) -> bool:
        """If so, a difference in scores means the same for any objective."""

    @property
    def differentiable(self) -> bool:
        """Whether `with_gradient` works."""

    def __call__(self, X: Array) -> Array:
        """The score of each point."""

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """The scores, (q,), and their gradients, (q, d)."""


@dataclass(frozen=True)
class Acquired:
    """An acquisition of one forecast."""

    forecast: Forecast
    acquisition: Acquisition
    best: float
    logarithmic: bool = True

    @property
    def differentiable(self) -> bool:
        return self.forecast.differentiable

    def __call__(self, X: Array) -> Array:
        return self.acquisition(*self.forecast.moments(X), self.best)[0]

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        mean, std, mean_gradient, std_gradient = self.forecast.linearize(X)
        score, by_mean, by_std = self.acquisition(mean, std, self.best)
        return score, by_mean[:, None] * mean_gradient + by_std[:, None] * std_gradient


class Constrained:
    """A gain, weighted by the probability that all `limits` hold. Without one, that alone."""

    logarithmic = True

    def __init__(self, gain: Utility | None, limits: list[Forecast]) -> None:
        self.gain, self.limits = gain, limits
        chances = [Acquired(limit, log_probability_below, limit.limit) for limit in limits]
        self._terms: list[Utility] = [*chances, *filter(None, [gain])]
        self.differentiable = all(term.differentiable for term in self._terms)

    def __call__(self, X: Array) -> Array:
        return np.sum([term(X) for term in self._terms], axis=0)

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        scores, gradients = zip(*(term.with_gradient(X) for term in self._terms), strict=True)
        return np.sum(scores, axis=0), np.sum(gradients, axis=0)
