"""The first step of a batch whose trials share some values, such as the temperature of one oven.

The best single point may have values that leave the other trials little to gain. So a few sets of
values are compared by the worth of a whole batch: the sum of the expected improvements of its
points, each on what those before it are expected to reach (a greedy estimate of q-EI). Values that
leave too few points to fill the batch come last.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from spotlite._types import Array, Mask
from spotlite.search.acquisition.base import AcquisitionBuilder
from spotlite.search.config import SearchConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.state import SearchState
from spotlite.search.strategies.global_step import GlobalStep
from spotlite.search.strategies.rank_step import RankStep
from spotlite.search.surrogates.base import StepModels
from spotlite.space import Domain


@dataclass(frozen=True)
class SharedValueStrategy:
    global_step: GlobalStep
    rank_step: RankStep | None
    columns: Mask  # of the shared variables
    size: int  # of the batch
    config: SearchConfig

    def rank(
        self, trials: TrialData, state: SearchState, number: int, rng: np.random.Generator
    ) -> Array:
        step: GlobalStep | RankStep = self.global_step
        if self.rank_step and rng.random() < self.rank_step.share(trials):
            step = self.rank_step
        domain, config, centre = step.candidates.domain, self.config, trials.X[trials.best]
        incumbents = trials.best_rows(config.acquisition.max_incumbents)
        models = step.surrogates.build(trials, state, incumbents, rng)
        allowed = MinimumDistance.isotropic(trials, domain.space, config.maximizer.spacing)
        acquisition = step.acquisition.build(models, models.lowest_mean, rng)
        maximizer = Maximizer(acquisition, domain, allowed, config.maximizer, rng)
        if len(ranked := step.candidates.maximize(maximizer, trials, centre, reach=1.0)) == 0:
            return ranked
        count, seed = config.shared.candidates, int(rng.integers(2**32))
        template = np.vstack([ranked[:count], domain.sample(count, rng)])
        batches = []
        for x in self._options(domain, ranked, template):
            X = np.vstack([x, domain.moved_to(template, x, self.columns)])
            X = np.unique(X[allowed(X)], axis=0)
            worth, batch = self._greedy(step.acquisition, models, X, seed)
            filled = min(len(X), self.size, count) if domain.enumerable else len(batch)
            batches.append(((filled, worth), batch))
        return np.vstack([max(batches, key=lambda batch: batch[0])[1], ranked])

    def _options(self, domain: Domain, ranked: Array, others: Array) -> Array:
        """Points whose shared values differ, with the best points' values first."""
        X, config = np.vstack([ranked, others]), self.config.shared
        chosen: list[Array] = []
        while len(X) and len(chosen) < config.options:
            chosen.append(X[0])
            spacing = np.where(domain.space.continuous, config.spacing, 1e-9)
            X = X[(np.abs(X - X[0]) > spacing)[:, self.columns].any(axis=1)]
        return np.array(chosen)

    def _greedy(
        self, builder: AcquisitionBuilder, models: StepModels, X: Array, seed: int
    ) -> tuple[float, Array]:
        """The log worth of a batch of the points X, and that batch."""
        best, scores, batch = models.lowest_mean, [-np.inf], X[:0]
        while len(X) and len(batch) < min(self.size, self.config.shared.depth):
            given = replace(models, pending=np.vstack([models.pending, batch]))
            # Every batch gets the same random numbers, such as the hypervolume's reference point.
            worth = builder.build(given, best, np.random.default_rng(seed))(X)
            scores.append(worth.max())
            best -= math.exp(min(scores[-1], 50))  # what the batch so far is expected to reach
            batch = np.vstack([batch, x := X[worth.argmax()]])
            X = X[np.linalg.norm(X - x, axis=1) >= self.config.maximizer.spacing]
        return float(logsumexp(scores)), batch
