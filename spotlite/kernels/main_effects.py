"""A sum of kernels of one variable each: a Matérn 5/2 for a number, and [a = b] for a factor.

    k(a, b) = Σₖ sizeₖ (1 + r + r²/3) exp(−r),    r = rate · |aₖ − bₖ|

exp(−r) is the smaller of two ratios of exp(rate · x). So it takes an exponential for each point,
and none for each pair. The symbols are those of `matern_quadratic.py`.
"""

import numpy as np

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array, Mask
from spotlite.kernels.elementary import exp
from spotlite.kernels.matern_quadratic import row_of

#: Points far outside the unit cube are moved to this exponent, so that no ratio overflows.
LARGEST_EXPONENT = 290.0


@compiled
def tabulate(X: Array, factors: Mask, rate: float) -> Array:
    """(3, d, n): s = rate · (x − ½), exp(s) and exp(−s). For a factor, s is the level."""
    table = np.empty((3, X.shape[1], len(X)))
    for k in range(X.shape[1]):
        for j in range(len(X)):
            s = min(max(rate * (X[j, k] - 0.5), -LARGEST_EXPONENT), LARGEST_EXPONENT)
            table[0, k, j] = X[j, k] if factors[k] else s
        for j in range(len(X)):
            table[1, k, j] = exp(table[0, k, j])
            table[2, k, j] = 1 / table[1, k, j]
    return table


@inlined
def _pair(a: tuple[float, float, float], B: Array, k: int, j: int) -> tuple[float, float, float]:
    """The difference in s, the kernel, and its derivative in s divided by that difference."""
    gap, decay = a[0] - B[0, k, j], min(a[1] * B[2, k, j], a[2] * B[1, k, j])
    linear = (1 + abs(gap)) * decay
    return gap, linear + gap * gap * decay * (1 / 3), linear * (-1 / 3)


@compiled
def add(A: Array, B: Array, factors: Mask, sizes: Array, lower: bool, out: Array) -> None:
    """Add the kernel to the entries `out`. A and B are from `tabulate`."""
    for i in range(A.shape[2]):
        start, length = row_of(i, B.shape[2], lower)
        row = out[start:]
        for k in range(len(sizes)):
            a, size = (A[0, k, i], A[1, k, i], A[2, k, i]), sizes[k]
            if factors[k]:
                for j in range(length):
                    row[j] += size if a[0] == B[0, k, j] else 0.0
            else:
                for j in range(length):
                    row[j] += size * _pair(a, B, k, j)[1]


@compiled_sum
def gradients(
    A: Array, B: Array, factors: Mask, sizes: Array, lower: bool, weights: Array
) -> tuple[Array, float, Array]:
    """The gradients of Σ weights ∘ k in each log size, in log rate, and in the s of A, (d, m)."""
    by_sizes, by_rate, by_s = np.zeros(len(sizes)), 0.0, np.zeros(A.shape[1:])
    for i in range(A.shape[2]):
        start, length = row_of(i, B.shape[2], lower)
        row = weights[start:]
        for k in range(len(sizes)):
            a, values, first, second = (A[0, k, i], A[1, k, i], A[2, k, i]), 0.0, 0.0, 0.0
            if factors[k]:
                for j in range(length):
                    values += row[j] if a[0] == B[0, k, j] else 0.0
            else:
                for j in range(length):
                    gap, value, slope = _pair(a, B, k, j)
                    values += row[j] * value
                    first += row[j] * slope * gap
                    second += row[j] * slope * gap * gap
            by_sizes[k] += sizes[k] * values
            by_rate += sizes[k] * second
            by_s[k, i] = sizes[k] * first
    return by_sizes, by_rate, by_s
