"""Products with SKI's kernel matrix, which is interpolated from a grid (Dong et al., 2017).

    k(X, X) ≈ W T Wᵀ + D

W    the sparse weights of the observations on the grid, (n, m)
T    the kernel on the grid, which is Toeplitz along each axis
D    the diagonal correction, which restores the true variances, or else zero

Queries outside the grid use the exact kernel. For predicted means, the grid is first widened.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from spotlite._types import Array, Indices, Mask
from spotlite.kernels import Kernel
from spotlite.kernels.derivatives import Differentiated
from spotlite.kernels.integrals import Averaged
from spotlite.kernels.weighted import Weighted
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.toeplitz import Toeplitz, lag_sums
from spotlite.solvers.grid import Grid
from spotlite.solvers.products import Gradient, Products

#: The most grid values that a product holds in memory at a time.
MAX_ENTRIES = 2**24
#: The most nodes of the widened grid.
WIDE_NODES = 2**22


class Unwrapped(NamedTuple):
    """A kernel and its rows, without the wrappers for weights and for observed gradients."""

    kernel: Kernel
    points: Array
    directions: Array | None  # of the observed derivatives
    roots: Array  # the factor by which each row is weighted
    projection: Array | None  # from the user's variables to the kernel's

    @classmethod
    def of(cls, kernel: Kernel, X: Array) -> Self:
        roots = np.ones(len(X))
        if isinstance(kernel, Weighted):
            kernel, X, roots = kernel.kernel, X[:, :-1], X[:, -1]
        if isinstance(kernel, Averaged):
            raise ValueError("solver 'ski' takes no integrals as data: use 'exact' or 'iterative'")
        if not isinstance(kernel, Differentiated):
            return cls(kernel, X, None, roots, None)
        projection = kernel.projection.matrix if kernel.projection else None
        return cls(kernel.kernel, *kernel.split(X)[:2], roots, projection)

    def weights(self, grid: Grid) -> sparse.csr_array:
        W = grid.weights(self.points, self.directions)
        W.data.reshape(len(self.roots), -1)[:] *= self.roots[:, None]
        return W


@dataclass(eq=False)
class Interpolated(Products):
    grid: Grid
    W: sparse.csr_array
    corrected: bool

    def times(self, V: Array) -> Array:
        parts = row_blocks(V.shape[1], max(MAX_ENTRIES // self.W.shape[1], 1))
        smooth = np.hstack([self.W @ self.precompute(V[:, columns]) for columns in parts])
        return smooth + self.correction[:, None] * V if self.corrected else smooth

    @cached_property
    def column(self) -> Array:
        return self.grid.column(Unwrapped.of(self.kernel, self.X[:1]).kernel)

    @cached_property
    def correction(self) -> Array:
        return self._correction(self.X, self.W)

    def precompute(self, V: Array) -> Array:
        """T Wᵀ V."""
        return self._toeplitz(self.W.T @ V)

    def theta_gradient(self, A: Array, B: Array) -> Array:
        assert not self.corrected
        sums = lag_sums(self.W.T @ A, self.W.T @ B, self.grid.shape)
        return self.grid.column_gradient(Unwrapped.of(self.kernel, self.X[:1]).kernel, sums)

    def cross(self, Q: Array) -> Array:
        (inside, points), result = self._locate(Q), np.empty((len(Q), len(self.X)))
        result[~inside] = super().cross(Q[~inside])
        for row, weights in zip(np.flatnonzero(inside), self.grid.weights(points), strict=True):
            result[row] = (self.W @ self._toeplitz(weights.toarray().reshape(-1, 1)))[:, 0]
        return result

    def query_matrix(self, Q: Array) -> Array:
        (inside, points), result = self._locate(Q), super().query_matrix(Q)
        if inside.any():
            W = self.grid.weights(points)
            block = self._between(W, W) + np.diag(self._correction(Q[inside], W))
            result[np.ix_(inside, inside)] = block
        return result

    def cross_times(self, Q: Array, V: Array, precomputed: Array) -> tuple[Array, Gradient]:
        (inside, points), values = self._locate(Q), np.empty((len(Q), V.shape[1]))
        values[inside] = self.grid.weights(points) @ precomputed
        # An axis without interpolation has no derivative, so the exact kernel supplies it.
        exact = ~inside | self._needs_exact_gradient
        if not inside.all():
            values[~inside] = super().cross_times(Q[~inside], V, V)[0]

        def gradient(weights: Array) -> Array:
            result = np.empty((len(Q), len(self.kernel.factors)))
            if exact.any():
                result[exact] = Products.cross_times(self, Q[exact], V, V)[1](weights[exact])
            if not exact.all():
                derivatives = self._derivative_weights(points)
                slopes = [np.vecdot(W @ precomputed, weights[inside]) for W in derivatives]
                result[inside] = self._in_variables(np.column_stack(slopes))
            return result

        return values, gradient

    def predictor(self, V: Array) -> Callable[[Array], tuple[Array, Gradient]]:
        return _Predictor(self, V)

    def widened(self) -> Self:
        """The same matrix, on a grid that covers more queries."""
        grid = self.grid.widened(WIDE_NODES)
        return replace(self, grid=grid, W=Unwrapped.of(self.kernel, self.X).weights(grid))

    def local_matrix(self, q: Array, rows: Indices) -> tuple[Array, Gradient]:
        inside, point = self._locate(q[None])
        if not inside[0]:
            return super().local_matrix(q, rows)
        W = sparse.vstack([self.W[rows], own := self.grid.weights(point)], format="csr")
        correction = np.append(self.correction[rows], self._correction(q[None], own))

        def gradient(a: Array) -> Array:
            if self._needs_exact_gradient:
                return Products.local_matrix(self, q, rows)[1](a)
            slopes = self._between(sparse.vstack(self._derivative_weights(point), format="csr"), W)
            slopes[:, -1] *= (
                correction[-1] == 0
            )  # with the diagonal correction, k(q, q) is constant
            return self._in_variables(2 * a[-1] * slopes @ a)

        return self._between(W, W) + np.diag(correction), gradient

    @cached_property
    def _toeplitz(self) -> Toeplitz:
        return Toeplitz(self.column)

    @cached_property
    def _needs_exact_gradient(self) -> bool:
        factors = Unwrapped.of(self.kernel, self.X[:1]).kernel.factors
        return not (factors | [axis.interpolates for axis in self.grid.axes]).all()

    def _locate(self, Q: Array) -> tuple[Mask, Array]:
        """Which queries the grid covers, and those in its coordinates."""
        points = Unwrapped.of(self.kernel, Q).points
        return (inside := self.grid.covers(points)), points[inside]

    def _derivative_weights(self, points: Array) -> list[sparse.csr_array]:
        units = np.eye(points.shape[1])
        return [self.grid.weights(points, np.broadcast_to(unit, points.shape)) for unit in units]

    def _in_variables(self, gradient: Array) -> Array:
        projection = Unwrapped.of(self.kernel, self.X[:1]).projection
        return gradient if projection is None else gradient @ projection.T

    def _correction(self, X: Array, W: sparse.csr_array) -> Array:
        """The diagonal of D. It is clipped at zero, so that the matrix stays positive definite."""
        if not self.corrected:
            return np.zeros(len(X))
        corner = np.indices(self.grid.stencil).reshape(len(self.grid.axes), -1)
        T, rows = self._lookup(corner, corner), W.data.reshape(len(X), -1)
        smooth = [np.vecdot(rows[part] @ T, rows[part]) for part in row_blocks(len(X))]
        return np.maximum(self.kernel.diagonal(X) - np.concatenate(smooth), 0)

    def _between(self, left: sparse.csr_array, right: sparse.csr_array) -> Array:
        """left T rightᵀ, using only the nodes on which they have weight."""
        (A, a), (B, b) = self._compact(left), self._compact(right)
        parts = row_blocks(a.shape[1], max(2**20 // b.shape[1], 1))
        return A @ np.vstack([(B @ self._lookup(b, a[:, part])).T for part in parts])

    def _compact(self, W: sparse.csr_array) -> tuple[sparse.csr_array, Indices]:
        nodes, places = np.unique(W.indices, return_inverse=True)
        narrow = sparse.csr_array((W.data, places, W.indptr), (W.shape[0], len(nodes)))
        return narrow, np.array(np.unravel_index(nodes, self.grid.shape), dtype=np.int32)

    def _lookup(self, left: Indices, right: Indices) -> Array:
        """The block of T between nodes, whose indices along each axis are given as rows."""
        flat = np.zeros((left.shape[1], right.shape[1]), dtype=np.intp)
        for a, b, size in zip(left, right, self.grid.shape, strict=True):
            flat *= size
            flat += np.abs(a[:, None] - b)
        return self.column.take(flat)


class _Predictor:
    """Predicts means, and widens the grid at the first query outside it. No other mean changes."""

    def __init__(self, products: Interpolated, V: Array) -> None:
        self._V, self._state = V, (products, products.precompute(V), False)

    def __call__(self, Q: Array) -> tuple[Array, Gradient]:
        products, precomputed, wide = self._state
        if not (wide or products.grid.covers(Unwrapped.of(products.kernel, Q).points).all()):
            products = products.widened()
            self._state = products, (precomputed := products.precompute(self._V)), True
        return products.cross_times(Q, self._V, precomputed)
