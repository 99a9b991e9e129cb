"""Ordinary Kriging with given hyperparameters, for callers whose inputs need no checks.

It predicts as `Kriging` does with a constant trend and the exact solver, in far fewer calls. That
matters on the small models of a search. The symbols are those of `process.py`, and

e, v    R⁻ᵀ1 and R⁻ᵀk(X, q), where RᵀR = K̃
"""

from typing import Any, Generic, Self, TypeVar

import numpy as np

from spotlite._jit import compiled_sum
from spotlite._types import Array
from spotlite.kernels.base import Kernel
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.cholesky import Cholesky
from spotlite.models.gp.predictions import Prediction

Bound = TypeVar("Bound", bound=Kernel)
#: Queries that are predicted at a time, so that the memory stays bounded.
BATCH = 1024


class OrdinaryKriging(Generic[Bound]):
    """`kernel` is bound to its θ. A copy can be updated without changing the original."""

    def __init__(self, kernel: Bound, variance: float, nugget: float) -> None:
        self.kernel, self.variance_, self.nugget_ = kernel, variance, nugget

    def fit(self, X: Array, y: Array, weights: Array | None = None) -> Self:
        """O(n³). An observation of weight w has the noise ``nugget / w``."""
        return self._factorize(np.ascontiguousarray(X), y, self._noise(y, weights))

    def update(self, X: Array, y: Array, weights: Array | None = None) -> Self:
        """O(n²) for each new point, by extending the Cholesky factor."""
        n, noise = len(self._y), self._noise(y, weights)
        whole = np.vstack([self._X, X]), np.append(self._y, y), np.append(self._noises, noise)
        cross = self.kernel.cross(X, whole[0])
        factor = self._factor.extend(cross[:, :n].T, cross[:, n:] + np.diag(noise))
        return self._condition(factor, *whole) if factor else self._factorize(*whole)

    def predict(self, X: Array, return_std: bool = False) -> Any:
        if len(X) > BATCH:
            parts = [self.predict(X[rows], return_std) for rows in row_blocks(len(X), BATCH)]
            return tuple(np.hstack(parts)) if return_std else np.hstack(parts)
        cross = self.kernel.cross(X, self._X)
        if not return_std:
            return self._trend + cross @ self._weights
        mean, variance, _ = self._moments(X, cross)
        return mean, np.sqrt(variance)

    def predict_with_gradients(self, X: Array) -> Prediction:
        block = self.kernel.linearize(X, self._X)
        mean, variance, by_v = self._moments(X, block.values)
        by_mean = block.input_gradient(self._weights[None].repeat(len(X), 0))
        by_variance = block.input_gradient(self._factor.backward(by_v.T).T)
        by_variance += self.kernel.diagonal_gradient(X)
        return Prediction(mean, variance, by_mean, self.variance_ * by_variance)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each observation minus its prediction from the others, and that residual's deviation."""
        by_trend = self._factor.backward(self._ones) ** 2 / (self._ones @ self._ones)
        precision = self._factor.inverse_triangle().diagonal() - by_trend
        precision = np.where(precision > 0, precision, np.nan)
        return self._weights / precision, np.sqrt(self.variance_ / precision)

    def _noise(self, y: Array, weights: Array | None) -> Array:
        return self.nugget_ / self.variance_ / (np.ones(len(y)) if weights is None else weights)

    def _factorize(self, X: Array, y: Array, noise: Array) -> Self:
        matrix = self.kernel.matrix(X)
        matrix.flat[:: len(X) + 1] += noise
        return self._condition(Cholesky.of(matrix), X, y, noise)

    def _condition(self, factor: Cholesky, X: Array, y: Array, noise: Array) -> Self:
        self._factor, self._X, self._y, self._noises = factor, X, y, noise
        centre = y.sum() / len(y)
        self._ones, whitened = factor.forward(np.array([np.ones(len(y)), y - centre]).T).T
        offset = self._ones @ whitened / (self._ones @ self._ones)
        self._trend = centre + offset
        self._weights = factor.backward(whitened - offset * self._ones)
        return self

    def _moments(self, X: Array, cross: Array) -> tuple[Array, Array, Array]:
        """The mean, the variance, and the derivative in v of the variance over σ²."""
        v, variance = self._factor.forward(cross.T).T, self.kernel.diagonal(X)
        _explain(v, self._ones, self.variance_, variance)
        return self._trend + cross @ self._weights, variance, v


@compiled_sum
def _explain(v: Array, e: Array, scale: float, variance: Array) -> None:
    """Turn the prior `variance` into σ² (k − v·v + (1 − v·e)² / e·e), and v into its derivative."""
    precision = 0.0
    for j in range(len(e)):
        precision += e[j] * e[j]
    for i in range(len(v)):
        explained, trend_error = 0.0, 1.0
        for j in range(len(e)):
            explained += v[i, j] * v[i, j]
            trend_error -= v[i, j] * e[j]
        variance[i] = scale * (max(variance[i] - explained, 0.0) + trend_error**2 / precision)
        for j in range(len(e)):
            v[i, j] = -2 * (v[i, j] + e[j] * trend_error / precision)
