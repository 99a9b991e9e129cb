"""A step that follows the GP of ranks."""

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisition.base import AcquisitionBuilder
from spotlite.search.config import SearchConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.candidate_space import CandidateSpace
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.state import SearchState, Step
from spotlite.search.strategies.roughness import roughness
from spotlite.search.surrogates.base import Surrogates

#: The best trials among which the lowest posterior mean is sought.
INCUMBENTS = 8


@dataclass(frozen=True)
class RankStep:
    candidates: CandidateSpace
    surrogates: Surrogates
    acquisition: AcquisitionBuilder
    config: SearchConfig
    weight: float = 1.0  # scales its share of the global steps

    def share(self, trials: TrialData) -> float:
        """How many of the global steps should be of this kind."""
        return roughness(trials, self.config.roughness)

    def rank(
        self, trials: TrialData, state: SearchState, rng: np.random.Generator
    ) -> tuple[Array, Step, MinimumDistance]:
        """Points, best first, with the record of the step and the spacing that it kept."""
        domain, config = self.candidates.domain, self.config.maximizer
        models = self.surrogates.build(trials, state, trials.best_rows(INCUMBENTS), rng)
        allowed = MinimumDistance.isotropic(trials, domain.space, config.spacing)
        acquisition = self.acquisition.build(models, models.lowest_mean, rng)
        maximizer = Maximizer(acquisition, domain, allowed, config, rng, self.config.ranks.effort)
        ranked = self.candidates.maximize(maximizer, trials, trials.X[trials.best], reach=1.0)
        return ranked, Step(local=False), allowed
