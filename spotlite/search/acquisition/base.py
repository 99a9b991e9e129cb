"""The protocols of an acquisition function and of what builds one for each step."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisition.formulas import Formula
from spotlite.search.surrogates.base import OutputModel, StepModels


class AcquisitionFunction(Protocol):
    @property
    def logarithmic(self) -> bool:
        """Whether scores are logarithms, so that their differences do not depend on units."""

    @property
    def differentiable(self) -> bool:
        """Whether `with_gradient` works."""

    def __call__(self, X: Array) -> Array:
        """The score of each point. More is better."""

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """The scores, (q,), and their gradients, (q, d)."""


class AcquisitionBuilder(Protocol):
    def build(
        self, models: StepModels, best: float, rng: np.random.Generator
    ) -> AcquisitionFunction:
        """One step's function. `best` is the value to beat, in the units of the first model."""


@dataclass(frozen=True)
class FormulaOfModel:
    """A formula, applied to the posterior of one model."""

    output: OutputModel
    formula: Formula
    best: float
    logarithmic: bool = True

    @property
    def differentiable(self) -> bool:
        return self.output.differentiable

    def __call__(self, X: Array) -> Array:
        return self.formula(*self.output.moments(X), self.best)[0]

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        mean, std, mean_gradient, std_gradient = self.output.linearize(X)
        score, by_mean, by_std = self.formula(mean, std, self.best)
        return score, by_mean[:, None] * mean_gradient + by_std[:, None] * std_gradient
