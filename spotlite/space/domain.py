"""The feasible part of a space, and sampling from it.

Rejection sampling fails on a small region, so samples also come from a stored population of
feasible points (`population.py`). X holds model coordinates, (n, d).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from spotlite._types import Array, Mask
from spotlite.space import designs, population
from spotlite.space.held import HeldSpace
from spotlite.space.projection import Projector
from spotlite.space.rounding import round_point
from spotlite.space.space import Point, Space

#: A finite space of up to this many points is enumerated.
SMALL_GRID = 8192


class Domain(Projector):
    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.enumerable = space.size is not None and space.size <= SMALL_GRID
        self._population: Array | None = None

    @cached_property
    def grid(self) -> Array:
        """Every feasible point of a small space."""
        X = np.vstack(list(self.space.enumerate_blocks(SMALL_GRID)))
        return X[self.feasible(X)]

    def holding(self, held: HeldSpace) -> "Domain":
        """The part of it in which some variables have given values."""
        return Domain(held)

    def prepare(self, known: Array) -> None:
        """Find the population, starting from `known` points if need be. Raises NoFeasiblePoint."""
        if self.constrained and self._population is None:
            if self.enumerable and len(self.grid):
                self._population = self.grid
            else:
                rng = np.random.default_rng(0)
                self._population = population.find(self, known, rng, self.enumerable)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform draws that are feasible, topped up by random walks from the population."""
        X = self.random_points(count, rng)
        if self._population is None:
            return X
        accepted = X[self.feasible(X)]
        members = self._population[rng.integers(len(self._population), size=count - len(accepted))]
        return np.vstack([accepted, population.random_walk(self, members, self._population, rng)])

    def nearest(self, X: Array, held: Mask | bool = False) -> Array:
        """Feasible points near those rows that have one. The `held` columns move last."""
        X = self.space.snap(X)
        for movable in (~np.asarray(held), True) if self.constrained else ():
            if (out := ~self.feasible(X)).any():
                moved = self.project_feasible(X[out], movable)
                X[out] = np.where(self.feasible(moved)[:, None], moved, X[out])
        return X[self.feasible(X)]

    def moved_to(self, X: Array, x: Array, columns: Mask) -> Array:
        """Feasible points like the rows of X, which agree with x in some columns."""
        moved = self.project_feasible(np.where(columns, x, X), ~columns)
        return moved[self.feasible(moved)]

    def points(self, X: Array, rounded: bool = False) -> Iterator[Point]:
        """The point of each row. With `rounded`, it has digits that people can weigh or dial in."""
        for point in map(self.space.decode, X):
            yield round_point(self.space, point) if rounded else point

    def representatives(self, count: int, rng: np.random.Generator) -> Array:
        """A space-filling design of up to `count` feasible points. Call `prepare` first."""
        assert self._population is not None
        return designs.representatives(self._population, self.space.factors, count, rng)

    def repair(self, X: Array, centre: Array, rng: np.random.Generator) -> Array:
        """Replace each infeasible row by a point on the boundary, found by bisection.

        Each bisection starts from its own feasible anchor, between `centre` and a random member of
        the population. Starting from a centre on the boundary would give that centre every time.
        """
        if self._population is None:
            return X
        X = self.project(X)
        out = X[~(inside := self.feasible(X))]
        # Bisection under equalities is slow, so a few rows that still violate them are dropped.
        if self.has_equalities and 0 < len(out) < len(X) / 10:
            out = out[~self.violation(out)[:, self.space.constraints.equalities].any(axis=1)]
        members = self._population[rng.integers(len(self._population), size=len(out))]
        near, far = (np.linalg.norm(P - centre, axis=1, keepdims=True) for P in (out, members))
        anchors = self.interpolate(centre, members, np.minimum(3 * near / (far + 1e-300), 1))
        anchors = np.where(self.feasible(anchors)[:, None], anchors, members)
        return np.vstack([X[inside], self.bisect_boundary(out, anchors, steps=7)])
