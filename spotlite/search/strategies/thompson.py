"""Thompson sampling: the lowest point of one function that is drawn from the posterior."""

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array
from spotlite.search.config import MaximizerConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.candidate_space import CandidateSpace
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import Surrogates


@dataclass(frozen=True)
class ThompsonStrategy:
    """Points are ordered by the violation of the drawn constraints, and then by the objective."""

    candidates: CandidateSpace
    surrogates: Surrogates
    config: MaximizerConfig

    def rank(
        self, trials: TrialData, state: SearchState, number: int, rng: np.random.Generator
    ) -> Array:
        domain, space = self.candidates.domain, self.candidates.domain.space
        models = self.surrogates.build(trials, state, np.flatnonzero(trials.feasible), rng)
        spaced = MinimumDistance.isotropic(trials, space, self.config.spacing)
        X = self.candidates.draw(trials.X[trials.best], self.config.thompson_candidates, rng)
        X = np.unique(X[spaced(X) & domain.feasible(X)], axis=0)
        outputs = models.objectives + models.constraints
        draw, *limits = (output.model.sample(X, seed=rng)[0] for output in outputs)
        if (target := outputs[0].target) is not None:
            draw = np.abs(draw - target)
        violation = sum((np.maximum(t, 0) / (np.ptp(t) or 1) for t in limits if len(t)), 0 * draw)
        return X[np.lexsort([draw, violation])]
