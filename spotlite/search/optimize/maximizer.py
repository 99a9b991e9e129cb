"""Maximises an acquisition function from candidates: score all, and refine the best few.

Discrete variables are refined by a local search, and floats by L-BFGS or SQP. Without a gradient,
an evolution strategy refines both. Every point that is scored is valid and feasible, so nothing is
rounded afterwards.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Mask
from spotlite.search.acquisition.base import AcquisitionFunction
from spotlite.search.acquisition.feasibility import FeasibilityWeighted
from spotlite.search.config import MaximizerConfig
from spotlite.search.optimize.candidates import neighbours, offspring
from spotlite.search.optimize.polish import polish_by_lbfgs, polish_by_sqp
from spotlite.search.optimize.region import Region
from spotlite.space import Domain


@dataclass(frozen=True)
class Maximizer:
    """Ranks points by `acquisition`, among those that `allowed` accepts."""

    acquisition: AcquisitionFunction
    domain: Domain
    allowed: Callable[[Array], Mask]
    config: MaximizerConfig
    rng: np.random.Generator
    effort: float = 1.0  # scales the number of candidates, finalists and polishing steps

    def rank(self, X: Array) -> tuple[Array, Array]:
        """The allowed points, best first, and their scores."""
        X = X[self.allowed(X) & self.domain.feasible(X)]
        scores = self.acquisition(X) if len(X) else np.zeros(0)
        order = np.argsort(-scores, kind="stable")
        return X[order], scores[order]

    def refine(self, candidates: Array, region: Region, discrete: bool, polish: bool) -> Array:
        """Refined copies of the best few candidates, and then all candidates, best first."""
        space = self.domain.space
        candidates, scores = self.rank(candidates)
        finalists = candidates[: max(round(self.effort * self.config.finalists), 2)]
        if len(finalists) == 0:
            return candidates
        if not self.acquisition.differentiable:
            return self._evolve(candidates, scores)
        if discrete and not space.continuous.all():
            finalists = self._local_search(finalists)
        if polish and space.continuous.any():
            unit = 1.0 if self.acquisition.logarithmic else _score_scale(scores)
            finalists = np.vstack([finalists, self._polish(finalists, region, unit)])
        return np.vstack([self.rank(finalists)[0], candidates])

    def _evolve(self, X: Array, scores: Array) -> Array:
        """An evolution strategy that keeps its best points, for a score without a gradient."""
        domain, config = self.domain, self.config
        for _ in range(config.generations):
            count = round(self.effort * config.candidates)
            children = offspring(domain.space, X[: config.parents], count, self.rng)
            children, their_scores = self.rank(domain.repair(children, X[0], self.rng))
            order = np.argsort(-(scores := np.append(scores, their_scores)), kind="stable")
            X, scores = np.vstack([X, children])[order], scores[order]
        return X

    def _local_search(self, X: Array) -> Array:
        """Hill climbing: move each point to its best neighbour, one variable at a time."""
        X, domain, space = X.copy(), self.domain, self.domain.space
        moving = list(X[: 2 if domain.has_equalities else None])  # a move costs far more there
        for _ in range(2 * space.dimension):
            groups = [neighbours(space, x, ~space.continuous) for x in moving]
            if domain.has_equalities:
                pairs = zip(moving, groups, strict=True)
                groups = [domain.exchange(x, group, self.rng) for x, group in pairs]
            groups = [np.vstack(pair) for pair in zip(moving, groups, strict=True)]
            scores = self._scores(np.vstack(groups))  # one call for all points
            still, ends = [], itertools.accumulate(map(len, groups))
            for x, group, end in zip(moving, groups, ends, strict=True):
                if (group[best := scores[end - len(group) : end].argmax()] != x).any():
                    x[:] = group[best]
                    still.append(x)
            if not (moving := still):
                break
        return X

    def _scores(self, X: Array) -> Array:
        """The score of each point, and −∞ for one that is not allowed."""
        scores, allowed = np.full(len(X), -np.inf), self.allowed(X) & self.domain.feasible(X)
        if allowed.any():
            scores[allowed] = self.acquisition(X[allowed])
        return scores

    def _polish(self, X: Array, region: Region, unit: float) -> Array:
        acquisition, domain, config = self.acquisition, self.domain, self.config
        if isinstance(acquisition, FeasibilityWeighted) and acquisition.gain:
            gain, constraints = acquisition.gain, acquisition.constraints
            ends, starts = polish_by_sqp(gain, constraints, domain, X[0], region, config), X[:1]
        else:
            budget = round(config.polish_evaluations * (1 + self.effort) / 2)
            ends, starts = polish_by_lbfgs(acquisition, domain, X, region, unit, budget), X
            if not domain.feasible(ends).all():
                inside = polish_by_sqp(acquisition, [], domain, X[0], region, config)
                ends, starts = np.vstack([ends, inside]), np.vstack([X, X[0]])
        if domain.constrained:
            ends = domain.project_feasible(ends)
            out = ~domain.feasible(ends)
            ends[out] = domain.bisect_boundary(ends[out], starts[out], steps=16)
        return ends


def _score_scale(scores: Array) -> float:
    """The range of the best 5% of these sorted scores, or one. It makes L-BFGS free of units."""
    finite = scores[np.isfinite(scores)]
    lead = float(finite[0] - finite[len(finite) // 20]) if len(finite) else 0.0
    return lead or 1.0
