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

from spotlite._types import Array, Mask
from spotlite.kernels import main_effects, matern_quadratic
from spotlite.kernels.base import Block, Kernel, LazyBlock, ThetaRange, Triangles

#: The number of entries of θ that come before the ARD weights.
SHARED = 5
#: The distance between two levels of a factor, as a fraction of an ordered variable's range.
LEVEL_DISTANCE = 0.5


class AdditiveARD(Kernel):
    sizes: Array  # of `matern_quadratic`
    caps: Array
    inverse_lengths: Array  # (d, 1)
    effect_sizes: Array
    effect_rate: float

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        d = len(factors)
        scale = 8 / max(d, 1)  # Typical points start about one length scale apart, for any d.
        start = np.append(np.log([scale, 4, scale**2, 1, 30]), np.zeros(d))
        lower = np.append([-6, -12, -12, -8, -1], np.full(d, -10))
        return ThetaRange(start, lower, upper=np.append([8, 18, 18, 8, 8], np.full(d, 6)))

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, sizes = super().bind(theta, factors), np.exp(theta)
        ard = sizes[SHARED:]
        bound.sizes, bound.caps = sizes[:3], np.where(factors, LEVEL_DISTANCE**2 * ard, np.inf)
        bound.inverse_lengths = np.sqrt(ard)[:, None]
        bound.effect_sizes = ard * (sizes[3] / len(factors))
        bound.effect_rate = math.sqrt(5 * sizes[4])
        return bound

    def linearize(self, A: Array, B: Array) -> Block:
        return self._block(A, B, lower=False)

    def triangles(self, P: Array) -> Triangles:
        if len(P) > 1:
            return super().triangles(P)
        return Triangles(*self._block(P[0], P[0], lower=True)[:2])

    def diagonal(self, X: Array) -> Array:
        values = matern_quadratic.diagonal(self._scaled(X), self.caps, self.sizes)[0]
        return values + self.effect_sizes.sum()

    def diagonal_gradient(self, X: Array) -> Array:
        by_scaled = matern_quadratic.diagonal(self._scaled(X), self.caps, self.sizes)[1]
        return by_scaled * self.inverse_lengths.T

    def _scaled(self, X: Array) -> Array:
        return np.subtract(X.T, 0.5, order="C") * self.inverse_lengths

    def _block(self, A: Array, B: Array, lower: bool) -> LazyBlock:
        """With `lower`, the values are the lower triangle, in one row."""
        factors, rate = self.factors, self.effect_rate
        points = self._scaled(A), self._scaled(B), self.caps
        tables = [main_effects.tabulate(np.ascontiguousarray(X), factors, rate) for X in (A, B)]
        effects = tables[0], tables[1], factors, self.effect_sizes, lower
        built = matern_quadratic.build(*points, self.sizes, lower)
        main_effects.add(*effects, built[0])

        def theta_gradient(weights: Array) -> Array:
            by_entry, by_sizes = matern_quadratic.chain(self.sizes, built, weights.ravel())
            by_distance, by_product = matern_quadratic.ard_gradient(*points, by_entry, lower)
            by_effects, by_rate, _ = main_effects.gradients(*effects, weights.ravel())
            shared = [by_distance.sum(), *by_sizes.tolist(), by_effects.sum(), by_rate / 2]
            return np.concatenate([shared, by_distance + by_product + by_effects])

        def input_gradient(weights: Array) -> Array:
            by_entry = matern_quadratic.chain(self.sizes, built, weights.ravel())[0]
            by_scaled = matern_quadratic.input_gradient(*points, by_entry, lower)
            by_effects = main_effects.gradients(*effects, weights.ravel())[2]
            return (by_scaled * self.inverse_lengths + rate * by_effects).T

        values = built[:1] if lower else built[0].reshape(len(A), len(B))
        return LazyBlock(values, theta_gradient, input_gradient)
