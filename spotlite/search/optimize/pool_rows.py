"""The candidate space of a pool.

A row's score costs O(n²) for n trials. If that is too much for all rows, a random sample is scored,
and then twice the rows that lie nearest to the best ones so far.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Indices
from spotlite.search.config import MaximizerConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.space.pool import Pool


@dataclass(frozen=True)
class PoolRows:
    domain: Pool
    config: MaximizerConfig

    def maximize(
        self, maximizer: Maximizer, trials: TrialData, centre: Array, reach: float
    ) -> Array:
        pool, config = self.domain, self.config
        unscored = np.ones(len(pool), dtype=bool)
        tried = map(pool.row_of, np.vstack([trials.planned, trials.pending]))
        unscored[[row for row in tried if row is not None]] = False

        def rank(rows: Indices) -> tuple[Array, Array]:
            rows = rows[unscored[rows]]
            unscored[rows] = False
            return maximizer.rank(pool.grid[rows])

        shuffled = maximizer.rng.permutation(len(pool))  # so that ties favour no row
        if len(pool) <= max(config.pool_rows, config.pool_work / len(trials)):
            return rank(shuffled)[0]
        X, scores = rank(shuffled[: config.pool_rows])
        for starts in ([centre], []):
            near = [pool.neighbours(x, config.pool_neighbours) for x in (*starts, *X[:2])]
            more, more_scores = rank(np.unique(np.array(near, dtype=int)))
            order = np.argsort(-(scores := np.append(scores, more_scores)), kind="stable")
            X, scores = np.vstack([X, more])[order], scores[order]
        return X

    def draw(self, centre: Array, count: int, rng: np.random.Generator) -> Array:
        near = self.domain.grid[self.domain.neighbours(centre, count)]
        return np.vstack([self.domain.sample(2 * count, rng), near])

    def enumerate(self) -> Iterator[Array]:
        yield self.domain.grid
