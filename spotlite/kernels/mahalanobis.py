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
from spotlite.kernels import matern_quadratic
from spotlite.kernels.base import Block, Kernel, LazyBlock, ThetaRange, Triangles

#: The number of entries of θ that come before those of S.
SHARED = 3
#: With more variables S is diagonal, because a run rarely has enough points to fit a rotation.
MAX_ROTATED_VARIABLES = 20


class Mahalanobis(Kernel):
    """`frame` is (d, e): it maps the d columns to e directions, and has zero rows for factors."""

    sizes: Array  # of `matern_quadratic`
    log_correction: Array  # S
    correction: Array  # T
    metric: Array  # frame T

    def __init__(self, origin: Array, frame: Array) -> None:
        self.origin, self.frame = origin, frame
        self._caps = np.full(frame.shape[1], np.inf)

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
        bound.sizes = np.exp(theta[:SHARED])
        return bound

    def linearize(self, A: Array, B: Array) -> Block:
        points = self._whiten(A), self._whiten(B), self._caps
        built = matern_quadratic.build(*points, self.sizes, False)

        def theta_gradient(weights: Array) -> Array:
            if A is not B:
                raise ValueError("the local kernel is fitted by the exact solver only")
            folded = weights + np.triu(weights, 1).T
            return self.triangles(A[None]).theta_gradient(folded[np.tri(len(A), dtype=bool)])

        def input_gradient(weights: Array) -> Array:
            by_entry = matern_quadratic.chain(self.sizes, built, weights.ravel())[0]
            return (self.metric @ matern_quadratic.input_gradient(*points, by_entry, False)).T

        return LazyBlock(built[0].reshape(len(A), len(B)), theta_gradient, input_gradient)

    def triangles(self, P: Array) -> Triangles:
        [X], S = P, self.log_correction
        points = (Z := self._whiten(X)), Z, self._caps
        built = matern_quadratic.build(*points, self.sizes, True)

        def theta_gradient(weights: Array) -> Array:
            by_entry, by_sizes = matern_quadratic.chain(self.sizes, built, weights.ravel())
            by_scale = matern_quadratic.ard_gradient(*points, by_entry, True)[0].sum()
            by_t = matern_quadratic.input_gradient(*points, by_entry, True) @ (X - self.origin)
            by_t = by_t @ self.frame
            by_s = by_t + (by_t @ S + S @ by_t) / 2
            return np.concatenate([[by_scale], by_sizes, _basis(len(S)) @ by_s.ravel()])

        return Triangles(built[:1], theta_gradient)

    def diagonal(self, X: Array) -> Array:
        return matern_quadratic.diagonal(self._whiten(X), self._caps, self.sizes)[0]

    def diagonal_gradient(self, X: Array) -> Array:
        return matern_quadratic.diagonal(self._whiten(X), self._caps, self.sizes)[1] @ self.metric.T

    def _whiten(self, X: Array) -> Array:
        """The coordinates z, with a column for each point."""
        return self.metric.T @ (X - self.origin).T


@functools.cache
def _basis(e: int) -> Array:
    """The symmetric matrices of trace zero of which S is a linear combination, one in each row."""
    rows, columns = np.triu_indices(e) if e <= MAX_ROTATED_VARIABLES else np.diag_indices(e)
    basis, each, diagonal = np.zeros((len(rows), e, e)), np.arange(len(rows)), rows == columns
    basis[each, rows, columns] = basis[each, columns, rows] = np.where(diagonal, 1, math.sqrt(0.5))
    basis[diagonal] -= np.eye(e) / e
    return basis.reshape(len(rows), e * e)
