"""The kernel of the search's global model, for points in the unit cube.

    k = Matérn 5/2 + a quadratic + a main effect of each variable

Main effects carry what one trial shows of a variable over to all settings of the others. The
likelihood decides how much each part counts, and all share each variable's relevance, so an idle
variable drops out of all three at once.

θ    natural logarithms of: the Matérn scale, the linear and quadratic variances, the variance
     and the scale of the main effects, then the relevance of each variable
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels import builders
from spotlite.kernels.base import Block, Kernel, ThetaRange
from spotlite.kernels.quadratic import Quadratic
from spotlite.kernels.stationary import Matern
from spotlite._k import C

SHARED = 5  # the entries of θ before the relevances


class Landscape(Kernel):
    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        d = len(factors)
        return ThetaRange(
            np.concatenate([[math.log(8 / d)+C['gmu'], math.log(4)+C['glin'], math.log(64 / d**2)+C['gquad'], C['amu'], 3.4+C['almu']], np.zeros(d)]),
            np.concatenate([[-6, -12, -12, -8, -1], np.full(d, -10)]),
            np.concatenate([[8, 18, 18, 8, 8], np.full(d, 6)]),
        )

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound = super().bind(theta, factors)
        linear, quadratic, effects, effect_scale = np.exp(theta[1:SHARED])
        relevance = np.exp(theta[SHARED:])
        # Two levels count as half a range apart.
        bound.scales = math.exp(theta[0]) * relevance * np.where(factors, C['fs'], 1.0)
        bound.matern = Matern().bind(np.log10(bound.scales), factors)
        bound.quadratic = Quadratic(linear, quadratic)
        bound.stretch = np.sqrt(relevance) * ~factors
        bound.effect_sizes, bound.effect_scale = effects * relevance / len(factors), effect_scale
        return bound

    scales: Array
    matern: Matern
    quadratic: Quadratic
    stretch: Array
    effect_sizes: Array
    effect_scale: float

    def cross(self, A: Array, B: Array) -> Array:
        return self._add_parts(self.matern.cross(A, B), A, B)[0]

    def linearize(self, A: Array, B: Array) -> Block:
        matern = self.matern.linearize(A, B)
        return _Block(self, matern, *self._add_parts(matern.values, A, B))

    def diagonal(self, X: Array) -> Array:
        return 1 + self.effect_sizes.sum() + self.quadratic.diagonal(self.centred(X))

    def diagonal_gradient(self, X: Array) -> Array:
        return self.quadratic.diagonal_gradient(self.centred(X)) * self.stretch

    def centred(self, X: Array) -> Array:
        """The points as the quadratic sees them."""
        return (X - 0.5) * self.stretch

    def _add_parts(self, values: Array, A: Array, B: Array) -> tuple[Array, Array, Array, Array]:
        A, Bt = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
        products = (self.centred(A) * self.stretch) @ (Bt - 0.5)
        values += self.quadratic.values(products)
        builders.add_main_effects(A, Bt, self.factors, self.effect_sizes, self.effect_scale, values)
        return values, products, A, Bt


@dataclass(slots=True)
class _Block:
    kernel: Landscape
    matern: Block
    values: Array
    products: Array
    A: Array
    Bt: Array

    def theta_gradient(self, weights: Array) -> Array:
        kernel = self.kernel
        by_scales = self.matern.theta_gradient(weights) / math.log(10)
        by_quadratic = (self._quadratic_pull(weights) * kernel.centred(self.A)).sum(axis=0)
        by_effects, _, by_effect_scale = self._effect_sums(weights).sum(axis=1)
        shared = [
            by_scales.sum(),
            *kernel.quadratic.size_gradient(self.products, weights),
            by_effects.sum(),
            kernel.effect_scale * by_effect_scale.sum(),
        ]
        return np.concatenate([shared, by_scales + by_quadratic + by_effects])

    def input_gradient(self, weights: Array) -> Array:
        return (
            self.matern.input_gradient(weights)
            + self._quadratic_pull(weights) * self.kernel.stretch
            + 2 * self.kernel.effect_scale * self._effect_sums(weights)[1]
        )

    def _quadratic_pull(self, weights: Array) -> Array:
        return self.kernel.quadratic.pull(self.products, weights) @ self.kernel.centred(self.Bt.T)

    def _effect_sums(self, weights: Array) -> Array:
        kernel, sums = self.kernel, np.empty((3, *self.A.shape))
        weights = np.ascontiguousarray(weights)
        builders.main_effect_sums(self.A, self.Bt, kernel.factors, kernel.effect_scale, weights, sums)
        return sums * kernel.effect_sizes
