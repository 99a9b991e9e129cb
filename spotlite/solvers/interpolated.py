"""Products with a kernel that is interpolated from a grid.

    k(X, X) ≈ W T Wᵀ + D

W    the sparse weights of the observations on the grid, (n, m)
T    the kernel on the grid, which is Toeplitz along each axis
D    what that misses of the diagonal, if it is corrected

A query that the grid does not cover gets the kernel itself. Means first try a wider grid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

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

#: Numbers on the grid that exist at a time in a product.
ROOM = 2**24
#: Of the grid for means beyond the data.
WIDE_NODES = 2**22


class Parts(NamedTuple):
    """A solver's kernel and rows, without the wrappers."""

    kernel: Kernel
    points: Array
    directions: Array | None
    roots: Array
    frame: Array | None  # from the user's variables to the kernel's

    @classmethod
    def of(cls, kernel: Kernel, X: Array) -> Parts:
        roots = np.ones(len(X))
        if isinstance(kernel, Weighted):
            kernel, X, roots = kernel.kernel, X[:, :-1], X[:, -1]
        if isinstance(kernel, Averaged):
            raise ValueError("solver 'ski' takes no integrals as data: use 'exact' or 'iterative'")
        if not isinstance(kernel, Differentiated):
            return cls(kernel, X, None, roots, None)
        frame = kernel.projection.matrix if kernel.projection else None
        return cls(kernel.kernel, *kernel.split(X)[:2], roots, frame)

    def weights(self, grid: Grid) -> sparse.csr_array:
        """W."""
        W = grid.weights(self.points, self.directions)
        W.data.reshape(len(self.roots), -1)[:] *= self.roots[:, None]
        return W


@dataclass(eq=False)
class Interpolated(Products):
    grid: Grid
    W: sparse.csr_array
    corrected: bool

    def times(self, V: Array) -> Array:
        parts = row_blocks(V.shape[1], max(ROOM // self.W.shape[1], 1))
        smooth = np.hstack([self.W @ self.summary(V[:, columns]) for columns in parts])
        return smooth + self.missed[:, None] * V if self.corrected else smooth

    @cached_property
    def column(self) -> Array:
        return self.grid.column(Parts.of(self.kernel, self.X[:1]).kernel)

    @cached_property
    def missed(self) -> Array:
        """The diagonal of D."""
        return self._missed(self.X, self.W)

    def summary(self, V: Array) -> Array:
        """T Wᵀ V."""
        return self._toeplitz(self.W.T @ V)

    def theta_gradient(self, A: Array, B: Array) -> Array:
        assert not self.corrected
        sums = lag_sums(self.W.T @ A, self.W.T @ B, self.grid.shape)
        return self.grid.column_gradient(Parts.of(self.kernel, self.X[:1]).kernel, sums)

    def cross(self, Q: Array) -> Array:
        (inside, points), result = self._place(Q), np.empty((len(Q), len(self.X)))
        result[~inside] = super().cross(Q[~inside])
        for row, weights in zip(np.flatnonzero(inside), self.grid.weights(points), strict=True):
            result[row] = (self.W @ self._toeplitz(weights.toarray().reshape(-1, 1)))[:, 0]
        return result

    def among(self, Q: Array) -> Array:
        (inside, points), result = self._place(Q), super().among(Q)
        if inside.any():
            W = self.grid.weights(points)
            block = self._between(W, W) + np.diag(self._missed(Q[inside], W))
            result[np.ix_(inside, inside)] = block
        return result

    def sums(self, Q: Array, V: Array, summary: Array) -> tuple[Array, Gradient]:
        (inside, points), values = self._place(Q), np.empty((len(Q), V.shape[1]))
        values[inside] = self.grid.weights(points) @ summary
        # The splines have no slope along an axis that needs no interpolation.
        plain = ~inside | self._lacks_slopes
        if not inside.all():
            values[~inside] = super().sums(Q[~inside], V, V)[0]

        def gradient(weights: Array) -> Array:
            result = np.empty((len(Q), len(self.kernel.factors)))
            if plain.any():
                result[plain] = Products.sums(self, Q[plain], V, V)[1](weights[plain])
            if not plain.all():
                slopes = [np.vecdot(W @ summary, weights[inside]) for W in self._slopes(points)]
                result[inside] = self._in_variables(np.column_stack(slopes))
            return result

        return values, gradient

    def predictor(self, V: Array) -> Callable[[Array], tuple[Array, Gradient]]:
        return _Predictor(self, V)

    def widened(self) -> Interpolated:
        """The same matrix, on a grid that covers more queries."""
        grid = self.grid.widened(WIDE_NODES)
        return replace(self, grid=grid, W=Parts.of(self.kernel, self.X).weights(grid))

    def local(self, q: Array, rows: Indices) -> tuple[Array, Gradient]:
        inside, point = self._place(q[None])
        if not inside[0]:
            return super().local(q, rows)
        W = sparse.vstack([self.W[rows], own := self.grid.weights(point)], format="csr")
        missed = np.append(self.missed[rows], self._missed(q[None], own))

        def gradient(a: Array) -> Array:
            if self._lacks_slopes:
                return Products.local(self, q, rows)[1](a)
            slopes = self._between(sparse.vstack(self._slopes(point), format="csr"), W)
            slopes[:, -1] *= missed[-1] == 0  # a corrected variance is constant
            return self._in_variables(2 * a[-1] * slopes @ a)

        return self._between(W, W) + np.diag(missed), gradient

    @cached_property
    def _toeplitz(self) -> Toeplitz:
        return Toeplitz(self.column)

    @cached_property
    def _lacks_slopes(self) -> bool:
        factors = Parts.of(self.kernel, self.X[:1]).kernel.factors
        return any(not (axis.smooth or f) for axis, f in zip(self.grid.axes, factors, strict=True))

    def _place(self, Q: Array) -> tuple[Mask, Array]:
        """Which queries the grid covers, and those in its coordinates."""
        points = Parts.of(self.kernel, Q).points
        return (inside := self.grid.covers(points)), points[inside]

    def _slopes(self, points: Array) -> list[sparse.csr_array]:
        units = np.eye(points.shape[1])
        return [self.grid.weights(points, np.broadcast_to(unit, points.shape)) for unit in units]

    def _in_variables(self, gradient: Array) -> Array:
        frame = Parts.of(self.kernel, self.X[:1]).frame
        return gradient if frame is None else gradient @ frame.T

    def _missed(self, X: Array, W: sparse.csr_array) -> Array:
        """Never below zero, which could cost the matrix its definiteness."""
        if not self.corrected:
            return np.zeros(len(X))
        corner = np.indices(self.grid.stencil).reshape(len(self.grid.axes), -1)
        T, rows = self._lookup(corner, corner), W.data.reshape(len(X), -1)
        smooth = [np.vecdot(rows[part] @ T, rows[part]) for part in row_blocks(len(X))]
        return np.maximum(self.kernel.diagonal(X) - np.concatenate(smooth), 0)

    def _between(self, left: sparse.csr_array, right: sparse.csr_array) -> Array:
        """left T rightᵀ, through the nodes that they touch."""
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
    """Moves to the wider grid, on which all other means stay the same, once a query needs it."""

    def __init__(self, products: Interpolated, V: Array) -> None:
        self._V, self._state = V, (products, products.summary(V), False)

    def __call__(self, Q: Array) -> tuple[Array, Gradient]:
        products, summary, wide = self._state
        if not (wide or products.grid.covers(Parts.of(products.kernel, Q).points).all()):
            products = products.widened()
            self._state = products, (summary := products.summary(self._V)), True
        return products.sums(Q, self._V, summary)
