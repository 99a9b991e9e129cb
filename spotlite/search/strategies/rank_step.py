"""A step that follows the GP of ranks."""

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array
from spotlite.search.acquisition.base import AcquisitionBuilder
from spotlite.search.config import MaximizerConfig
from spotlite.search.data.trials import TrialData, normal_scores
from spotlite.search.optimize.candidate_space import CandidateSpace
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.state import SearchState, Step
from spotlite.search.surrogates.base import Surrogates


@dataclass(frozen=True)
class RankStep:
    candidates: CandidateSpace
    surrogates: Surrogates
    acquisition: AcquisitionBuilder
    config: MaximizerConfig
    effort: float

    def rank(
        self, trials: TrialData, state: SearchState, rng: np.random.Generator
    ) -> tuple[Array, Step, MinimumDistance]:
        """Points, best first, with the record of the step and the spacing that it kept."""
        domain, feasible = self.candidates.domain, trials.feasible
        models = self.surrogates.build(trials, state, np.flatnonzero(feasible), rng)
        best = normal_scores(trials.outputs[0].y)[feasible[trials.modelled]].min(initial=np.inf)
        allowed = MinimumDistance.isotropic(trials, domain.space.factors, self.config.spacing)
        acquisition = self.acquisition.build(models, best, rng)
        maximizer = Maximizer(acquisition, domain, allowed, self.config, rng, self.effort)
        ranked = self.candidates.maximize(maximizer, trials, trials.X[trials.best], reach=1.0)
        return ranked, Step(local=False), allowed
