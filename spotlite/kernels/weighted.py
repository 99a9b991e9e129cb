"""Observations of unequal precision, for any kernel and any solver.

An observation of weight w has the noise η/w. Multiplied by s = √w, it has the noise η of the rest,
and the covariance ``s s' k(x, x')``. So points get s as a last column, which is one for a query.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, ThetaRange, Triangles, Wrapper


def weigh(X: Array, Y: Array, weights: Array) -> tuple[Array, Array]:
    """The points and the right sides that a solver takes along with a `Weighted` kernel."""
    roots = np.sqrt(weights)[:, None]
    return np.hstack([X, roots]), Y * roots


class Weighted(Wrapper):
    """`factors` and all gradients in the points leave out the last column."""

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        return self.kernel.theta_range(X[:, :-1], factors)

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        return self.kernel.start(X[:, :-1], y / X[:, -1], factors, shift)

    def cross(self, A: Array, B: Array) -> Array:
        return self.kernel.cross(A[:, :-1], B[:, :-1]) * A[:, -1:] * B[:, -1]

    def linearize(self, A: Array, B: Array) -> Block:
        left, scales = A[:, :-1], A[:, -1:] * B[:, -1]
        block = self.kernel.linearize(left, left if A is B else B[:, :-1])
        return _Block(block, scales, block.values * scales)

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(X[:, :-1]) * X[:, -1] ** 2

    def diagonal_gradient(self, X: Array) -> Array:
        return self.kernel.diagonal_gradient(X[:, :-1]) * X[:, -1:] ** 2

    def triangles(self, P: Array) -> Triangles:
        inner, (rows, columns) = self.kernel.triangles(P[..., :-1]), np.tril_indices(P.shape[1])
        scales = P[:, rows, -1] * P[:, columns, -1]
        return Triangles(inner.values * scales, lambda W: inner.theta_gradient(W * scales))

    def relevance(self, X: Array) -> Array:
        return self.kernel.relevance(X[:, :-1])


@dataclass(slots=True)
class _Block:
    block: Block
    scales: Array
    values: Array

    def theta_gradient(self, weights: Array) -> Array:
        return self.block.theta_gradient(weights * self.scales)

    def input_gradient(self, weights: Array) -> Array:
        return self.block.input_gradient(weights * self.scales)
