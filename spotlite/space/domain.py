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
#: Under equalities, each step on a grid is tried with so many choices of what makes up for it.
EXCHANGES = 2


class Domain:
    """Without constraints, every method is the plain one of the space."""

    def __init__(self, space: Space) -> None:
        self.space, self.constrained = space, bool(space.constraints)
        self.has_equalities = self.constrained and bool(space.constraints.equalities.any())
        self.small = space.size is not None and space.size <= SMALL_GRID
        numbers = np.array([isinstance(axis, Float | Int) for axis in space.axes], dtype=bool)
        self._numbers = numbers & ~space.switches
        #: The coordinates of each variable's first and last value. A grid's lie within (0, 1).
        self._ends = np.array([[a.encode(a.decode(end)) for a in space.axes] for end in (0, 1)])
        self._ends = np.where(space.continuous, [[0], [1]], self._ends)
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

    def representatives(self, count: int, rng: np.random.Generator) -> Array:
        """Up to `count` feasible points that fill the region: one from the middle of each part.

        The parts are k-means clusters of uniform points. Unlike the points that are furthest from
        each other, their middles keep away from the boundary. Call `prepare` first.
        """
        from scipy.cluster.vq import kmeans, vq

        assert self._pool is not None
        X = np.unique(self._pool, axis=0)
        if len(X) <= count:
            return X
        columns = zip(X.T, self.space.factors, strict=True)
        features = np.column_stack(
            [
                x[:, None] == np.unique(x) if factor else x / (np.ptp(x) or 1)
                for x, factor in columns
            ]
        ).astype(float)
        centres = kmeans(features, count, iter=1, rng=rng)[0]
        return X[vq(centres, features)[0]]

    def repair(self, X: Array, centre: Array, rng: np.random.Generator) -> Array:
        """Feasible points for X: those beyond a boundary are drawn back onto it.

        They are drawn toward inner points, at a distance that suits their own from the `centre`.
        Drawn toward a centre that is on the boundary itself, all would end there.
        """
        if self._pool is None:
            return X
        X = self.settle(X)
        out = X[~(inside := self.feasible(X))]
        if (
            self.has_equalities and 0 < len(out) < len(X) / 10
        ):  # few are lost, and bisection is slow
            out = out[~self.violation(out)[:, self.space.constraints.equalities].any(axis=1)]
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

    def settle(self, X: Array, movable: Mask | bool = True) -> Array:
        """The nearest valid points, moved onto the equalities where that is possible.

        Only the `movable` columns, (d,) or (n, d), are changed for that. Numbers on a grid are
        rounded one after another, and the rest make up for each.
        """
        space = self.space
        X = space.snap(X)
        if not (self.has_equalities and len(X)):
            return X
        free = self._numbers & space.active(X) & movable
        X = self._project(X, free)
        while (unrounded := free & ~space.continuous).any():
            firsts = unrounded & (unrounded.cumsum(axis=1) == 1)
            before, free = X.copy(), free & ~firsts
            for k in np.flatnonzero(firsts.any(axis=0)):
                axis, rows = space.axes[k], firsts[:, k]
                X[rows, k] = axis.coordinates(axis.indices(X[rows, k]))
            rows = (np.abs(X - before) > 1e-12).any(axis=1)
            X[rows] = self._project(X[rows], free[rows])
        return space.snap(X)

    def exchange(self, x: Array, X: Array, rng: np.random.Generator) -> Array:
        """The neighbours X of x, each with a few other numbers changed to keep the equalities.

        In a mixture, that moves an amount from one part to another. If all numbers shared the
        correction, rounding to their grids would mostly undo it.
        """
        X = np.repeat(X, EXCHANGES, axis=0)
        partners = self.choose_numbers(x, x == X, int(self.space.constraints.equalities.sum()), rng)
        return self.settle(X, partners | self.space.continuous)

    def choose_numbers(self, x: Array, among: Mask, count: int, rng: np.random.Generator) -> Mask:
        """For each row of `among`, so many of its columns that the equalities depend on near x."""
        involved = self._numbers.copy()
        involved[self._numbers] = self.linearize(x[None], self._numbers, True)[1][0].any(axis=0)
        among = among & involved
        return among & ((rng.random(among.shape) + ~among).argsort().argsort() < count)

    def restore(self, X: Array, movable: Mask | bool = True) -> Array:
        """Settled points, of which the infeasible have followed the slopes to the boundary.

        That is costly, but it reaches shells and slabs that are too thin to be hit by chance.
        """
        X = self.settle(X, movable)
        if (out := ~self.feasible(X)).any():
            free = self._numbers & self.space.continuous & self.space.active(X) & movable
            X[out] = self._project(X[out], free[out], only_equalities=False)
        return X

    def linearize(self, X: Array, columns: Mask, only_equalities: bool) -> tuple[Array, Array]:
        """The excess, (n, k), and its derivatives in some columns, (n, k, c)."""
        if only_equalities and self._linear is not None:
            slopes, offsets = self._linear[:-1], self._linear[-1]
            return X @ slopes + offsets, np.repeat(slopes[columns].T[None], len(X), axis=0)
        n, moves = len(X), np.eye(X.shape[1])[columns]
        nudges = np.where(X[:, columns] > 0.5, -NUDGE, NUDGE)  # so as to stay within the bounds
        points = np.concatenate([X[:, None], X[:, None] + nudges[:, :, None] * moves], axis=1)
        codes = self.space.codes(points.reshape(-1, X.shape[1]), rounded=False)
        excess = self.space.constraints.excess(codes, only_equalities)
        excess = excess.reshape(n, len(moves) + 1, -1)
        return excess[:, 0], ((excess[:, 1:] - excess[:, :1]) / nudges[:, :, None]).mT

    @cached_property
    def _linear(self) -> Array | None:
        """The coefficients of the equalities, (d + 1, k), if a sample shows them all to be linear.

        Newton steps then need no finite differences, which are most of their cost.
        """
        space, d = self.space, self.space.dimension
        X = space.from_uniform(np.random.default_rng(0).random((256 + 2 * d, d)))
        excess = space.constraints.excess(space.codes(X, rounded=False), only_equalities=True)
        basis = np.column_stack([X, np.ones(len(X))])
        fit: Array = np.linalg.lstsq(basis, excess)[0]
        fit[np.abs(fit) < 1e-13] = 0
        exact = np.abs(basis @ fit - excess).max() < 1e-12
        return fit if exact and fit[:-1].any(axis=0).all() else None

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
            X[rows] = np.where(free[rows], np.clip(moved, *self._ends), X[rows])
            clipped = free[rows] & (X[rows] != moved)
            free[rows] &= ~clipped
            if only_equalities and self._linear is not None:  # a whole step is then exact
                longest *= clipped.any(axis=1) | (longest > 0.5)
            if not len(rows := rows[longest > 1e-10]):  # the next step would be below rounding
                break
        return X
