"""All that a matrix-free solver asks of k(X, X), done with the kernel itself.

V    a panel, (n, k)
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from spotlite import _memory
from spotlite._types import Array, Indices
from spotlite.kernels import Kernel, Wendland
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.neighbours import build_tree

#: The rows and the columns of a tile, which stays in the cache from its making to its use.
TILE = 128, 1024
#: A compactly supported kernel gets a sparse matrix if at most this share of it is filled.
SPARSE = 0.1
#: Entries between queries and observations that exist at a time.
CROSS = 2**22

Gradient = Callable[[Array], Array]


@dataclass(eq=False)
class Products:
    kernel: Kernel
    X: Array

    def times(self, V: Array) -> Array:
        """k(X, X) V. Each tile below the diagonal serves for its mirror image too."""
        if self._sparse is not None:
            return self._sparse @ V + self._sparse.T @ V + V
        X, result = self.X, np.zeros(V.shape)
        for rows in row_blocks(len(X), TILE[0]):
            result[rows] += self.kernel.cross(X[rows], X[rows]) @ V[rows]
            for start in range(0, rows.start, TILE[1]):
                columns = slice(start, min(start + TILE[1], rows.start))
                tile = self.kernel.cross(X[rows], X[columns])
                result[rows] += tile @ V[columns]
                result[columns] += tile.T @ V[rows]
        return result

    def theta_gradient(self, A: Array, B: Array) -> Array:
        """The gradient in θ of ⟨A, k(X, X) B⟩, for two panels."""
        total = np.zeros(len(self.kernel.theta))
        for rows in row_blocks(len(self.X), max(CROSS // 8 // len(self.X), 1)):
            total += self.kernel.linearize(self.X[rows], self.X).theta_gradient(A[rows] @ B.T)
        return total

    def cross(self, Q: Array) -> Array:
        """k(Q, X)."""
        return self.kernel.cross(Q, self.X)

    def among(self, Q: Array) -> Array:
        """k(Q, Q)."""
        return self.kernel.matrix(Q)

    def summary(self, V: Array) -> Array:
        """What `sums` needs beside V, and is worth keeping."""
        return V

    def sums(self, Q: Array, V: Array, summary: Array) -> tuple[Array, Gradient]:
        """k(Q, X) V, and the gradient in Q of its rows' inner products with those of an array."""
        parts = list(row_blocks(len(Q), max(CROSS // len(V), 1)))

        def gradient(weights: Array) -> Array:
            blocks = ((self.kernel.linearize(Q[rows], self.X), weights[rows]) for rows in parts)
            return np.vstack([block.input_gradient(w @ V.T) for block, w in blocks])

        return np.vstack([self.kernel.cross(Q[rows], self.X) @ V for rows in parts]), gradient

    def predictor(self, V: Array) -> Callable[[Array], tuple[Array, Gradient]]:
        """`sums` for weights that solve a system, and so magnify any error in k(Q, X)."""
        return partial(self.sums, V=V, summary=self.summary(V))

    def local(self, q: Array, rows: Indices) -> tuple[Array, Gradient]:
        """The matrix of some observations and last the query q, and the gradient in q of aᵀKa."""
        points = np.vstack([self.X[rows], q])

        def gradient(a: Array) -> Array:
            return 2 * a[-1] * self.kernel.linearize(q[None], points).input_gradient(a[None])[0]

        return self.kernel.matrix(points), gradient

    @cached_property
    def _sparse(self) -> sparse.csr_array | None:
        """The entries above the diagonal, if they are few."""
        kernel, n = self.kernel, len(self.X)
        if not isinstance(kernel, Wendland):
            return None
        tree = build_tree(points := self.X * np.sqrt(kernel.scales))
        filled = n * tree.query_ball_point(points[:: n // 200 + 1], 1, return_length=True).mean()
        if filled > SPARSE * n * n or not _memory.fits(4 * filled):
            return None
        left, right = tree.query_pairs(1, output_type="ndarray").T
        values, slopes = np.zeros((2, len(left)))
        for coordinate in points.T:
            values += (coordinate[left] - coordinate[right]) ** 2
        kernel.profile(values, slopes)
        return sparse.csr_array((values, (left, right)), (n, n))
