"""Weights an acquisition by the user's prior on the optimum, which fades as trials arrive (πBO).

    score = log acquisition + (β / n) log π(x)

π is a product over the variables that have a default: a Gaussian around it, or for a factor a
higher probability of that level.
"""

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisition.base import AcquisitionBuilder, AcquisitionFunction
from spotlite.search.config import PriorConfig
from spotlite.search.surrogates.base import StepModels
from spotlite.space import Space


@dataclass(frozen=True)
class PriorBuilder:
    """The scores of `inner` must be logarithms."""

    inner: AcquisitionBuilder
    space: Space
    config: PriorConfig

    def build(
        self, models: StepModels, best: float, rng: np.random.Generator
    ) -> AcquisitionFunction:
        power = self.config.beta / len(models.trials)
        return PriorWeighted(self.inner.build(models, best, rng), self.space, self.config, power)


@dataclass(frozen=True)
class PriorWeighted:
    gain: AcquisitionFunction
    space: Space
    config: PriorConfig
    power: float
    logarithmic = True

    @property
    def differentiable(self) -> bool:
        return self.gain.differentiable

    def __call__(self, X: Array) -> Array:
        return self.gain(X) + self.power * self._log_prior(X)[0]

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        (score, gradient), (prior, slopes) = self.gain.with_gradient(X), self._log_prior(X)
        return score + self.power * prior, gradient + self.power * slopes

    def _log_prior(self, X: Array) -> tuple[Array, Array]:
        """log π up to a constant, and its gradient. An inactive variable does not count."""
        space, deviation = self.space, self.config.deviation
        z = np.nan_to_num(X - space.defaults) * space.active(X) / deviation
        penalties = np.where(space.factors, (z != 0) * self.config.level_penalty, z**2 / 2)
        return -penalties.sum(axis=1), np.where(space.factors, 0, -z / deviation)
