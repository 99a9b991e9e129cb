"""The Numba loops behind the stationary kernels: distances, and sums of their derivatives.

A          points, (m, d)
Bt         points, transposed to (d, n), so that inner loops run over points and vectorise
scales     10^θ, (d,)
factors    which columns are unordered, (d,)
power      p, or None for squares, for which Numba then compiles a loop of its own
D          Σ_ordered scale |a − b|ᵖ + Σ_factor scale [a ≠ b]
slopes     dk/dD, (m, n)
"""

import math

import numpy as np

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array, Mask
from spotlite.kernels.elementary import exp, log


@inlined
def _term(gap: float, power: float | None) -> float:
    """|gap|ᵖ."""
    if power is None:
        return gap * gap
    return exp(power * log(abs(gap))) if gap != 0 else 0.0


@inlined
def _term_slope(gap: float, power: float | None) -> float:
    """The derivative of |gap|ᵖ, taken as zero where it has a cusp."""
    if power is None:
        return 2 * gap
    return power * _term(gap, power) / gap if gap != 0 else 0.0


@inlined
def _column(
    A: Array, i: int, k: int, scales: Array, factors: Mask
) -> tuple[int, float, float, float]:
    """(index, entry, scale, cap) of column k. One beyond the last has a cap of zero.

    Levels are coded as whole numbers, so min(|a − b|ᵖ, 1) is [a ≠ b], without a branch.
    """
    index = min(k, len(scales) - 1)
    return index, A[i, index], scales[index], 0.0 if k > index else 1.0 if factors[k] else math.inf


@inlined
def _share(
    column: tuple[int, float, float, float], Bt: Array, j: int, power: float | None
) -> float:
    index, entry, scale, cap = column
    return scale * min(_term(entry - Bt[np.uint64(index), j], power), cap)


@compiled
def distances(
    A: Array, Bt: Array, scales: Array, factors: Mask, power: float | None, out: Array
) -> None:
    """Write D into `out`, (m, n). If `out` is narrower, only the first points of Bt count."""
    d, n = Bt.shape[0], out.shape[1]
    for i in range(A.shape[0]):
        for j in range(n):
            out[i, j] = 0.0
        for k in range(0, d, 5):  # several columns a pass, as the stores limit the speed
            one = _column(A, i, k, scales, factors)
            two = _column(A, i, k + 1, scales, factors)
            three = _column(A, i, k + 2, scales, factors)
            four = _column(A, i, k + 3, scales, factors)
            five = _column(A, i, k + 4, scales, factors)
            for j in range(n):
                total = out[i, j] + _share(one, Bt, j, power) + _share(two, Bt, j, power)
                total = total + _share(three, Bt, j, power) + _share(four, Bt, j, power)
                out[i, j] = total + _share(five, Bt, j, power)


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
    A: Array,
    Bt: Array,
    factors: Mask,
    power: float | None,
    weights: Array,
    slopes: Array,
    out: Array,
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
    A: Array,
    Bt: Array,
    factors: Mask,
    power: float | None,
    vector: Array,
    slopes: Array,
    out: Array,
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
    A: Array,
    Bt: Array,
    factors: Mask,
    power: float | None,
    weights: Array,
    slopes: Array,
    out: Array,
) -> None:
    """Write the gradient of Σⱼ weightsᵢⱼ k(aᵢ, bⱼ) in aᵢ, over the scales, into `out`, (m, d)."""
    d, n = Bt.shape
    for i in range(A.shape[0]):
        for k in range(d):
            a, total = A[i, k], 0.0
            if not factors[k]:
                for j in range(n):
                    total += weights[i, j] * slopes[i, j] * _term_slope(a - Bt[k, j], power)
            out[i, k] = total


@compiled
def triangle_distances(
    Pt: Array, scales: Array, factors: Mask, power: float | None, out: Array
) -> None:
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
def triangle_gradient(
    Pt: Array, factors: Mask, power: float | None, sloped: Array, out: Array
) -> None:
    """Add the gradient of Σ sloped ∘ D in the scales to `out`, (d,), for the same triangles."""
    for block in range(len(Pt)):
        for k in range(len(out)):
            entries, cap, total = Pt[block, k], 1.0 if factors[k] else math.inf, 0.0
            for i in range(1, Pt.shape[2]):
                a, row = entries[i], sloped[block, i * (i + 1) // 2 :]
                for j in range(i):
                    total += row[j] * min(_term(a - entries[j], power), cap)
            out[k] += total
