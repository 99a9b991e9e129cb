"""Maximises a utility over floats, integers, ordinals and factors.

Every point that is scored is a valid and feasible point: nothing is rounded or moved afterwards.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Mask
from spotlite.search.polish import climb_freely, climb_within
from spotlite.search.region import Region, blend, mutate, neighbours, scatter
from spotlite.search.utility import Constrained, Utility
from spotlite.space import Domain

CANDIDATES = 150  # of each kind
FINALISTS = 4
#: Evaluations of the utility's gradient for polishing them.
POLISHING = 12


@dataclass(frozen=True)
class Maximiser:
    """Ranks points by `utility`, among those that `allowed` accepts."""

    utility: Utility
    domain: Domain
    allowed: Callable[[Array], Mask]
    rng: np.random.Generator
    effort: float = 1.0  # the share of candidates and of polishing that a costly model gets
    precise: bool = True  # whether the last digits of floats are worth polishing

    def search(self, centre: Array, reach: float = 1.0, rivals: Array | None = None) -> Array:
        """Good points, best first.

        They are within `reach` of `centre`, one variable away from it, or among its `rivals`.
        """
        domain, space, rng = self.domain, self.domain.space, self.rng
        if domain.small:
            return self.rank(rng.permutation(domain.grid))[0]  # shuffled, so ties favour no level
        centre = space.snap(centre[None])[0]  # the best result may be from outside the space
        lower = np.where(space.continuous, np.maximum(centre - reach, 0), 0)
        upper = np.where(space.continuous, np.minimum(centre + reach, 1), 1)
        region = Region.between(lower, upper)
        count = round(self.effort * CANDIDATES)
        candidates = [
            space.from_uniform(rng.uniform(lower, upper, (count, space.dimension))),
            scatter(space, centre, region.axes, count, rng),
            mutate(space, centre, count, rng),
        ]
        if domain.constrained:
            candidates.append(domain.sample(count // 2, rng))
        if rivals is not None and len(rivals):
            candidates.append(blend(space, rivals, count, rng))
        return self.refine(domain.repair(np.vstack(candidates), centre, rng), region, step=True)

    def refine(self, candidates: Array, region: Region, step: bool = False) -> Array:
        """The candidates, best first, after polished copies of the best few."""
        space = self.domain.space
        candidates, scores = self.rank(candidates)
        finalists = candidates[: max(round(self.effort * FINALISTS), 2)]
        if len(finalists) == 0:
            return candidates
        if step and not space.continuous.all():
            finalists = self._step(finalists)
        polishing = self.precise and space.continuous.any()
        if polishing and self.utility.differentiable:
            unit = 1.0 if self.utility.logarithmic else _lead(scores)
            finalists = np.vstack([finalists, self._polish(finalists, region, unit)])
        elif polishing:
            nearby = [scatter(space, x, region.axes / 4, CANDIDATES, self.rng) for x in finalists]
            nearby = [self.domain.repair(np.vstack(nearby), finalists[0], self.rng)]
            finalists = np.vstack([finalists, *nearby])
        return np.vstack([self.rank(finalists)[0], candidates])

    def rank(self, X: Array) -> tuple[Array, Array]:
        """The allowed points, best first, and their scores."""
        X = X[self.allowed(X) & self.domain.feasible(X)]
        scores = self.utility(X) if len(X) else np.zeros(0)
        order = np.argsort(-scores, kind="stable")
        return X[order], scores[order]

    def _step(self, X: Array) -> Array:
        """Move each point to its best neighbour, one discrete variable at a time."""
        X, space = X.copy(), self.domain.space
        for x in X[: 2 if self.domain.has_equalities else None]:  # exchanges cost more than steps
            for _ in range(2 * space.dimension):
                options = neighbours(space, x, ~space.continuous)
                if self.domain.has_equalities:
                    options = self.domain.exchange(x, options, self.rng)
                best = self.rank(np.vstack([x, options]))[0][:1]
                if (best == x).all():
                    break
                x[:] = best
        return X

    def _polish(self, X: Array, region: Region, unit: float) -> Array:
        utility, domain = self.utility, self.domain
        if isinstance(utility, Constrained) and utility.gain:
            ends, starts = climb_within(utility.gain, utility.limits, domain, X[0], region), X[:1]
        else:
            evaluations = round(POLISHING * (1 + self.effort) / 2)
            ends, starts = climb_freely(utility, domain.space, X, region, unit, evaluations), X
            if not domain.feasible(ends).all():
                ends = np.vstack([ends, climb_within(utility, [], domain, X[0], region)])
                starts = np.vstack([X, X[0]])
        if domain.constrained:
            ends = domain.restore(ends)
            out = ~domain.feasible(ends)
            ends[out] = domain.draw_back(ends[out], starts[out], steps=16)
        return ends


def _lead(scores: Array) -> float:
    """How far the best of these sorted scores is ahead of the other good ones, or else one."""
    finite = scores[np.isfinite(scores)]
    lead = float(finite[0] - finite[len(finite) // 20]) if len(finite) else 0.0
    return lead or 1.0
