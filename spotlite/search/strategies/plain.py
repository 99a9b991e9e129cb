"""The textbook loop: one model of each output's raw values, and the maximum of one acquisition."""

import math
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Mask
from spotlite.search.acquisition.base import AcquisitionBuilder, AcquisitionFunction
from spotlite.search.acquisition.feasibility import FeasibilityWeighted
from spotlite.search.config import MaximizerConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.candidate_space import CandidateSpace
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import Surrogates


@dataclass(frozen=True)
class PlainStrategy:
    candidates: CandidateSpace
    surrogates: Surrogates
    acquisition: AcquisitionBuilder
    config: MaximizerConfig
    best_from_mean: bool  # improve on the lowest posterior mean, and not on the best observation
    weightable: bool  # whether the score is a log expectation, which a probability can weight

    def rank(
        self, trials: TrialData, state: SearchState, number: int, rng: np.random.Generator
    ) -> Array:
        domain, space = self.candidates.domain, self.candidates.domain.space
        models = self.surrogates.build(trials, state, np.flatnonzero(trials.feasible), rng)
        best = models.lowest_mean if self.best_from_mean else float(trials.losses[trials.best])
        acquisition = self.acquisition.build(models, best, rng)
        spaced = MinimumDistance.isotropic(trials, space, self.config.spacing)

        def maximize(function: AcquisitionFunction, likely: AcquisitionFunction | None) -> Array:
            def allowed(X: Array) -> Mask:
                return spaced(X) & (likely(X) > math.log(0.5) if likely else True)

            maximizer = Maximizer(function, domain, allowed, self.config, rng)
            return self.candidates.maximize(maximizer, trials, trials.X[trials.best], reach=1.0)

        if self.weightable or not (
            isinstance(acquisition, FeasibilityWeighted) and acquisition.gain
        ):
            return maximize(acquisition, None)
        # Any other score chooses among the points that are more likely feasible than not.
        chance = FeasibilityWeighted(None, acquisition.constraints)
        return np.vstack([maximize(acquisition.gain, chance), maximize(chance, None)])
