"""Maximises a utility over floats, integers, ordinals and factors.

Every point that is scored is a valid point: nothing is rounded after it has been optimized.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Mask
from spotlite.models.ascent import climb
from spotlite.search.region import Region, mutate, neighbours, scatter
from spotlite.search.utility import Utility
from spotlite.space import Space

#: A finite space of up to this many points is scored whole.
SMALL_GRID = 8192
CANDIDATES = 150  # of each kind
FINALISTS = 4
#: Evaluations of the utility's gradient for polishing them.
POLISHING = 12


@dataclass(frozen=True)
class Maximiser:
    """Ranks points by `utility`, among those that `allowed` accepts."""

    utility: Utility
    space: Space
    allowed: Callable[[Array], Mask]
    rng: np.random.Generator
    effort: float = 1.0  # the share of candidates and of polishing that a costly model gets

    def search(self, centre: Array, reach: float = 1.0) -> Array:
        """Good points, best first: within `reach` of `centre`, or one variable away from it."""
        space, rng = self.space, self.rng
        if space.size is not None and space.size <= SMALL_GRID:
            return self.rank(rng.permutation(space.grid))[0]  # shuffled, so ties favour no level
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
        return self.refine(np.vstack(candidates), region, step=True)

    def refine(self, candidates: Array, region: Region, step: bool = False) -> Array:
        """The candidates, best first, after polished copies of the best few."""
        space = self.space
        candidates, scores = self.rank(candidates)
        finalists = candidates[: max(round(self.effort * FINALISTS), 2)]
        if len(finalists) == 0:
            return candidates
        if step and not space.continuous.all():
            finalists = self._step(finalists)
        if space.continuous.any() and self.utility.differentiable:
            unit = 1.0 if self.utility.logarithmic else _lead(scores)
            finalists = np.vstack([finalists, self._polish(finalists, region, unit)])
        elif space.continuous.any():
            nearby = [scatter(space, x, region.axes / 4, CANDIDATES, self.rng) for x in finalists]
            finalists = np.vstack([finalists, *nearby])
        return np.vstack([self.rank(finalists)[0], candidates])

    def rank(self, X: Array) -> tuple[Array, Array]:
        """The allowed points, best first, and their scores."""
        X = X[self.allowed(X)]
        scores = self.utility(X) if len(X) else np.zeros(0)
        order = np.argsort(-scores, kind="stable")
        return X[order], scores[order]

    def _step(self, X: Array) -> Array:
        """Move each point to its best neighbour, one discrete variable at a time."""
        X = X.copy()
        for x in X:
            for _ in range(2 * self.space.dimension):
                options = np.vstack([x, neighbours(self.space, x, ~self.space.continuous)])
                best = self.rank(options)[0][:1]
                if (best == x).all():
                    break
                x[:] = best
        return X

    def _polish(self, X: Array, region: Region, unit: float) -> Array:
        """Climb in the floats. The points are independent, so one L-BFGS run serves all."""
        free, X = self.space.continuous, X.copy()
        middles, axes = region.section(X, free)
        start: Array = np.linalg.solve(axes, (X[:, free] - middles).T).T.ravel().astype(float)

        def place(flat: Array) -> Mask:
            """Move X, and tell which coordinates did not have to be clipped."""
            moved = middles + flat.reshape(middles.shape) @ axes
            X[:, free] = clipped = np.minimum(np.maximum(moved, 0), 1)
            return np.abs(moved - clipped) < 1e-14

        def total(flat: Array) -> tuple[float, Array]:
            inside = place(flat)
            scores, gradient = self.utility.with_gradient(X)
            return scores.sum() / unit, (gradient[:, free] * inside @ axes).ravel() / unit

        evaluations = round(POLISHING * (1 + self.effort) / 2)
        lower, upper = np.minimum(start, -1), np.maximum(start, 1)
        place(climb(total, start, lower, upper, evaluations, tolerance=1e-3, steps=0.2)[1])
        return X


def _lead(scores: Array) -> float:
    """How far the best of these sorted scores is ahead of the other good ones, or else one."""
    finite = scores[np.isfinite(scores)]
    return float(finite[0] - finite[len(finite) // 20]) or 1.0 if len(finite) else 1.0
