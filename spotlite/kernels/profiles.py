"""The standard stationary kernels as compiled functions of the squared distance D.

Each profile overwrites a flat array of D with the values k(D), and writes the slopes dk/dD.
"""

import math

from spotlite._jit import compiled, inlined
from spotlite._types import Array
from spotlite.kernels.elementary import NEGLIGIBLE, exp


@inlined
def radius(squared: float) -> float:
    """The square root, capped where exp(−r) becomes zero, since r = ∞ would give ∞ × 0."""
    return min(math.sqrt(squared), -NEGLIGIBLE)


@compiled
def exponential(values: Array, slopes: Array) -> None:
    """exp(−D)."""
    for j in range(len(values)):
        decay = exp(-values[j])
        values[j], slopes[j] = decay, -decay


@compiled
def matern12(values: Array, slopes: Array) -> None:
    """exp(−r), with r = √D. The slope at the cusp is taken as zero."""
    for j in range(len(values)):
        r = radius(values[j])
        decay = exp(-r)
        values[j], slopes[j] = decay, -0.5 * decay / r if r > 0 else 0.0


@compiled
def matern32(values: Array, slopes: Array) -> None:
    """(1 + r) exp(−r), with r = √(3D)."""
    for j in range(len(values)):
        r = radius(3 * values[j])
        decay = exp(-r)
        values[j], slopes[j] = (1 + r) * decay, -1.5 * decay


@inlined
def matern52_at(r: float) -> tuple[float, float]:
    """The value and the slope in D, at r = √(5D)."""
    decay = exp(-r)
    return (1 + r + r * r * (1 / 3)) * decay, -5 / 6 * (1 + r) * decay


@compiled
def matern52(values: Array, slopes: Array) -> None:
    """(1 + r + r²/3) exp(−r), with r = √(5D)."""
    for j in range(len(values)):
        values[j], slopes[j] = matern52_at(radius(5 * values[j]))
