"""Heteroscedastic noise by rescaling, for any kernel and any solver.

An observation of weight w has the noise variance η/w. Multiplied by s = √w, it has the common noise
η and the covariance ``s s' k(x, x')``. So s is appended to each point, and is one for a query.
"""

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, LazyBlock, ThetaRange, Triangles, Wrapper


class Weighted(Wrapper):
    """`factors` and the gradients in the points have no entry for the last column, s."""

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        return self.kernel.theta_range(X[:, :-1], factors)

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        return self.kernel.start(X[:, :-1], y / X[:, -1], factors, shift)

    def cross(self, A: Array, B: Array) -> Array:
        return self.kernel.cross(A[:, :-1], B[:, :-1]) * A[:, -1:] * B[:, -1]

    def linearize(self, A: Array, B: Array) -> Block:
        left, scales = A[:, :-1], A[:, -1:] * B[:, -1]
        block = self.kernel.linearize(left, left if A is B else B[:, :-1])
        return LazyBlock(
            block.values * scales,
            lambda W: block.theta_gradient(W * scales),
            lambda W: block.input_gradient(W * scales),
        )

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(X[:, :-1]) * X[:, -1] ** 2

    def diagonal_gradient(self, X: Array) -> Array:
        return self.kernel.diagonal_gradient(X[:, :-1]) * X[:, -1:] ** 2

    def triangles(self, P: Array) -> Triangles:
        inner, (rows, columns) = self.kernel.triangles(P[..., :-1]), np.tril_indices(P.shape[1])
        scales = P[:, rows, -1] * P[:, columns, -1]
        return Triangles(inner.values * scales, lambda W: inner.theta_gradient(W * scales))

    def ard_weights(self, X: Array) -> Array:
        return self.kernel.ard_weights(X[:, :-1])
