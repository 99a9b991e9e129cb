"""Columns of the sparse inverse Cholesky factor that minimizes the KL divergence (Huan, 2025).

A column depends on one small block A of the matrix: m neighbours, and last the point itself.
It is A⁻¹e / √(eᵀA⁻¹e) for the last unit vector e, which equals (−b, 1) / √v with

b    the coefficients of the point's regression on its neighbours
v    the residual variance of that regression

Blocks are lower triangles, packed row by row, as `Kernel.triangles` gives them.
"""

from typing import NamedTuple

import numpy as np

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array
from spotlite.linalg.cholesky import SMALLEST_PIVOT


class Regressions(NamedTuple):
    coefficients: Array  # (blocks, m)
    variance: Array  # (blocks,), which rounding can take below zero
    solutions: Array  # (blocks, k, m): the neighbours' part of A, solved for the right sides


def regressions(triangles: Array, shifts: Array, right: Array) -> Regressions:
    """Factor each block in O(m³), with `shifts`, (blocks, m + 1), added to its diagonal.

    `right` is (blocks, k, m). A neighbour gets no weight if its shift is negative, or if it repeats
    the others to rounding error.
    """
    blocks, size = shifts.shape
    entries = size * (size + 1) // 2
    if triangles.shape != (blocks, entries) or right.shape[::2] != (blocks, size - 1):
        raise ValueError("the shapes of the blocks, the shifts and the right sides do not match")
    out = Regressions(np.empty((blocks, size - 1)), np.empty(blocks), np.array(right, order="C"))
    _regress(np.ascontiguousarray(triangles), shifts, np.zeros((size + 3, size)), *out)
    return out


def outer_triangles(u: Array, g: Array) -> Array:
    """Weights whose inner product with the packed triangle of a symmetric A is uᵀ A g, per row."""
    out = np.empty((len(u), u.shape[1] * (u.shape[1] + 1) // 2))
    _outer_triangles(u, g, out)
    return out


@compiled
def _outer_triangles(u: Array, g: Array, out: Array) -> None:
    for block in range(len(u)):
        for i in range(u.shape[1]):
            row, ui, gi = out[block, i * (i + 1) // 2 :], u[block, i], g[block, i]
            for j in range(i):
                row[j] = ui * g[block, j] + gi * u[block, j]
            row[i] = ui * gi


@compiled_sum
def _regress(
    triangles: Array, shifts: Array, L: Array, coefficients: Array, variance: Array, right: Array
) -> None:
    """L is workspace for a Cholesky factor, with three spare rows and 1 / pivot on its diagonal."""
    m = coefficients.shape[1]
    for block in range(len(triangles)):
        for i in range(m + 1):
            row = triangles[block, i * (i + 1) // 2 :]
            for j in range(i + 1):
                L[i, j] = row[j]
        for j in range(m + 1):
            entry = L[j, j] + shifts[block, j]
            variance[block] = pivot = entry - _dot(L[j], L[j], j)
            usable = shifts[block, j] >= 0 and pivot > SMALLEST_PIVOT * entry
            L[j, j] = reciprocal = 1 / np.sqrt(pivot) if usable else 0.0
            for i in range(j + 1, m + 1, 4):  # unrolled, as memory loads limit the speed
                one = two = three = four = 0.0
                for k in range(j):
                    one += L[i, k] * L[j, k]
                    two += L[i + 1, k] * L[j, k]
                    three += L[i + 2, k] * L[j, k]
                    four += L[i + 3, k] * L[j, k]
                L[i, j] = (L[i, j] - one) * reciprocal
                L[i + 1, j] = (L[i + 1, j] - two) * reciprocal
                L[i + 2, j] = (L[i + 2, j] - three) * reciprocal
                L[i + 3, j] = (L[i + 3, j] - four) * reciprocal
        for j in range(m):
            coefficients[block, j] = L[m, j]
        _backward(L, coefficients[block])
        for side in range(right.shape[1]):
            x = right[block, side]
            for i in range(m):
                x[i] = (x[i] - _dot(L[i], x, i)) * L[i, i]
            _backward(L, x)


@inlined
def _dot(a: Array, b: Array, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += a[k] * b[k]
    return total


@inlined
def _backward(L: Array, x: Array) -> None:
    for i in range(len(x) - 1, -1, -1):
        x[i] = solved = x[i] * L[i, i]
        for k in range(i):
            x[k] -= solved * L[i, k]
