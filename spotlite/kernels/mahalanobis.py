"""The kernel of the search's local GP: Matérn 5/2 plus a quadratic, in a Mahalanobis metric.

    z = (x − origin) frame T,    T = I + S + S²/2 ≈ exp S

`frame` is the linear map of the previous fit, and the symmetric S, of trace zero, corrects it. The
likelihood is highest where the objective is isotropic in z, so the fit aligns z with the principal
axes of the objective's curvature.

θ    natural logarithms of the Matérn scale and of the linear and quadratic variances, then the
     upper triangle of S, or only its diagonal if there are many variables
"""

import functools
import math
from typing import Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, LazyBlock, ThetaRange
from spotlite.kernels.matern_quadratic import MaternQuadratic

#: The number of entries of θ that come before those of S.
SHARED = 3
#: With more variables S is diagonal, because a run rarely has enough points to fit a rotation.
MAX_ROTATED_VARIABLES = 20


class Mahalanobis(Kernel):
    """`frame` is (d, e): it maps the d columns to e directions, and has zero rows for factors."""

    inner: MaternQuadratic
    log_correction: Array  # S
    correction: Array  # T
    metric: Array  # frame T

    def __init__(self, origin: Array, frame: Array) -> None:
        self.origin, self.frame = origin, frame

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        limit = np.full(len(_basis(self.frame.shape[1])), 0.9)
        lower, upper = np.append([-7, -12, -12], -limit), np.append([7, 18, 18], limit)
        return ThetaRange(np.zeros(len(lower)), lower, upper)

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, e = super().bind(theta, factors), self.frame.shape[1]
        bound.log_correction = S = (theta[SHARED:] @ _basis(e)).reshape(e, e)
        bound.correction = S + S @ S / 2
        bound.correction.ravel()[:: e + 1] += 1
        bound.metric = self.frame @ bound.correction
        bound.inner = MaternQuadratic(np.exp(theta[:SHARED]), np.full(e, np.inf))
        return bound

    def linearize(self, A: Array, B: Array) -> Block:
        values, gradients = self.inner.linearize(self.whiten(A), self.whiten(B))
        S = self.log_correction

        def theta_gradient(weights: Array) -> Array:
            if A is not B:
                raise ValueError("the local kernel is fitted by the exact solver only")
            by_z, _, by_sizes = gradients(weights + weights.T)  # z is in both arguments.
            by_t = ((A - self.origin) @ self.frame).T @ by_z
            by_s = by_t + (by_t @ S + S @ by_t) / 2
            return np.concatenate([np.divide(by_sizes, 2), _basis(len(S)) @ by_s.ravel()])

        return LazyBlock(values, theta_gradient, lambda W: gradients(W)[0] @ self.metric.T)

    def diagonal(self, X: Array) -> Array:
        return self.inner.diagonal(self.whiten(X))

    def diagonal_gradient(self, X: Array) -> Array:
        return self.inner.diagonal_gradient(self.whiten(X)) @ self.metric.T

    def whiten(self, X: Array) -> Array:
        """The coordinates z of each point."""
        return (X - self.origin) @ self.metric


@functools.cache
def _basis(e: int) -> Array:
    """The symmetric matrices of trace zero of which S is a linear combination, one in each row."""
    rows, columns = np.triu_indices(e) if e <= MAX_ROTATED_VARIABLES else np.diag_indices(e)
    basis, each, diagonal = np.zeros((len(rows), e, e)), np.arange(len(rows)), rows == columns
    basis[each, rows, columns] = basis[each, columns, rows] = np.where(diagonal, 1, math.sqrt(0.5))
    basis[diagonal] -= np.eye(e) / e
    return basis.reshape(len(rows), e * e)
