"""The sum of a Matérn and a quadratic kernel, which the search's global and local GPs share.

    k(a, b) = Matérn 5/2 of (scale · ‖a − b‖²)  +  linear · aᵀb  +  quadratic · (aᵀb)²

Where the objective is nearly quadratic, the last two terms dominate, and minimizing the posterior
mean amounts to a Newton step.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spotlite._jit import compiled, compiled_sum
from spotlite._types import Array
from spotlite.kernels.profiles import matern52_at, radius


class MaternQuadratic(NamedTuple):
    sizes: Array  # (scale, linear, quadratic)
    #: For a factor, the squared distance between any two levels; infinite for an ordered column.
    caps: Array

    def linearize(self, A: Array, B: Array) -> tuple[Array, Callable[[Array], tuple[Any, ...]]]:
        """k(A, B), and a function from weights to the three gradients of `_gradients`."""
        A, Bt = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
        built = np.empty((3, len(A), len(B)))
        _build(A, Bt, self.caps, self.sizes, built)

        def gradients(weights: Array) -> tuple[Array, Array, tuple[float, float, float]]:
            out, weights = np.empty((2, *A.shape)), np.ascontiguousarray(weights)
            by_sizes = _gradients(A, Bt, self.caps, self.sizes, built, weights, out)
            return out[0], out[1], by_sizes

        return built[0], gradients

    def diagonal(self, A: Array) -> Array:
        """k(a, a) for each row of A, whose factor columns must be zero."""
        squares = np.vecdot(A, A)
        return 1 + squares * (self.sizes[1] + self.sizes[2] * squares)

    def diagonal_gradient(self, A: Array) -> Array:
        """The gradient of k(a, a) for each row of A, whose factor columns must be zero."""
        return A * (2 * self.sizes[1] + 4 * self.sizes[2] * np.vecdot(A, A))[:, None]


@compiled
def _build(A: Array, Bt: Array, caps: Array, sizes: Array, out: Array) -> None:
    """Write the values, the Matérn part's slopes and aᵀb into `out`, (3, m, n)."""
    (d, n), scale, linear, quadratic = Bt.shape, sizes[0], sizes[1], sizes[2]
    values, slopes, products = out[0], out[1], out[2]
    for i in range(A.shape[0]):
        for j in range(n):
            values[i, j] = products[i, j] = 0.0
        for k in range(d):
            a, cap = A[i, k], caps[k]
            uncapped = a if cap == math.inf else 0.0
            for j in range(n):
                values[i, j] += min((a - Bt[k, j]) ** 2, cap)
                products[i, j] += uncapped * Bt[k, j]
        for j in range(n):
            value, slopes[i, j] = matern52_at(radius(5 * scale * values[i, j]))
            values[i, j] = value + products[i, j] * (linear + quadratic * products[i, j])


@compiled_sum
def _gradients(
    A: Array, Bt: Array, caps: Array, sizes: Array, built: Array, weights: Array, out: Array
) -> tuple[float, float, float]:
    """Return the gradient of Σ weights ∘ k in the logarithms of the sizes, and write two more.

    ``out[0]``, (m, d), receives the gradient in A. ``out[1]``, (m, d), receives each row's
    contribution to the gradient in the logarithms of the columns' ARD weights.
    """
    (d, n), scale, linear, quadratic = Bt.shape, sizes[0], sizes[1], sizes[2]
    slopes, products = built[1], built[2]
    by_scale = by_linear = by_quadratic = 0.0
    for i in range(A.shape[0]):
        for j in range(n):
            by_linear += weights[i, j] * products[i, j]
            by_quadratic += weights[i, j] * products[i, j] ** 2
        for k in range(d):
            a, cap = A[i, k], caps[k]
            first = second = polynomial = 0.0
            for j in range(n):
                gap, sloped = a - Bt[k, j], weights[i, j] * slopes[i, j]
                first += sloped * gap
                second += sloped * min(gap * gap, cap)
                polynomial += weights[i, j] * (linear + 2 * quadratic * products[i, j]) * Bt[k, j]
            if cap != math.inf:
                first = polynomial = 0.0
            out[0, i, k] = 2 * scale * first + polynomial
            out[1, i, k] = scale * second + a * polynomial
            by_scale += scale * second
    return by_scale, linear * by_linear, quadratic * by_quadratic
