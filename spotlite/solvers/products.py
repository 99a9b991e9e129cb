"""Products with the exact kernel matrix, for matrix-free solvers. V holds k vectors, (n, k)."""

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

#: The shape of a tile of the matrix, which is small enough to stay in the CPU cache.
TILE = 128, 1024
#: A compactly supported kernel gets a sparse matrix if at most this share of it is filled.
SPARSE = 0.1
#: The most entries of k(Q, X) that are held in memory at a time.
CROSS = 2**22

Gradient = Callable[[Array], Array]


@dataclass(eq=False)
class Products:
    kernel: Kernel
    X: Array

    def times(self, V: Array) -> Array:
        """k(X, X) V. Each tile below the diagonal is also used for its transpose."""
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
        """The gradient in θ of ⟨A, k(X, X) B⟩, for A and B of shape (n, k)."""
        total = np.zeros(len(self.kernel.theta))
        for rows in row_blocks(len(self.X), max(CROSS // 8 // len(self.X), 1)):
            total += self.kernel.linearize(self.X[rows], self.X).theta_gradient(A[rows] @ B.T)
        return total

    def cross(self, Q: Array) -> Array:
        """k(Q, X)."""
        return self.kernel.cross(Q, self.X)

    def query_matrix(self, Q: Array) -> Array:
        """k(Q, Q)."""
        return self.kernel.matrix(Q)

    def precompute(self, V: Array) -> Array:
        """The part of `cross_times` that does not depend on the queries."""
        return V

    def cross_times(self, Q: Array, V: Array, precomputed: Array) -> tuple[Array, Gradient]:
        """k(Q, X) V, and a function from weights, (q, k), to their weighted gradient in Q."""
        parts = list(row_blocks(len(Q), max(CROSS // len(V), 1)))

        def gradient(weights: Array) -> Array:
            blocks = ((self.kernel.linearize(Q[rows], self.X), weights[rows]) for rows in parts)
            return np.vstack([block.input_gradient(w @ V.T) for block, w in blocks])

        return np.vstack([self.kernel.cross(Q[rows], self.X) @ V for rows in parts]), gradient

    def predictor(self, V: Array) -> Callable[[Array], tuple[Array, Gradient]]:
        """`cross_times` for V = K̃⁻¹Y, whose large entries magnify any error in k(Q, X)."""
        return partial(self.cross_times, V=V, precomputed=self.precompute(V))

    def local_matrix(self, q: Array, rows: Indices) -> tuple[Array, Gradient]:
        """The kernel matrix K of some rows and last the query q, and the gradient in q of aᵀKa."""
        points = np.vstack([self.X[rows], q])

        def gradient(a: Array) -> Array:
            return 2 * a[-1] * self.kernel.linearize(q[None], points).input_gradient(a[None])[0]

        return self.kernel.matrix(points), gradient

    @cached_property
    def _sparse(self) -> sparse.csr_array | None:
        """The strict upper triangle as a sparse matrix, if the kernel's support is small."""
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
