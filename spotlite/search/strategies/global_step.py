"""A global step: the maximum of the global models' acquisition function."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array
from spotlite.search.acquisition.base import AcquisitionBuilder
from spotlite.search.config import SearchConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.candidate_space import CandidateSpace
from spotlite.search.optimize.candidates import neighbours
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.state import ScheduleState, SearchState, Step
from spotlite.search.strategies.step_schedule import spread
from spotlite.search.surrogates.base import Surrogates


@dataclass(frozen=True)
class GlobalStep:
    candidates: CandidateSpace
    surrogates: Surrogates
    acquisition: AcquisitionBuilder
    config: SearchConfig

    def rank(
        self,
        trials: TrialData,
        state: SearchState,
        progress: ScheduleState,
        converged: bool,
        rng: np.random.Generator,
    ) -> tuple[Array, Step, MinimumDistance]:
        """Points, best first, with the record of the step and the spacing that it kept."""
        domain, config, n = self.candidates.domain, self.config.maximizer, len(trials)
        space, incumbents = domain.space, trials.best_rows(self.config.acquisition.max_incumbents)
        models = self.surrogates.build(trials, state, incumbents, rng)
        best = models.lowest_mean
        if converged and len(incumbents):
            lowest = trials.losses[trials.best]
            ends = models.objectives[0].warp(np.array([lowest, lowest + spread(progress, trials)]))
            best -= self.config.acquisition.margin * float(np.ptp(ends))
        allowed = MinimumDistance.isotropic(trials, space, config.spacing)
        effort = min(max(config.full_effort / n, config.min_effort), 1.0) * config.effort_factor
        acquisition = self.acquisition.build(models, best, rng)
        maximizer = Maximizer(acquisition, domain, allowed, config, rng, effort)
        centre = trials.X[progress.trust_region.centre]
        seen = n + len(trials.cheaper or ())
        reach = config.reach + config.reach_growth * seen / math.sqrt(space.dimension)
        ranked = self.candidates.maximize(maximizer, trials, centre, reach)
        if progress.refining:
            ranked = np.vstack([maximizer.rank(self._untried_levels(trials, centre))[0], ranked])
        return ranked, Step(local=False), allowed

    def _untried_levels(self, trials: TrialData, centre: Array) -> Array:
        """The centre with one factor changed, where no trial is near.

        A level may look poor only because of the other settings that it was tried with. Checking
        that is worth more than further digits in the present basin.
        """
        space = self.candidates.domain.space
        options = neighbours(space, space.snap(centre[None])[0], space.structural)
        distances = cdist(options, trials.X, "chebyshev").min(axis=1)
        return options[distances > self.config.maximizer.spacing]
