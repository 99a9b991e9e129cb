"""Points that are chosen without a model: the initial design, and maximin steps after it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array
from spotlite.search.config import DesignConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.exclusion import nearer_to_success, similarity
from spotlite.space import Domain, designs
from spotlite.space.variable import TOLERANCE


@dataclass(frozen=True)
class SpaceFilling:
    domain: Domain
    config: DesignConfig
    size: int  # of the initial design
    method: str | None  # a name in `designs.BY_NAME`, or None for the default design
    gradient_trials: float  # so many complete gradients end the design early
    #: A smaller design that comes first. If its results allow a model, the design ends there.
    short_size: int | None = None
    is_short: bool = False  # whether this is that design

    def is_designing(self, trials: TrialData) -> bool:
        """Whether the next trial belongs to the initial design."""
        size = self.short_size if self.short_size and trials.informative else self.size
        if len(trials) + len(trials.pending) >= size:
            return False
        return not trials.G.size or np.isfinite(trials.G.sum(axis=1)).sum() < self.gradient_trials

    def design(self, trials: TrialData, seed: int) -> Iterator[Array]:
        """Blocks of points, in order of preference."""
        if self.short_size and len(trials) + len(trials.pending) < self.short_size:
            yield from replace(self, size=self.short_size, is_short=True)._design(trials, seed)
        yield from self._design(trials, seed)

    def _design(self, trials: TrialData, seed: int) -> Iterator[Array]:
        """The design's feasible points, and then points of the feasible region for the others."""
        X = self._unconstrained_design(np.random.default_rng(seed))
        yield self._not_yet_run(X[self.domain.feasible(X)], trials)
        if self.domain.constrained:
            X = self.domain.representatives(self.size, np.random.default_rng(seed))
            if len(X := self._not_yet_run(X, trials)):
                yield self._furthest_first(X, trials)

    def maximin(self, trials: TrialData, rng: np.random.Generator) -> Array:
        """Random points, for when there is no model or it has no new point to offer."""
        return self._furthest_first(self.domain.sample(self.config.filling_candidates, rng), trials)

    def _unconstrained_design(self, rng: np.random.Generator) -> Array:
        """By default the centre and an inner design, with balanced factors and coarse variables."""
        space, config = self.domain.space, self.config
        shape = self.size, space.dimension
        if self.method:
            return space.from_uniform(designs.BY_NAME[self.method](*shape, rng))
        if self.is_short:  # too few points to reach the ends of an ordered variable
            spread, few = designs.stratified(self.size - 1, space.dimension, rng), 0
            balanced = designs.stratified(*shape, rng)
        else:
            spread, few = designs.sobol(*shape, rng)[:-1], config.max_balanced_levels
            balanced = designs.latin_hypercube(*shape, rng)
        inner = config.margin + (1 - 2 * config.margin) * spread
        inner = np.vstack([np.full(shape[1], 0.5), inner])
        coarse = [not axis.ordered or (axis.size or np.inf) <= few for axis in space.axes]
        return space.from_uniform(np.where(coarse, balanced, inner))

    def _not_yet_run(self, design: Array, trials: TrialData) -> Array:
        """The design without the points that were run, also as measured or with other held values.

        A trial stands only for the point nearest to it, so all points of a dense design get a turn.
        """
        free, known = ~self.domain.space.held, trials.planned[trials.inside]
        known = known if free.all() else np.vstack([known, trials.pending])
        distances = cdist(design * free, known * free, "chebyshev")
        nearest = distances == distances.min(axis=0, initial=np.inf)
        return design[~(nearest & (distances < TOLERANCE)).any(axis=1)]

    def _furthest_first(self, X: Array, trials: TrialData) -> Array:
        """The points by their distance from all trials, with those next to a failure last."""
        factors = self.domain.space.factors
        known = np.vstack([trials.X[-self.config.filling_trials :], trials.pending])
        crowding = similarity(factors, X, known).max(axis=1, initial=0.0)
        if trials.usable.any():
            crowding += ~nearer_to_success(trials, factors, X)
        return X[np.argsort(crowding, kind="stable")]


class PoolFilling(SpaceFilling):
    """A pool may fill only a small part of the box, so its default design follows its rows."""

    def _design(self, trials: TrialData, seed: int) -> Iterator[Array]:
        rng = np.random.default_rng(seed)
        if self.method:
            yield self.domain.nearest(self._unconstrained_design(rng))
        else:
            yield self.domain.representatives(self.size, rng)
