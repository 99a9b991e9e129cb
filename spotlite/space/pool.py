"""A pool: a list of the only points that may be proposed, such as the compounds that are in stock.

It is held as arrays, so that a million rows need ordinary memory.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.errors import NoFeasiblePoint
from spotlite.space import designs
from spotlite.space.domain import Domain
from spotlite.space.held import HeldSpace
from spotlite.space.numbers import Float
from spotlite.space.space import Point, Space
from spotlite.space.variable import RESOLUTION

#: A trial whose coordinates miss a row's by less than this has only had its numbers rounded.
ROUNDING = 1e-3
#: `nearest` leaves out the later points if it would compute more distances than this.
MAX_WORK = 50_000_000
#: The number of rows from which an initial design is chosen.
CLUSTERED = 2000


class Pool(Domain):
    """Its `grid` has the coordinates of the rows, which are distinct and feasible."""

    def __init__(self, space: Space, codes: Array, X: Array) -> None:
        """`codes` is (rows, variables), with NaN for an inactive variable."""
        super().__init__(space)
        self.enumerable, self.constrained, self.has_equalities = True, False, False
        self.switches = []
        self._codes, self.grid = codes, X

    def __len__(self) -> int:
        return len(self._codes)

    def holding(self, held: HeldSpace) -> "Pool":
        """The rows that have the held values. Raises NoFeasiblePoint if there is none."""
        rows = held.holds(self.grid) & Domain(held).feasible(self.grid)
        if not rows.any():
            raise NoFeasiblePoint("no row of the candidates has that")
        return Pool(held, self._codes[rows], self.grid[rows])

    def moved_to(self, X: Array, x: Array, columns: Mask) -> Array:
        """Up to as many rows as X has, evenly spread over those that agree with x."""
        rows = self.grid[(self.grid[:, columns] == x[columns]).all(axis=1)]
        return rows[:: len(rows) // len(X) + 1]

    def row_of(self, x: Array, tolerance: float = RESOLUTION) -> int | None:
        """The row at these coordinates, if there is one."""
        order, keys = self._index
        key, slack = x @ self._direction, tolerance * self._direction.sum()
        near = order[keys.searchsorted(key - slack) : keys.searchsorted(key + slack, "right")]
        gaps = np.abs(self.grid[near] - x).max(axis=1, initial=0)
        return int(near[gaps.argmin()]) if (gaps < tolerance).any() else None

    def row_run(self, point: Point) -> int | None:
        """The row that a trial at this point has used up, if any."""
        return self.row_of(np.array(self.space.encode(point)), ROUNDING)

    def point(self, row: int) -> Point:
        kinds = (float if isinstance(v, Float) else int for v in self.space.variables.values())
        pairs = zip(kinds, self._codes[row], strict=True)
        return tuple(None if np.isnan(code) else kind(code) for kind, code in pairs)

    def points(self, X: Array, rounded: bool = False) -> Iterator[Point]:
        """The rows at these coordinates, with the very numbers of the table: none is rounded."""
        return (self.point(row) for row in map(self.row_of, X) if row is not None)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.grid[rng.choice(len(self), min(count, len(self)), replace=False)]

    def representatives(self, count: int, rng: np.random.Generator) -> Array:
        rows = self.sample(max(CLUSTERED, 2 * count), rng)
        return designs.representatives(rows, self.space.factors, count, rng)

    def nearest(self, X: Array, held: Mask | bool = False) -> Array:
        """The row nearest to each point. The `held` columns count a hundred times as much."""
        scales = np.where(held, 100.0, np.ones(self.space.dimension))
        return self.grid[[self.neighbours(x, 1, scales)[0] for x in X[: MAX_WORK // len(self) + 1]]]

    def neighbours(self, x: Array, count: int, scales: Array | None = None) -> Indices:
        """The `count` rows nearest to x, in no order. Two levels of a factor are one apart."""
        squares = np.zeros(len(self))
        for k, column in enumerate(self.grid.T):
            gaps = column != x[k] if self.space.factors[k] else (column - x[k]) ** 2
            squares += gaps if scales is None else scales[k] ** 2 * gaps
        return np.argpartition(squares, min(count, len(self)) - 1)[:count]

    @cached_property
    def _direction(self) -> Array:
        return np.sqrt(np.arange(2, self.space.dimension + 2) + np.pi)

    @cached_property
    def _index(self) -> tuple[Indices, Array]:
        """The rows, sorted by their projection on one direction, which hardly any two share."""
        order = np.argsort(keys := self.grid @ self._direction, kind="stable")
        return order, keys[order]
