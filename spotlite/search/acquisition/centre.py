"""Weights an acquisition by a Gaussian prior around the middle of each range.

People choose ranges around what they expect to work. A GP, however, is least sure on the faces of
the box, and would spend its few trials there. A variable with a default has its own prior instead.
"""

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisition.base import AcquisitionBuilder, AcquisitionFunction
from spotlite.search.surrogates.base import StepModels
from spotlite.space import Space


@dataclass(frozen=True)
class CentreBuilder:
    """The scores of `inner` must be logarithms. Each variable at a bound loses `penalty`."""

    inner: AcquisitionBuilder
    space: Space
    penalty: float

    def build(
        self, models: StepModels, best: float, rng: np.random.Generator
    ) -> AcquisitionFunction:
        free = ~self.space.factors & np.isnan(self.space.defaults)
        return Centred(self.inner.build(models, best, rng), self.space, 4 * self.penalty * free)


@dataclass(frozen=True)
class Centred:
    gain: AcquisitionFunction
    space: Space
    weights: Array
    logarithmic = True

    @property
    def differentiable(self) -> bool:
        return self.gain.differentiable

    def __call__(self, X: Array) -> Array:
        return self.gain(X) - (self.space.spanning(X) - 0.5) ** 2 @ self.weights

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        (score, gradient), offsets = self.gain.with_gradient(X), self.space.spanning(X) - 0.5
        slopes = 2 * offsets * self.weights / self.space.spans
        return score - offsets**2 @ self.weights, gradient - slopes
