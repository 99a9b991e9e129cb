"""The Numba loops of main effects: a Matérn 5/2 kernel m in each variable alone.

    k(a, b) = Σₖ sizeₖ m(Dₖ)

Dₖ is ``scale (a − b)²``, or infinite between two levels of a factor. The other symbols are those of
`spotlite.kernels.builders`.
"""

import math

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array, Mask
from spotlite.kernels.elementary import NEGLIGIBLE
from spotlite.kernels.profiles import matern52_at


@inlined
def _effect(gap: float, scale: float, factor: bool) -> tuple[float, float]:
    stretch = -NEGLIGIBLE if factor else math.sqrt(5 * scale)
    return matern52_at(min(abs(gap) * stretch, -NEGLIGIBLE))


@compiled
def add_main_effects(
    A: Array, Bt: Array, factors: Mask, sizes: Array, scale: float, out: Array
) -> None:
    """Add the main effects to `out`, (m, n)."""
    d, n = Bt.shape
    for i in range(A.shape[0]):
        for k in range(d):
            a, size, factor = A[i, k], sizes[k], factors[k]
            for j in range(n):
                out[i, j] += size * _effect(a - Bt[k, j], scale, factor)[0]


@compiled_sum
def main_effect_sums(
    A: Array, Bt: Array, factors: Mask, scale: float, weights: Array, out: Array
) -> None:
    """Write Σⱼ weightsᵢⱼ times m, m′ (a − b) and m′ (a − b)² into `out`, (3, m, d)."""
    d, n = Bt.shape
    for i in range(A.shape[0]):
        for k in range(d):
            a, factor = A[i, k], factors[k]
            values = first = second = 0.0
            for j in range(n):
                gap = a - Bt[k, j]
                value, slope = _effect(gap, scale, factor)
                values += weights[i, j] * value
                first += weights[i, j] * slope * gap
                second += weights[i, j] * slope * gap * gap
            out[0, i, k], out[1, i, k], out[2, i, k] = values, first, second
