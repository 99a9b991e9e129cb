"""Tests points against the known constraints, and projects them onto the feasible set.

The projection takes minimum-norm Newton steps, −Jᵀ(JJᵀ)⁻¹g, for the excess g of the constraints and
its Jacobian J. X holds model coordinates, (n, d), as in `space.py`.
"""

from functools import cached_property

import numpy as np

from spotlite._types import Array, Mask
from spotlite.space.cardinality import Switches
from spotlite.space.numbers import Float, Int
from spotlite.space.space import Space

NEWTON_STEPS = 40
#: The step of the finite differences, in model coordinates.
DIFFERENCE_STEP = 1e-7
#: Newton steps aim this far inside an inequality, so that rounding errors do not violate it.
MARGIN = 1e-11
#: Under equalities, each neighbour on a grid is tried with this many choices of other columns.
EXCHANGES = 2


class Projector:
    """Without constraints, every point is feasible and a projection only snaps it to the grid."""

    def __init__(self, space: Space) -> None:
        self.space, self.constrained = space, bool(space.constraints)
        self.has_equalities = self.constrained and bool(space.constraints.equalities.any())
        numbers = np.array([isinstance(axis, Float | Int) for axis in space.axes], dtype=bool)
        self._numbers = numbers & ~space.structural & ~space.held
        self.switches = [Switches(space, each) for each in space.constraints.cardinalities]
        #: The coordinates of each variable's first and last value, which for a grid are in (0, 1).
        self._ends = np.array([[a.encode(a.decode(end)) for a in space.axes] for end in (0, 1)])
        self._ends = np.where(space.continuous, [[0], [1]], self._ends)

    def violation(self, X: Array) -> Array:
        """The violation of each constraint, (n, k), at points that are snapped to the grid."""
        return self.space.constraints.violation(self.space.codes(X))

    def feasible(self, X: Array) -> Mask:
        if not (self.constrained and len(X)):
            return np.ones(len(X), dtype=bool)
        return self.violation(X).max(axis=1) == 0

    def movable(self, X: Array) -> Mask:
        """The coordinates that a small step may change: active, not held, and not switched off."""
        movable = self.space.active(X) & ~self.space.held
        for switches in self.switches:
            movable &= ~switches.pinned(X)
        return movable

    def random_points(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform draws. Under a cardinality constraint, each has a random subset switched on."""
        X = self.space.from_uniform(rng.random((count, self.space.dimension)))
        for switches in self.switches:
            X = switches.enforce(X, ~self.space.held, rng.random((count, len(switches.columns))))[0]
        return self.project(X) if self.switches else X

    def bisect_boundary(self, X: Array, anchors: Array, steps: int) -> Array:
        """The last feasible point on the way from each anchor to its row of X, by bisection."""
        best, low, high = anchors.copy(), np.zeros((len(X), 1)), np.ones((len(X), 1))
        for _ in range(steps if len(X) else 0):
            middle = np.where(low > 0, (low + high) / 2, high / 3)
            inside = self.feasible(tried := self.interpolate(anchors, X, middle))
            best[inside], low[inside] = tried[inside], middle[inside]
            high[~inside] = middle[~inside]
        return best

    def interpolate(self, start: Array, end: Array, share: Array) -> Array:
        """The projected points at that share of the way. Factors change their level halfway."""
        levels = np.where(share < 0.5, start, end)
        return self.project(np.where(self.space.factors, levels, start + share * (end - start)))

    def project(self, X: Array, movable: Mask | bool = True) -> Array:
        """Snap X to the bounds and grids, and project it onto the cardinalities and equalities.

        The projection changes only the `movable` columns, (d,) or (n, d). Discrete numbers are
        rounded one at a time, and after each the remaining columns are projected again.
        """
        space = self.space
        X = space.snap(X)
        for switches in self.switches if len(X) else ():
            X, pinned = switches.enforce(X, ~space.held & movable)
            X, movable = space.snap(X) if space.conditional else X, ~pinned & movable
        if not (self.has_equalities and len(X)):
            return X
        free = self._numbers & space.active(X) & movable
        X = self._newton(X, free)
        while (unrounded := free & ~space.continuous).any():
            firsts = unrounded & (unrounded.cumsum(axis=1) == 1)
            before, free = X.copy(), free & ~firsts
            for k in np.flatnonzero(firsts.any(axis=0)):
                axis, rows = space.axes[k], firsts[:, k]
                X[rows, k] = axis.coordinates(axis.indices(X[rows, k]))
            rows = (np.abs(X - before) > 1e-12).any(axis=1)
            X[rows] = self._newton(X[rows], free[rows])
        return space.snap(X)

    def exchange(self, x: Array, X: Array, rng: np.random.Generator) -> Array:
        """The neighbours X of x, each with a few other numbers changed to keep the equalities.

        In a mixture, this moves an amount from one component to another. If the correction were
        spread over all numbers, rounding to their grids would mostly undo it.
        """
        X = np.repeat(X, EXCHANGES, axis=0)
        partners = self.choose_numbers(x, x == X, int(self.space.constraints.equalities.sum()), rng)
        return self.project(X, partners | self.space.continuous)

    def choose_numbers(self, x: Array, among: Mask, count: int, rng: np.random.Generator) -> Mask:
        """Pick `count` random columns per row of `among` on which the equalities depend at x."""
        involved = self._numbers.copy()
        involved[self._numbers] = self.linearize(x[None], self._numbers, True)[1][0].any(axis=0)
        among = among & involved
        return among & ((rng.random(among.shape) + ~among).argsort().argsort() < count)

    def project_feasible(self, X: Array, movable: Mask | bool = True) -> Array:
        """Like `project`, but also project infeasible points onto the inequalities.

        This is costly, but it reaches feasible regions that are too thin for random sampling.
        """
        X = self.project(X, movable)
        if (out := ~self.feasible(X)).any():
            free = self._numbers & self.space.continuous & self.movable(X) & movable
            X[out] = self._newton(X[out], free[out], only_equalities=False)
        return X

    def linearize(self, X: Array, columns: Mask, only_equalities: bool) -> tuple[Array, Array]:
        """The excess, (n, k), and its derivatives in some columns, (n, k, c)."""
        if only_equalities and self._linear is not None:
            jacobian, offsets = self._linear[:-1], self._linear[-1]
            return X @ jacobian + offsets, np.repeat(jacobian[columns].T[None], len(X), axis=0)
        n, moves = len(X), np.eye(X.shape[1])[columns]
        steps = DIFFERENCE_STEP * np.where(X[:, columns] > 0.5, -1, 1)  # to stay within the bounds
        points = np.concatenate([X[:, None], X[:, None] + steps[:, :, None] * moves], axis=1)
        codes = self.space.codes(points.reshape(-1, X.shape[1]), rounded=False)
        excess = self.space.constraints.excess(codes, only_equalities)
        excess = excess.reshape(n, len(moves) + 1, -1)
        return excess[:, 0], ((excess[:, 1:] - excess[:, :1]) / steps[:, :, None]).mT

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

    def _newton(self, X: Array, free: Mask, only_equalities: bool = True) -> Array:
        """Minimum-norm Newton steps in the `free` columns. One that reaches a bound stays there."""
        X, free, rows, columns = X.copy(), free.copy(), np.arange(len(X)), free.sum(axis=0) > 0
        for _ in range(NEWTON_STEPS if columns.any() else 0):
            excess, jacobian = self.linearize(X[rows], columns, only_equalities)
            if not only_equalities:  # a boolean or NaN constraint has no gradient
                equal = self.space.constraints.equalities
                violated = equal | (excess > -MARGIN) & (excess != 1) & (excess < 1e99)
                excess = (excess + MARGIN * ~equal) * violated
                jacobian = jacobian * violated[:, :, None]
            jacobian = jacobian * free[rows][:, None, columns]
            gram = jacobian @ jacobian.mT
            ridge = 1e-12 * gram.max(axis=(1, 2), keepdims=True) + 1e-200  # J may lack rank
            multipliers = np.linalg.solve(gram + ridge * np.eye(excess.shape[1]), excess[..., None])
            step = np.zeros((len(rows), X.shape[1]))
            step[:, columns] = -(jacobian.mT @ multipliers)[:, :, 0]
            longest = np.abs(step).max(axis=1)
            # Steps are limited to half the box, as the linearization is poor on a log scale.
            moved = X[rows] + step / np.maximum(2 * longest, 1)[:, None]
            X[rows] = np.where(free[rows], np.clip(moved, *self._ends), X[rows])
            clipped = free[rows] & (X[rows] != moved)
            free[rows] &= ~clipped
            if only_equalities and self._linear is not None:  # a full step is then exact
                longest *= clipped.any(axis=1) | (longest > 0.5)
            if not len(rows := rows[longest > 1e-10]):  # the other rows have converged
                break
        return X
