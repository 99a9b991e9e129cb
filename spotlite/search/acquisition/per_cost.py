"""Improvement per cost, with cost cooling: EI / costᵅ, where α is the share of the budget left.

Cheap trials are preferred early, and at the end of the budget the cost no longer matters.
"""

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisition.base import AcquisitionBuilder, AcquisitionFunction
from spotlite.search.surrogates.base import OutputModel, StepModels


@dataclass(frozen=True)
class PerCostBuilder:
    """The scores of `inner` must be logarithms. A step without a model of the cost keeps them."""

    inner: AcquisitionBuilder

    def build(
        self, models: StepModels, best: float, rng: np.random.Generator
    ) -> AcquisitionFunction:
        gain = self.inner.build(models, best, rng)
        if models.log_cost is None:
            return gain
        return PerCost(gain, models.log_cost, models.trials.budget.share_left)


@dataclass(frozen=True)
class PerCost:
    gain: AcquisitionFunction
    log_cost: OutputModel  # with a linear warp
    alpha: float
    logarithmic = True

    @property
    def differentiable(self) -> bool:
        return self.gain.differentiable

    def __call__(self, X: Array) -> Array:
        return self.gain(X) - self.alpha * self.log_cost.warp.unit * self.log_cost.model.predict(X)

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        score, gradient = self.gain.with_gradient(X)
        mean, _, mean_gradient, _ = self.log_cost.linearize(X)
        weight = self.alpha * self.log_cost.warp.unit
        return score - weight * mean, gradient - weight * mean_gradient
