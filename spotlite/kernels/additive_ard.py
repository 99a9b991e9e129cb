"""The kernel of the search's global GP: an additive kernel with ARD, on the unit cube.

    k = Matérn 5/2 + a quadratic kernel + Σₖ vₖ m(Dₖ)

The last sum holds the main effects, which carry what a trial shows of one variable over to all
settings of the others. The three parts share one weight for each variable (automatic relevance
determination, ARD), so a variable that has no effect drops out of all of them.

m, vₖ    the Matérn 5/2 kernel, and the variance of the main effect of variable k
Dₖ       scale · (aₖ − bₖ)², or infinite between two levels of a factor
θ        natural logarithms of the Matérn scale, the linear and quadratic variances, the variance
         and the scale of the main effects, and then each ARD weight
"""

import math
from typing import Self

import numpy as np

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._threads import over_rows
from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, LazyBlock, ThetaRange
from spotlite.kernels.elementary import NEGLIGIBLE
from spotlite.kernels.matern_quadratic import MaternQuadratic
from spotlite.kernels.profiles import matern52_at

#: The number of entries of θ that come before the ARD weights.
SHARED = 5
#: The distance between two levels of a factor, as a fraction of an ordered variable's range.
LEVEL_DISTANCE = 0.5


class AdditiveARD(Kernel):
    inner: MaternQuadratic
    inverse_lengths: Array
    effect_sizes: Array
    effect_scale: float

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        d = len(factors)
        scale = 8 / max(d, 1)  # Typical points start about one length scale apart, for any d.
        start = np.append(np.log([scale, 4, scale**2, 1, 30]), np.zeros(d))
        lower = np.append([-6, -12, -12, -8, -1], np.full(d, -10))
        return ThetaRange(start, lower, upper=np.append([8, 18, 18, 8, 8], np.full(d, 6)))

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, sizes = super().bind(theta, factors), np.exp(theta)
        ard = sizes[SHARED:]
        bound.inner = MaternQuadratic(sizes[:3], np.where(factors, LEVEL_DISTANCE**2 * ard, np.inf))
        bound.inverse_lengths = np.sqrt(ard)
        bound.effect_sizes, bound.effect_scale = sizes[3] * ard / len(factors), sizes[4]
        return bound

    def linearize(self, A: Array, B: Array) -> Block:
        A, Bt = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
        left, right = (A - 0.5) * self.inverse_lengths, (Bt.T - 0.5) * self.inverse_lengths
        values, gradients = self.inner.linearize(left, right)
        sizes, scale = self.effect_sizes, self.effect_scale

        def add_effects(rows: slice) -> None:
            _add_main_effects(A[rows], Bt, self.factors, sizes, scale, values[rows])

        def effect_sums(weights: Array) -> Array:
            sums = np.empty((3, *A.shape))
            _main_effect_sums(A, Bt, self.factors, scale, np.ascontiguousarray(weights), sums)
            return sums * sizes

        def theta_gradient(weights: Array) -> Array:
            _, by_ard, by_sizes = gradients(weights)
            by_effects, _, by_effect_scale = effect_sums(weights).sum(axis=1)
            by_shared = [*by_sizes, by_effects.sum(), scale * by_effect_scale.sum()]
            return np.concatenate([by_shared, by_ard.sum(axis=0) + by_effects])

        def input_gradient(weights: Array) -> Array:
            by_effects = 2 * scale * effect_sums(weights)[1]
            return gradients(weights)[0] * self.inverse_lengths + by_effects

        over_rows(add_effects, len(A), A.size * len(B) // 2)  # An effect costs half a kernel entry.
        return LazyBlock(values, theta_gradient, input_gradient)

    def diagonal(self, X: Array) -> Array:
        return self.inner.diagonal(self._ordered(X)) + self.effect_sizes.sum()

    def diagonal_gradient(self, X: Array) -> Array:
        return self.inner.diagonal_gradient(self._ordered(X)) * self.inverse_lengths

    def _ordered(self, X: Array) -> Array:
        return (X - 0.5) * (self.inverse_lengths * ~self.factors)


@inlined
def _effect(gap: float, scale: float, factor: bool) -> tuple[float, float]:
    inverse_lengths = -NEGLIGIBLE if factor else math.sqrt(5 * scale)
    return matern52_at(min(abs(gap) * inverse_lengths, -NEGLIGIBLE))


@compiled
def _add_main_effects(
    A: Array, Bt: Array, factors: Mask, sizes: Array, scale: float, out: Array
) -> None:
    """Add the main effects between the rows of A and the columns of Bt to `out`, (m, n)."""
    d, n = Bt.shape
    for i in range(A.shape[0]):
        for k in range(d):
            a, size, factor = A[i, k], sizes[k], factors[k]
            for j in range(n):
                out[i, j] += size * _effect(a - Bt[k, j], scale, factor)[0]


@compiled_sum
def _main_effect_sums(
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
