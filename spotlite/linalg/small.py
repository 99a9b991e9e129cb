"""Cholesky factorization, substitution and inversion of small matrices, for compiled callers.

Up to a few hundred rows they are as fast as LAPACK's, and need no return to Python between them.

R    upper triangular and row-major, with RᵀR = A. What lies below its diagonal is never read
"""

import math

import numpy as np

from spotlite._jit import compiled, inlined
from spotlite._types import Array
from spotlite.linalg.cholesky import SMALLEST_PIVOT


@inlined
def _subtract_rows(
    out: Array, i: int, R: Array, M: Array, rows: tuple[int, int], columns: tuple[int, int]
) -> None:
    """``out[i] −= Σₖ R[k, i] M[k]`` over ranges of rows k and of columns.

    Stores limit the speed, so each pass takes four rows. Unsigned indices let the loops vectorise.
    """
    (k, end), start, stop = rows, np.uint64(columns[0]), np.uint64(columns[1])
    while k + 4 <= end:
        a, b, c, d = R[k, i], R[k + 1, i], R[k + 2, i], R[k + 3, i]
        for j in range(start, stop):
            out[i, j] -= a * M[k, j] + b * M[k + 1, j] + (c * M[k + 2, j] + d * M[k + 3, j])
        k += 4
    for rest in range(k, end):
        a = R[rest, i]
        for j in range(start, stop):
            out[i, j] -= a * M[rest, j]


@compiled
def factorize(A: Array) -> float:
    """Overwrite the upper triangle of A with R, and return log det A, or NaN if A is singular.

    A may have further columns B to the right of the square, which become R⁻ᵀB.
    """
    (n, width), log_determinant = A.shape, 0.0
    for i in range(n):
        floor = SMALLEST_PIVOT * A[i, i]
        _subtract_rows(A, i, A, A, (0, i), (i, width))
        if not A[i, i] > floor:
            return math.nan
        log_determinant += math.log(A[i, i])
        scale = 1 / math.sqrt(A[i, i])
        for j in range(np.uint64(i), np.uint64(width)):
            A[i, j] *= scale
    return log_determinant


@compiled
def substitute(R: Array, B: Array) -> None:
    """Overwrite B, (n, q), with R⁻ᵀB."""
    for i in range(len(B)):
        _subtract_rows(B, i, R, B, (0, i), (0, B.shape[1]))
        scale = 1 / R[i, i]
        for j in range(B.shape[1]):
            B[i, j] *= scale


@compiled
def negated_inverse(R: Array) -> Array:
    """The lower triangle of −A⁻¹, as −VᵀV with the lower triangular V = R⁻ᵀ."""
    n = len(R)
    V, out = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        V[i, i] = 1.0
        for k in range(0, i, 8):  # the columns past these rows are zero
            end = min(k + 8, i)
            _subtract_rows(V, i, R, V, (k, end), (0, end))
        scale = 1 / R[i, i]
        for j in range(i + 1):
            V[i, j] *= scale
    for i in range(n):
        _subtract_rows(out, i, V, V, (i, n), (0, i + 1))
    return out
