"""The protocol of surrogate builders, and the fitted models that a step gets from them."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy.special import erf

from spotlite._types import Array, Indices
from spotlite.models.fitting.warps import Warp
from spotlite.search.data.trials import TrialData
from spotlite.search.state import SearchState


class OutputModel(NamedTuple):
    """The fitted model of one objective or constraint."""

    model: Any  # with `predict` and `update`, like `Kriging`
    warp: Warp = Warp(0.0, 1.0)  # from the output's units to the model's
    min_std: float = 0.0  # keeps z-scores finite at points that the model is sure of
    #: A value to match, in the model's units. The loss is then the distance from it.
    target: float | None = None

    @classmethod
    def of_kriging(cls, model: Any, warp: Warp) -> Self:
        """Its `min_std` is the smallest deviation that float64 can resolve."""
        return cls(model, warp, 3e-8 * math.sqrt(model.variance_))

    @property
    def differentiable(self) -> bool:
        """Whether `linearize` works."""
        return hasattr(self.model, "predict_with_gradients")

    @property
    def threshold(self) -> float:
        """For a constraint, the value at or below which it holds, in the model's units."""
        return float(self.warp(np.zeros(1))[0])

    def matching(self, target: float | None) -> Self:
        """For this model of raw results, the model of their distance from a target.

        Its warp is the tangent at the target, which turns a distance into the model's units.
        """
        if target is None:
            return self
        warped = self.warp(np.array([target]))
        slope = float(self.warp.invert(warped)[1][0])
        return self._replace(warp=Warp(0.0, slope), target=float(warped[0]))

    def expected_loss(self, X: Array) -> Array:
        """The posterior mean of the loss, in the model's units."""
        if self.target is None:
            return self.model.predict(X)
        mean, std = self.moments(X)
        return folded_mean(mean - self.target, std)

    def moments(self, X: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        mean, std = self.model.predict(X, return_std=True)
        return mean, np.hypot(std, self.min_std)

    def linearize(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """The mean and the standard deviation, and their gradients."""
        mean, variance, mean_gradient, variance_gradient = self.model.predict_with_gradients(X)
        std = np.sqrt(variance + self.min_std**2)
        return mean, std, mean_gradient, variance_gradient / (2 * std[:, None])


def folded_mean(mean: Array, std: Array) -> Array:
    """E|y| for a normal y, which is the mean of the folded normal distribution."""
    z = np.minimum(np.abs(mean) / std, 40)
    return np.abs(mean) * erf(z / math.sqrt(2)) + std * math.sqrt(2 / math.pi) * np.exp(-z * z / 2)


class SurrogateBuilder(Protocol):
    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        """The model of one output. Whatever a restart needs to rebuild it goes into `state`."""


@dataclass(frozen=True)
class DistanceModel:
    """Models the raw results of an objective that has a target.

    Their distance from it has a kink just where it matters, which no smooth model could follow.
    """

    raw: SurrogateBuilder
    target: float

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        return self.raw.build(trials, state, rng).matching(self.target)


@dataclass(frozen=True)
class StepModels:
    """The models of one step, and the trials that lie where those models are valid."""

    trials: TrialData
    objectives: list[OutputModel]
    constraints: list[OutputModel]
    feasible: Indices  # the rows that could be the incumbent
    pending: Array
    failed: Array
    log_cost: OutputModel | None = None
    #: Points that could be the incumbent in place of the trials, which had other fixed values.
    incumbents: Array | None = None

    @property
    def lowest_mean(self) -> float:
        """The value to beat, in the model's units. The best observation would include its luck."""
        if len(self.feasible) == 0:
            return np.inf
        X = self.trials.X[self.feasible] if self.incumbents is None else self.incumbents
        return float(self.objectives[0].expected_loss(X).min())


@dataclass(frozen=True)
class Surrogates:
    """A builder for each output. `failure` models failing as one more constraint."""

    objectives: list[SurrogateBuilder]
    constraints: list[SurrogateBuilder]
    failure: SurrogateBuilder | None = None
    log_cost: SurrogateBuilder | None = None

    def build(
        self, trials: TrialData, state: SearchState, feasible: Indices, rng: np.random.Generator
    ) -> StepModels:
        failure = [self.failure] if self.failure and len(trials.failed) else []
        objectives = [each.build(trials, state, rng) for each in self.objectives]
        constraints = [each.build(trials, state, rng) for each in self.constraints + failure]
        models = StepModels(
            trials, objectives, constraints, feasible, trials.pending, trials.failed
        )
        if self.log_cost and len(np.unique(trials.costs[trials.known_costs])) > 1:
            return replace(models, log_cost=self.log_cost.build(trials, state, rng))
        return models
