"""The Numba loops behind the kernels.

A          points, (m, d)
Bt         points, transposed to (d, n), so that inner loops run over points and vectorise
scales     10^θ, (d,)
factors    which columns are unordered, (d,)
power      p, or None for squares, for which Numba then compiles a loop of its own
D          Σ_ordered scale |a − b|ᵖ + Σ_factor scale [a ≠ b]
slopes     dk/dD, (m, n)

They are in one file because all inline `_exp`, and Numba's cache would not notice a change to that
in another.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array, Mask

# Numba calls libm for exp and log one number at a time. These two are as accurate, and vectorise.

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / k for k in range(21, 0, -2))
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
#: Below this exponent, exp gives zero: subnormal numbers would slow every later product.
_NEGLIGIBLE = -300.0


@intrinsic  # type: ignore[untyped-decorator]
def _reinterpret(context: Any, number: Any) -> Any:
    """The float64 with the bits of an int64, and the other way round."""
    other = types.int64 if number == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(other))

    return other(number), generate


@inlined
def _exp(x: float) -> float:
    clipped = min(max(x, _NEGLIGIBLE), 700.0)
    doublings = np.floor(clipped * (1 / math.log(2)) + 0.5)
    rest = clipped - doublings * _LN2_HIGH - doublings * _LN2_LOW
    even = odd = 0.0  # two short chains of products overlap in the processor; one long one cannot
    for k in range(0, len(_EXP_SERIES), 2):
        odd = odd * (rest * rest) + _EXP_SERIES[k]
        even = even * (rest * rest) + _EXP_SERIES[k + 1]
    scaled = (even + rest * odd) * _reinterpret((np.int64(np.int32(doublings)) + 1023) << 52)
    return scaled if x > _NEGLIGIBLE else 0.0


@inlined
def _log(x: float) -> float:
    bits = _reinterpret(x)
    doublings = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _reinterpret(bits - (doublings << 52))  # between √½ and √2
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return 2 * ratio * series + np.int32(doublings) * math.log(2)


@inlined
def _term(gap: float, power: float | None) -> float:
    """|gap|ᵖ."""
    if power is None:
        return gap * gap
    return _exp(power * _log(abs(gap))) if gap != 0 else 0.0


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


# A profile overwrites a flat array of distances with the kernel's values, and writes its slopes.


@inlined
def _radius(squared: float) -> float:
    return min(math.sqrt(squared), -_NEGLIGIBLE)  # an infinite radius would give ∞ × 0


@compiled
def exponential(values: Array, slopes: Array) -> None:
    """exp(−D)."""
    for j in range(len(values)):
        decay = _exp(-values[j])
        values[j], slopes[j] = decay, -decay


@compiled
def matern12(values: Array, slopes: Array) -> None:
    """exp(−r), with r = √D. The slope at the cusp is taken as zero."""
    for j in range(len(values)):
        r = _radius(values[j])
        decay = _exp(-r)
        values[j], slopes[j] = decay, -0.5 * decay / r if r > 0 else 0.0


@compiled
def matern32(values: Array, slopes: Array) -> None:
    """(1 + r) exp(−r), with r = √(3D)."""
    for j in range(len(values)):
        r = _radius(3 * values[j])
        decay = _exp(-r)
        values[j], slopes[j] = (1 + r) * decay, -1.5 * decay


@inlined
def _matern52(r: float) -> tuple[float, float]:
    decay = _exp(-r)
    return (1 + r + r * r * (1 / 3)) * decay, -5 / 6 * (1 + r) * decay


@compiled
def matern52(values: Array, slopes: Array) -> None:
    """(1 + r + r²/3) exp(−r), with r = √(5D)."""
    for j in range(len(values)):
        values[j], slopes[j] = _matern52(_radius(5 * values[j]))


# A bowl is Matérn 5/2 of D = scale Σₖ min((aₖ − bₖ)², capₖ), plus linear P + quadratic P², where
# P = Σₖ aₖbₖ over the columns without a cap. `sizes` is (scale, linear, quadratic).


@compiled
def bowl(A: Array, Bt: Array, caps: Array, sizes: Array, out: Array) -> None:
    """Write the values, the Matérn part's slopes and P into `out`, (3, m, n)."""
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
            value, slopes[i, j] = _matern52(_radius(5 * scale * values[i, j]))
            values[i, j] = value + products[i, j] * (linear + quadratic * products[i, j])


@compiled_sum
def bowl_gradients(
    A: Array, Bt: Array, caps: Array, sizes: Array, built: Array, weights: Array, out: Array
) -> tuple[float, float, float]:
    """The gradients of Σ weights ∘ k, given what `bowl` has `built`.

    Writes the one in A into ``out[0]`` and, for each row, the one in the logarithm of a factor on
    each squared column into ``out[1]``, both (m, d). Returns those in the logarithms of the sizes.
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
            first = second = pull = 0.0
            for j in range(n):
                gap, sloped = a - Bt[k, j], weights[i, j] * slopes[i, j]
                first += sloped * gap
                second += sloped * min(gap * gap, cap)
                pull += weights[i, j] * (linear + 2 * quadratic * products[i, j]) * Bt[k, j]
            if cap != math.inf:
                first = pull = 0.0
            out[0, i, k], out[1, i, k] = 2 * scale * first + pull, scale * second + a * pull
            by_scale += scale * second
    return by_scale, linear * by_linear, quadratic * by_quadratic


# Main effects are Σₖ sizeₖ m(Dₖ): a Matérn 5/2 kernel in each variable alone, where Dₖ is
# scale (a − b)², or infinite between two levels of a factor.


@inlined
def _effect(gap: float, scale: float, factor: bool) -> tuple[float, float]:
    return _matern52(
        min(abs(gap) * (-_NEGLIGIBLE if factor else math.sqrt(5 * scale)), -_NEGLIGIBLE)
    )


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
