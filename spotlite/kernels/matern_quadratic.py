"""The sum of a Matérn and a quadratic kernel, which the search's global and local GPs share.

    k(a, b) = Matérn 5/2 of (scale · ‖a − b‖²)  +  linear · aᵀb  +  quadratic · (aᵀb)²

Where the objective is nearly quadratic, the last two terms dominate, and minimizing the posterior
mean amounts to a Newton step.

At, Bt   points, transposed to (d, m) and (d, n), so that inner loops run over points
sizes    (scale, linear, quadratic)
caps     for a factor, the squared distance between any two levels; infinite for an ordered column
lower    whether A is B and only the lower triangle is wanted. Entries are stored row by row
built    (3, entries): the values, the Matérn part's slopes, and aᵀb
"""

import math

import numpy as np

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array
from spotlite.kernels.profiles import matern52_at, radius


@inlined
def row_of(i: int, n: int, lower: bool) -> tuple[int, int]:
    """Where row i starts among the entries, and its length."""
    return (i * (i + 1) // 2, i + 1) if lower else (i * n, n)


@compiled
def build(At: Array, Bt: Array, caps: Array, sizes: Array, lower: bool) -> Array:
    (d, m), n, scale, linear, quadratic = At.shape, Bt.shape[1], sizes[0], sizes[1], sizes[2]
    built = np.zeros((3, row_of(m, n, lower)[0]))
    for i in range(m):
        start, length = row_of(i, n, lower)
        squares, products = built[0, start:], built[2, start:]
        for k in range(d):
            a, cap = At[k, i], caps[k]
            uncapped = a if cap == math.inf else 0.0
            for j in range(length):
                squares[j] += min((a - Bt[k, j]) ** 2, cap)
                products[j] += uncapped * Bt[k, j]
    values, slopes, products = built[0], built[1], built[2]
    for j in range(len(values)):
        value, slopes[j] = matern52_at(radius(5 * scale * values[j]))
        values[j] = value + products[j] * (linear + quadratic * products[j])
    return built


@compiled_sum
def diagonal(At: Array, caps: Array, sizes: Array) -> tuple[Array, Array]:
    """k(a, a) for each point, and its gradient, (m, d)."""
    (d, m), linear, quadratic = At.shape, sizes[1], sizes[2]
    values, gradient = np.empty(m), np.empty((m, d))
    for i in range(m):
        square = 0.0
        for k in range(d):
            gradient[i, k] = At[k, i] if caps[k] == math.inf else 0.0
            square += gradient[i, k] ** 2
        values[i] = 1 + square * (linear + quadratic * square)
        for k in range(d):
            gradient[i, k] *= 2 * linear + 4 * quadratic * square
    return values, gradient


@compiled_sum
def chain(sizes: Array, built: Array, weights: Array) -> tuple[Array, Array]:
    """The derivatives of Σ weights ∘ k, for the functions below.

    The first, (2, entries), are those in each squared distance and in each aᵀb. The second are
    those in the logarithms of the linear and the quadratic variance.
    """
    scale, linear, quadratic = sizes[0], sizes[1], sizes[2]
    by_entry, by_sizes = np.empty((2, len(weights))), np.empty(2)
    by_linear = by_quadratic = 0.0
    for j in range(len(weights)):
        weight, product = weights[j], built[2, j]
        by_entry[0, j] = weight * scale * built[1, j]
        by_entry[1, j] = weight * (linear + 2 * quadratic * product)
        by_linear += weight * product
        by_quadratic += weight * product * product
    by_sizes[0], by_sizes[1] = linear * by_linear, quadratic * by_quadratic
    return by_entry, by_sizes


@compiled_sum
def ard_gradient(At: Array, Bt: Array, caps: Array, by_entry: Array, lower: bool) -> Array:
    """The gradient in the logarithm of each column's weight, (2, d): by distance, and by aᵀb."""
    (d, m), n = At.shape, Bt.shape[1]
    out = np.zeros((2, d))
    for i in range(m):
        start, length = row_of(i, n, lower)
        by_square, by_product = by_entry[0, start:], by_entry[1, start:]
        for k in range(d):
            a, cap, squares, products = At[k, i], caps[k], 0.0, 0.0
            for j in range(length):
                squares += by_square[j] * min((a - Bt[k, j]) ** 2, cap)
                products += by_product[j] * Bt[k, j]
            out[0, k] += squares
            out[1, k] += a * products if cap == math.inf else 0.0
    return out


@compiled_sum
def input_gradient(At: Array, Bt: Array, caps: Array, by_entry: Array, lower: bool) -> Array:
    """The gradient in A, (d, m). With `lower`, the points move in both arguments."""
    (d, m), n = At.shape, Bt.shape[1]
    out = np.zeros((d, m))
    for i in range(m):
        start, length = row_of(i, n, lower)
        by_square, by_product = by_entry[0, start:], by_entry[1, start:]
        for k in range(d):
            if caps[k] == math.inf:
                a, total = At[k, i], 0.0
                for j in range(length):
                    total += 2 * by_square[j] * (a - Bt[k, j]) + by_product[j] * Bt[k, j]
                out[k, i] += total
                for j in range(length if lower else 0):
                    out[k, j] += 2 * by_square[j] * (Bt[k, j] - a) + by_product[j] * a
    return out
