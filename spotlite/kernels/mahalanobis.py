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

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, ThetaRange
from spotlite.kernels.matern_quadratic import MaternQuadratic, MaternQuadraticBlock

SHARED = 3  # the entries of θ before those of S
#: Beyond this many variables, a run rarely has the points to determine a rotation.
MOST_ROTATED = 20


class Mahalanobis(Kernel):
    """`frame` is (d, e): it maps the d columns to e directions, and has zero rows for factors."""

    bowl: MaternQuadratic
    log_turn: Array  # S
    turn: Array  # T
    metric: Array  # frame T

    def __init__(self, origin: Array, frame: Array) -> None:
        self.origin, self.frame = origin, frame

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        limit = np.full(len(_basis(self.frame.shape[1])), 0.9)
        return ThetaRange(
            np.concatenate([[0, 0, 0], 0 * limit]),
            np.concatenate([[-7, -12, -12], -limit]),
            np.concatenate([[7, 18, 18], limit]),
        )

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, e = super().bind(theta, factors), self.frame.shape[1]
        bound.log_turn = S = (theta[SHARED:] @ _basis(e)).reshape(e, e)
        bound.turn = S + S @ S / 2
        bound.turn.ravel()[:: e + 1] += 1
        bound.metric = self.frame @ bound.turn
        bound.bowl = MaternQuadratic(np.exp(theta[:SHARED]), np.full(e, np.inf))
        return bound

    def linearize(self, A: Array, B: Array) -> Block:
        bowl = self.bowl.linearize(self.whiten(A), self.whiten(B))
        return _Block(self, A, B, bowl, bowl.values)

    def diagonal(self, X: Array) -> Array:
        return self.bowl.diagonal(self.whiten(X))

    def diagonal_gradient(self, X: Array) -> Array:
        return self.bowl.diagonal_gradient(self.whiten(X)) @ self.metric.T

    def whiten(self, X: Array) -> Array:
        """z for each point."""
        return (X - self.origin) @ self.metric


@functools.cache
def _basis(e: int) -> Array:
    """The flattened matrices of which S is a combination: all symmetric, and of trace zero."""
    rows, columns = np.triu_indices(e) if e <= MOST_ROTATED else np.diag_indices(e)
    basis, each, diagonal = np.zeros((len(rows), e, e)), np.arange(len(rows)), rows == columns
    basis[each, rows, columns] = basis[each, columns, rows] = np.where(diagonal, 1, math.sqrt(0.5))
    basis[diagonal] -= np.eye(e) / e
    return basis.reshape(len(rows), e * e)


@dataclass(slots=True)
class _Block:
    kernel: Mahalanobis
    A: Array
    B: Array
    bowl: MaternQuadraticBlock
    values: Array

    def theta_gradient(self, weights: Array) -> Array:
        if self.A is not self.B:
            raise ValueError("the local kernel is fitted by the exact solver only")
        kernel, S = self.kernel, self.kernel.log_turn
        by_z, _, by_sizes = self.bowl.gradients(weights + weights.T)  # z is on both sides
        by_turn = ((self.A - kernel.origin) @ kernel.frame).T @ by_z
        by_s = by_turn + (by_turn @ S + S @ by_turn) / 2
        return np.concatenate([np.divide(by_sizes, 2), _basis(len(S)) @ by_s.ravel()])

    def input_gradient(self, weights: Array) -> Array:
        return self.bowl.gradients(weights)[0] @ self.kernel.metric.T
