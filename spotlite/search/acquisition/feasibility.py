"""Weights an acquisition by the probability that all measured constraints hold (constrained EI)."""

from dataclasses import dataclass, replace

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisition.base import AcquisitionBuilder, AcquisitionFunction, FormulaOfModel
from spotlite.search.acquisition.fantasies import with_fantasies
from spotlite.search.acquisition.formulas import log_probability_below
from spotlite.search.config import AcquisitionConfig
from spotlite.search.surrogates.base import OutputModel, StepModels


@dataclass(frozen=True)
class FeasibilityBuilder:
    """Until a trial is feasible, it maximises the probability of feasibility alone."""

    config: AcquisitionConfig
    inner: AcquisitionBuilder

    def build(
        self, models: StepModels, best: float, rng: np.random.Generator
    ) -> AcquisitionFunction:
        likely, constraints = models.pending, []  # the pending trials that should be feasible
        for each in models.constraints:
            if len(likely):
                likely = likely[each.model.predict(likely) <= each.threshold]
            constraints.append(with_fantasies(each, models.pending, likely[:0], 0, self.config)[0])
        if len(models.feasible) == 0:
            return FeasibilityWeighted(None, constraints)
        gain = self.inner.build(replace(models, pending=likely), best, rng)
        return FeasibilityWeighted(gain, constraints) if constraints else gain


class FeasibilityWeighted:
    """The sum of the log `gain`, if there is one, and each constraint's log probability."""

    logarithmic = True

    def __init__(self, gain: AcquisitionFunction | None, constraints: list[OutputModel]) -> None:
        self.gain, self.constraints = gain, constraints
        chances = [FormulaOfModel(c, log_probability_below, c.threshold) for c in constraints]
        self._terms: list[AcquisitionFunction] = [*chances, *filter(None, [gain])]
        self.differentiable = all(term.differentiable for term in self._terms)

    def __call__(self, X: Array) -> Array:
        return np.sum([term(X) for term in self._terms], axis=0)

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        scores, gradients = zip(*(term.with_gradient(X) for term in self._terms), strict=True)
        return np.sum(scores, axis=0), np.sum(gradients, axis=0)
