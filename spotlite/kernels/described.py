"""A kernel that knows how alike the levels of a factor are, from their descriptors.

Each point is extended by the descriptors of its levels, and the wrapped kernel sees those as
further ordered variables, each with its own weight. The factor's column stays too. So the distance
between two levels is a fitted mixture of their plain mismatch and the distance of their
descriptors, and useless descriptors only lose their weight.
"""

from collections.abc import Mapping

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, LazyBlock, ThetaRange, Triangles, Wrapper

#: Descriptors get the deviation of a variable that is uniform on the unit interval.
DEVIATION = 12**-0.5


class Described(Wrapper):
    """`tables` has standardised descriptors by column, with a row for each level's code.

    The code −1, which marks an inactive factor, has the mean descriptors.
    """

    def __init__(self, kernel: Kernel, tables: Mapping[int, Array]) -> None:
        self.kernel = kernel
        self.tables = scaled_tables(tables)

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        return self.kernel.theta_range(self._extended(X), self._inner_factors(factors))

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        return self.kernel.start(self._extended(X), y, self._inner_factors(factors), shift)

    def cross(self, A: Array, B: Array) -> Array:
        return self.kernel.cross(self._extended(A), self._extended(B))

    def linearize(self, A: Array, B: Array) -> Block:
        block, d = self.kernel.linearize(self._extended(A), self._extended(B)), A.shape[1]
        return LazyBlock(
            block.values, block.theta_gradient, lambda W: block.input_gradient(W)[:, :d]
        )

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(self._extended(X))

    def diagonal_gradient(self, X: Array) -> Array:
        return self.kernel.diagonal_gradient(self._extended(X))[:, : X.shape[1]]

    def triangles(self, P: Array) -> Triangles:
        return self.kernel.triangles(self._extended(P))

    def ard_weights(self, X: Array) -> Array:
        return self.kernel.ard_weights(self._extended(X))[: X.shape[1]]

    def _inner_factors(self, factors: Mask) -> Mask:
        added = sum(table.shape[1] for table in self.tables.values())
        described = np.isin(np.arange(len(factors)), list(self.tables))
        return np.append(factors | described, np.zeros(added, dtype=bool))

    def _extended(self, X: Array) -> Array:
        return with_descriptors(X, self.tables)

    def __repr__(self) -> str:
        return f"{self.kernel!r} with descriptors"


def scaled_tables(tables: Mapping[int, Array]) -> dict[int, Array]:
    """Standardised descriptors on the scale of the unit interval, with a last row for code −1."""
    return {k: 0.5 + DEVIATION * np.pad(table, [(0, 1), (0, 0)]) for k, table in tables.items()}


def with_descriptors(X: Array, tables: Mapping[int, Array]) -> Array:
    """X, followed by the rows of `scaled_tables` for its levels."""
    rows = (table[X[..., column].astype(int)] for column, table in tables.items())
    return np.concatenate([X, *rows], axis=-1)
