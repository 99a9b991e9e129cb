"""The Numba loops behind the stationary kernels: weighted distances and their gradients.

A          points, (m, d)
Bt         points, transposed to (d, n), so that inner loops run over points and vectorise
scales     10^θ, the ARD weights, (d,)
factors    which columns are unordered, (d,)
power      the exponent p, or None for p = 2, for which Numba then compiles a faster loop
D          Σ_ordered scale |a − b|ᵖ + Σ_factor scale [a ≠ b]
slopes     dk/dD, (m, n)
"""

import math

import numpy as np

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array, Mask
from spotlite.kernels.elementary import exp, log

Power = float | None
Column = tuple[int, float, float, float]


@inlined
def _term(gap: float, power: Power) -> float:
    if power is None:
        return gap * gap
    return exp(power * log(abs(gap))) if gap != 0 else 0.0


@inlined
def _term_slope(gap: float, power: Power) -> float:
    """The derivative of |gap|ᵖ, taken as zero where it has a cusp."""
    if power is None:
        return 2 * gap
    return power * _term(gap, power) / gap if gap != 0 else 0.0


@inlined
def _column(A: Array, i: int, k: int, scales: Array, factors: Mask) -> Column:
    """(index, entry, scale, cap) of column k. Past the last column, a cap of zero adds nothing.

    Levels are coded as whole numbers, so min(|a − b|ᵖ, 1) is [a ≠ b], without a branch.
    """
    index = min(k, len(scales) - 1)
    return index, A[i, index], scales[index], 0.0 if k > index else 1.0 if factors[k] else math.inf


@inlined
def _summand(column: Column, Bt: Array, j: int, power: Power) -> float:
    index, entry, scale, cap = column
    return scale * min(_term(entry - Bt[np.uint64(index), j], power), cap)


@compiled
def distances(A: Array, Bt: Array, scales: Array, factors: Mask, power: Power, out: Array) -> None:
    """Write D into `out`, (m, n). If `out` is narrower, only the first points of Bt are used."""
    d, n = Bt.shape[0], out.shape[1]
    for i in range(A.shape[0]):
        for j in range(n):
            out[i, j] = 0.0
        for k in range(0, d, 5):  # Stores limit the speed, so each pass adds five columns.
            one = _column(A, i, k, scales, factors)
            two = _column(A, i, k + 1, scales, factors)
            three = _column(A, i, k + 2, scales, factors)
            four = _column(A, i, k + 3, scales, factors)
            five = _column(A, i, k + 4, scales, factors)
            for j in range(n):
                total = out[i, j] + _summand(one, Bt, j, power) + _summand(two, Bt, j, power)
                total = total + _summand(three, Bt, j, power) + _summand(four, Bt, j, power)
                out[i, j] = total + _summand(five, Bt, j, power)


@compiled
def mirror(panel: Array, start: int, out: Array) -> None:
    """Copy a panel of rows of a symmetric matrix into `out`, and into the matching columns."""
    m, n = panel.shape
    for i in range(m):
        row = out[start + i]
        for j in range(n):
            row[j] = panel[i, j]
    for j in range(start):
        row = out[j, start:]
        for i in range(m):
            row[i] = panel[i, j]


@compiled_sum
def scale_gradient(
    A: Array, Bt: Array, factors: Mask, power: Power, weights: Array, slopes: Array, out: Array
) -> None:
    """Add the gradient of Σᵢⱼ weightsᵢⱼ k(aᵢ, bⱼ) in the scales to `out`, (d,)."""
    d, n = Bt.shape
    for i in range(A.shape[0]):
        for k in range(d):
            a, total = A[i, k], 0.0
            if factors[k]:
                for j in range(n):
                    total += weights[i, j] * slopes[i, j] * (a != Bt[k, j])
            else:
                for j in range(n):
                    total += weights[i, j] * slopes[i, j] * _term(a - Bt[k, j], power)
            out[k] += total


@compiled_sum
def scale_products(
    A: Array, Bt: Array, factors: Mask, power: Power, vector: Array, slopes: Array, out: Array
) -> None:
    """Write the gradient of Σⱼ k(aᵢ, bⱼ) vectorⱼ in the scales into `out`, (m, d)."""
    d, n = Bt.shape
    for i in range(A.shape[0]):
        for k in range(d):
            a, cap, total = A[i, k], 1.0 if factors[k] else math.inf, 0.0
            for j in range(n):
                total += vector[j] * slopes[i, j] * min(_term(a - Bt[k, j], power), cap)
            out[i, k] = total


@compiled_sum
def input_gradient(
    A: Array, Bt: Array, factors: Mask, power: Power, weights: Array, slopes: Array, out: Array
) -> None:
    """Write the gradient of Σⱼ weightsᵢⱼ k(aᵢ, bⱼ) in aᵢ, divided by the scales, into `out`."""
    d, n = Bt.shape
    for i in range(A.shape[0]):
        for k in range(d):
            a, total = A[i, k], 0.0
            if not factors[k]:
                for j in range(n):
                    total += weights[i, j] * slopes[i, j] * _term_slope(a - Bt[k, j], power)
            out[i, k] = total


@compiled
def triangle_distances(Pt: Array, scales: Array, factors: Mask, power: Power, out: Array) -> None:
    """Write the lower triangle of D for each set of points in Pt, (b, d, m), into a row of out."""
    for block in range(len(Pt)):
        for i in range(Pt.shape[2]):
            row = out[block, i * (i + 1) // 2 :]
            for j in range(i + 1):
                row[j] = 0.0
            for k in range(len(scales)):
                entries, scale, cap = Pt[block, k], scales[k], 1.0 if factors[k] else math.inf
                a = entries[i]
                for j in range(i + 1):
                    row[j] += scale * min(_term(a - entries[j], power), cap)


@compiled_sum
def triangle_gradient(Pt: Array, factors: Mask, power: Power, weights: Array, out: Array) -> None:
    """Add the gradient of Σ weights ∘ D in the scales to `out`, (d,), for the same triangles."""
    for block in range(len(Pt)):
        for k in range(len(out)):
            entries, cap, total = Pt[block, k], 1.0 if factors[k] else math.inf, 0.0
            for i in range(1, Pt.shape[2]):
                a, row = entries[i], weights[block, i * (i + 1) // 2 :]
                for j in range(i):
                    total += row[j] * min(_term(a - entries[j], power), cap)
            out[k] += total
