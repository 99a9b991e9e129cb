"""The feasible part of a space: how to test for it, move onto it, and draw from it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spotlite._types import Array, Mask
from spotlite.space import population
from spotlite.space.numbers import Float, Int
from spotlite.space.space import Space

#: A finite space of up to this many points is listed whole.
SMALL_GRID = 8192
NEWTON_STEPS = 40
#: The step of a finite difference, in coordinates.
NUDGE = 1e-7
#: Newton steps aim this far within an inequality, so that rounding does not break it.
INSIDE = 1e-11


class Domain:
    """Without constraints, every method is the plain one of the space."""

    def __init__(self, space: Space) -> None:
        self.space, self.constrained = space, bool(space.constraints)
        self.has_equalities = self.constrained and bool(space.constraints.equalities.any())
        self.small = space.size is not None and space.size <= SMALL_GRID
        numbers = np.array([isinstance(axis, Float | Int) for axis in space.axes], dtype=bool)
        self._numbers = numbers & ~space.switches
        self._pool: Array | None = None

    def violation(self, X: Array) -> Array:
        """By how much each valid point breaks each constraint."""
        return self.space.constraints.violation(self.space.codes(X))

    def feasible(self, X: Array) -> Mask:
        """Whether each valid point satisfies all constraints."""
        if not (self.constrained and len(X)):
            return np.ones(len(X), dtype=bool)
        return self.violation(X).max(axis=1) == 0

    @cached_property
    def grid(self) -> Array:
        """Every feasible point of a small space."""
        X = np.vstack(list(self.space.walk(SMALL_GRID)))
        return X[self.feasible(X)]

    def prepare(self, known: Array) -> None:
        """Find feasible points to draw from, if need be from those `known`.

        Raises `NoFeasiblePoint`.
        """
        if self.constrained and self._pool is None:
            self._pool = population.find(self, known, np.random.default_rng(0))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Feasible points, spread over all of the domain."""
        X = self.space.from_uniform(rng.random((count, self.space.dimension)))
        if self._pool is None:
            return X
        lucky = X[self.feasible(X)]
        members = self._pool[rng.integers(len(self._pool), size=count - len(lucky))]
        return np.vstack([lucky, population.wander(self, members, self._pool, rng)])

    def repair(self, X: Array, centre: Array, rng: np.random.Generator) -> Array:
        """Feasible points for X: those beyond a boundary are drawn back onto it.

        They are drawn toward inner points, at a distance that suits their own from the `centre`.
        Drawn toward a centre that is on the boundary itself, all would end there.
        """
        if self._pool is None:
            return X
        X = self.settle(X)
        out = X[~(inside := self.feasible(X))]
        members = self._pool[rng.integers(len(self._pool), size=len(out))]
        near, far = (np.linalg.norm(P - centre, axis=1, keepdims=True) for P in (out, members))
        anchors = self.between(centre, members, np.minimum(3 * near / (far + 1e-300), 1))
        anchors = np.where(self.feasible(anchors)[:, None], anchors, members)
        return np.vstack([X[inside], self.draw_back(out, anchors, steps=7)])

    def draw_back(self, X: Array, anchors: Array, steps: int) -> Array:
        """The last feasible point on the way from each anchor to its row of X, by bisection."""
        best, low, high = anchors.copy(), np.zeros((len(X), 1)), np.ones((len(X), 1))
        for _ in range(steps if len(X) else 0):
            middle = np.where(low > 0, (low + high) / 2, high / 3)
            inside = self.feasible(tried := self.between(anchors, X, middle))
            best[inside], low[inside] = tried[inside], middle[inside]
            high[~inside] = middle[~inside]
        return best

    def between(self, start: Array, end: Array, share: Array) -> Array:
        """Settled points at that share of the way. Factors change halfway."""
        levels = np.where(share < 0.5, start, end)
        return self.settle(np.where(self.space.factors, levels, start + share * (end - start)))

    def settle(self, X: Array) -> Array:
        """The nearest valid points, moved onto the equalities where that is possible.

        Numbers on a grid are rounded one after another, and the rest make up for each.
        """
        space = self.space
        X = space.snap(X)
        if not (self.has_equalities and len(X)):
            return X
        free = self._numbers & space.active(X)
        X = self._project(X, free)
        for k in np.flatnonzero(self._numbers & ~space.continuous):
            X[:, k], free[:, k] = space.axes[k].coordinates(space.axes[k].indices(X[:, k])), False
            X = self._project(X, free)
        return space.snap(X)

    def restore(self, X: Array) -> Array:
        """Settled points, of which the infeasible have followed the slopes to the boundary.

        That is costly, but it reaches shells and slabs that are too thin to be hit by chance.
        """
        X = self.settle(X)
        if (out := ~self.feasible(X)).any():
            free = self._numbers & self.space.continuous & self.space.active(X[out])
            X[out] = self._project(X[out], free, only_equalities=False)
        return X

    def linearize(self, X: Array, columns: Mask, only_equalities: bool) -> tuple[Array, Array]:
        """The excess, (n, k), and its derivatives in some columns, (n, k, c)."""
        n, moves = len(X), np.eye(X.shape[1])[columns]
        nudges = np.where(X[:, columns] > 0.5, -NUDGE, NUDGE)  # so as to stay within the bounds
        points = np.concatenate([X[:, None], X[:, None] + nudges[:, :, None] * moves], axis=1)
        codes = self.space.codes(points.reshape(-1, X.shape[1]), rounded=False)
        excess = self.space.constraints.excess(codes, only_equalities)
        excess = excess.reshape(n, len(moves) + 1, -1)
        return excess[:, 0], ((excess[:, 1:] - excess[:, :1]) / nudges[:, :, None]).mT

    def _project(self, X: Array, free: Mask, only_equalities: bool = True) -> Array:
        """Newton steps of least length. A variable that runs into a bound stays there."""
        X, free, rows, columns = X.copy(), free.copy(), np.arange(len(X)), free.sum(axis=0) > 0
        for _ in range(NEWTON_STEPS if columns.any() else 0):
            excess, slopes = self.linearize(X[rows], columns, only_equalities)
            if not only_equalities:  # a yes or no, and a NaN, have no slope to follow
                equal = self.space.constraints.equalities
                broken = equal | (excess > -INSIDE) & (excess != 1) & (excess < 1e99)
                excess, slopes = (excess + INSIDE * ~equal) * broken, slopes * broken[:, :, None]
            slopes = slopes * free[rows][:, None, columns]
            gram = slopes @ slopes.mT
            ridge = 1e-12 * gram.max(axis=(1, 2), keepdims=True) + 1e-200  # equalities may repeat
            pull = np.linalg.solve(gram + ridge * np.eye(excess.shape[1]), excess[:, :, None])
            step = np.zeros((len(rows), X.shape[1]))
            step[:, columns] = -(slopes.mT @ pull)[:, :, 0]
            longest = np.abs(step).max(axis=1)
            moved = X[rows] + step / np.maximum(2 * longest, 1)[:, None]  # on a log scale, it bends
            X[rows] = np.where(free[rows], np.clip(moved, 0, 1), X[rows])
            free[rows] &= X[rows] == moved
            if not len(rows := rows[longest > 1e-10]):  # the next step would be below rounding
                break
        return X
