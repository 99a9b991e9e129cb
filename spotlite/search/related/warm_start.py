"""Where the related studies would look: the first trials, and candidates for later steps."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array
from spotlite.search.config import RelatedConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.candidates import crossover, perturb
from spotlite.search.related.sources import Sources
from spotlite.space import Domain


@dataclass(frozen=True)
class WarmStart:
    domain: Domain
    sources: Sources
    config: RelatedConfig

    def first_points(self, trials: TrialData, rng: np.random.Generator) -> Array:
        """A greedy portfolio: each point is best for the sources that the earlier ones suit least.

        While no result has arrived, as in a first batch, every other point is such a one.
        """
        known, config = np.vstack([trials.X, trials.pending]), self.config
        is_due = len(known) < config.first_trials or not (trials.informative or len(known) % 2)
        if not (is_due and (sources := self.sources.of_all(trials))):
            return known[:0]
        X = self.domain.nearest(self.candidates(trials, config.first_candidates, rng))
        G, seen = (np.column_stack([s.cautious(P) for s in sources]) for P in (X, known))
        scores = G.mean(axis=1)
        if len(known):
            best = np.minimum(G, seen.min(axis=0))
            scores = best.mean(axis=1) + config.mean_weight * scores
            scores[cdist(X, known).min(axis=1) < config.first_spacing] = np.inf
        return X[np.argsort(scores, kind="stable")]

    def candidates(self, trials: TrialData, count: int, rng: np.random.Generator) -> Array:
        """The sources' best trials, and `count` points among and near them."""
        space, best = self.domain.space, [source.best for source in self.sources.of_all(trials)]
        if not best:
            return trials.X[:0]
        X, each = rng.permutation(np.vstack(best))[:count], max(count // 3, 1)
        drawn = space.from_uniform(rng.random(X.shape))  # for the variables that a source lacks
        X = space.snap(np.where(np.isnan(X), drawn, X))
        one, other = X[rng.integers(len(X), size=(2, each))]
        mixed = space.snap(np.where(rng.random(one.shape) < 0.5, one, other))
        near = perturb(space, one, np.eye(space.dimension), each, rng)
        return np.vstack([X, crossover(space, X, each, rng), mixed, near])
