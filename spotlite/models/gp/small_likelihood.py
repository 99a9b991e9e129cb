"""The profile likelihood of ordinary Kriging and its derivatives, in one compiled call.

It is that of `process.py`, with the same symbols, for a constant trend and a few hundred points.
The gradient in θ follows from one pass over ½ (ccᵀ/σ² − K̃⁻¹), where c = K̃⁻¹ (y − β).
"""

import math
from typing import NamedTuple

import numpy as np

from spotlite._jit import compiled, compiled_sum
from spotlite._types import Array
from spotlite.errors import FactorizationError
from spotlite.linalg.cholesky import JITTERS
from spotlite.linalg.small import factorize, negated_inverse


class SmallLikelihood(NamedTuple):
    value: float
    variance: float  # σ²
    by_log_variance: float
    ratio: float  # η, with any jitter that was needed
    by_ratio: float = math.nan
    by_data: Array = np.zeros(0)
    by_entries: Array = np.zeros(0)


def small_likelihood(
    entries: Array, y: Array, weights: Array, ratio: float, variance: float, gradient: bool
) -> SmallLikelihood:
    """`entries` is the kernel's lower triangle, row by row, and a row's noise is η σ² / weight.

    A `variance` of zero is replaced by its maximum likelihood estimate.
    """
    for jitter in (0.0, *JITTERS):
        shifted = ratio + (jitter and jitter * entries.max())
        R, value, fitted, by_log_variance = _profile(entries, y, weights, shifted, variance)
        if not math.isnan(value):
            derivatives = _derivatives(R, weights, fitted) if gradient else ()
            return SmallLikelihood(value, fitted, by_log_variance, shifted, *derivatives)
    raise FactorizationError(f"the {len(y)} × {len(y)} kernel matrix is not positive definite")


@compiled
def _profile(
    entries: Array, y: Array, weights: Array, ratio: float, variance: float
) -> tuple[Array, float, float, float]:
    """R gets two more columns: R⁻ᵀ1, and the whitened residual R⁻ᵀ(y − β)."""
    n = len(y)
    R, centre = np.empty((n, n + 2)), y.mean()
    for i in range(n):
        for j in range(i + 1):
            R[j, i] = entries[i * (i + 1) // 2 + j]
        R[i, i] += ratio / weights[i]
        R[i, n], R[i, n + 1] = 1.0, y[i] - centre
    log_determinant, precision, projection, misfit = factorize(R), 0.0, 0.0, 0.0
    for i in range(n):
        precision += R[i, n] ** 2
        projection += R[i, n] * R[i, n + 1]
    for i in range(n):
        R[i, n + 1] -= R[i, n] * projection / precision
        misfit += R[i, n + 1] ** 2
    variance = variance or misfit / n or 1.0
    value = -0.5 * (misfit / variance + log_determinant + n * math.log(2 * math.pi * variance))
    return R, value, variance, 0.5 * (misfit / variance - n)


@compiled_sum
def _derivatives(R: Array, weights: Array, variance: float) -> tuple[float, Array, Array]:
    n = len(R)
    c, by_data, by_entries = np.empty(n), np.empty(n), np.empty(n * (n + 1) // 2)
    for i in range(n - 1, -1, -1):
        rest = R[i, n + 1]
        for j in range(np.uint64(i + 1), np.uint64(n)):
            rest -= R[i, j] * c[j]
        c[i] = rest / R[i, i]
    negated, by_ratio = negated_inverse(R), 0.0
    for i in range(n):
        by_data[i], row = -c[i] / variance, by_entries[i * (i + 1) // 2 :]
        for j in range(i + 1):
            row[j] = negated[i, j] - by_data[i] * c[j]
        row[i] /= 2  # an entry off the diagonal stands for two
        by_ratio += row[i] / weights[i]
    return by_ratio, by_data, by_entries
