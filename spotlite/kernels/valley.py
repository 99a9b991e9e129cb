"""The kernel of the search's local model: Matérn 5/2 plus a quadratic, in a metric that is fitted.

    z = (x − origin) frame T,    T = I + S + S²/2 ≈ exp S

`frame` is the metric so far, and the symmetric S, of trace zero, corrects it. The likelihood is
highest where the objective looks round in z, so S turns and stretches toward a valley's axes.

θ    natural logarithms of the Matérn scale and of the linear and quadratic variances, then the
     upper triangle of S, or with many variables its diagonal
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.kernels.base import Block, Kernel, ThetaRange
from spotlite.kernels.quadratic import Quadratic
from spotlite.kernels.stationary import Matern
from spotlite._k import C

SHARED = 3  # the entries of θ before those of S
#: Beyond this many variables, a run rarely has the points to determine a rotation.
MOST_ROTATED = 20


class Valley(Kernel):
    """`frame` is (d, e): it maps the d columns to e directions, and has zero rows for factors."""

    matern: Matern
    quadratic: Quadratic
    log_turn: Array  # S
    turn: Array  # T
    metric: Array  # frame T

    def __init__(self, origin: Array, frame: Array) -> None:
        self.origin, self.frame = origin, frame

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        limit = np.full(len(_entries(self.frame.shape[1])[0]), 0.9)
        return ThetaRange(
            np.concatenate([[C['lmu'], C['llin'], C['lquad']], 0 * limit]),
            np.concatenate([[-7, -12, -12], -limit]),
            np.concatenate([[7, C['qmax'], C['qmax']], limit]),
        )

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, e = super().bind(theta, factors), self.frame.shape[1]
        rows, columns, shares = _entries(e)
        S, identity = np.zeros((e, e)), np.eye(e)
        S[rows, columns] = S[columns, rows] = theta[SHARED:] * shares
        bound.log_turn = S = S - S.trace() / e * identity
        bound.turn = identity + S + S @ S / 2
        bound.metric = self.frame @ bound.turn
        bound.matern = _MATERN.bind(np.full(e, theta[0] / math.log(10)), np.zeros(e, dtype=bool))
        bound.quadratic = Quadratic(math.exp(theta[1]), math.exp(theta[2]))
        return bound

    def cross(self, A: Array, B: Array) -> Array:
        A, B = self.whiten(A), self.whiten(B)
        return self.matern.cross(A, B) + self.quadratic.values(A @ B.T)

    def linearize(self, A: Array, B: Array) -> Block:
        Za, Zb = self.whiten(A), self.whiten(B)
        matern, products = self.matern.linearize(Za, Zb), Za @ Zb.T
        values = matern.values + self.quadratic.values(products)
        return _Block(self, A, B, Zb, matern, products, values)

    def diagonal(self, X: Array) -> Array:
        return 1 + self.quadratic.diagonal(self.whiten(X))

    def diagonal_gradient(self, X: Array) -> Array:
        return self.quadratic.diagonal_gradient(self.whiten(X)) @ self.metric.T

    def whiten(self, X: Array) -> Array:
        """z for each point."""
        return (X - self.origin) @ self.metric


_MATERN = Matern()


@functools.cache
def _entries(e: int) -> tuple[Indices, Indices, Array]:
    """Where θ goes in S, and with what share, so that its length is S's Frobenius norm."""
    rows, columns = np.triu_indices(e) if e <= MOST_ROTATED else np.diag_indices(e)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(0.5))


@dataclass(slots=True)
class _Block:
    kernel: Valley
    A: Array
    B: Array
    Zb: Array
    matern: Block
    products: Array
    values: Array

    def theta_gradient(self, weights: Array) -> Array:
        if self.A is not self.B:
            raise ValueError("the local kernel is fitted by the exact solver only")
        kernel, S = self.kernel, self.kernel.log_turn
        by_z = self._pull(weights + weights.T)
        by_linear, by_quadratic = kernel.quadratic.size_gradient(self.products, weights)
        # Stretching z is the same as raising all three sizes, which leaves the Matérn scale's share.
        by_scale = np.vdot(by_z, self.Zb) / 2 - by_linear - 2 * by_quadratic
        by_turn = ((self.A - kernel.origin) @ kernel.frame).T @ by_z
        by_s = by_turn + (by_turn @ S + S @ by_turn) / 2
        by_s.ravel()[:: len(S) + 1] -= by_s.trace() / len(S)
        rows, columns, shares = _entries(len(S))
        by_entries = (by_s + by_s.T)[rows, columns] / (2 * shares)
        return np.concatenate([[by_scale, by_linear, by_quadratic], by_entries])

    def input_gradient(self, weights: Array) -> Array:
        return self._pull(weights) @ self.kernel.metric.T

    def _pull(self, weights: Array) -> Array:
        """The gradient in z."""
        by_products = self.kernel.quadratic.pull(self.products, weights)
        return self.matern.input_gradient(weights) + by_products @ self.Zb
