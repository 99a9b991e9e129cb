"""The kernel of the search's global model, for points in the unit cube.

    k = Matérn 5/2 + a quadratic + a main effect of each variable

Main effects carry what one trial shows of a variable over to all settings of the others. The
likelihood decides how much each part counts, and all share each variable's relevance, so an idle
variable drops out of all three at once.

θ    natural logarithms of: the Matérn scale, the linear and quadratic variances, the variance
     and the scale of the main effects, then the relevance of each variable
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from spotlite._threads import over_rows
from spotlite._types import Array, Mask
from spotlite.kernels import main_effects
from spotlite.kernels.base import Block, Kernel, ThetaRange
from spotlite.kernels.matern_quadratic import MaternQuadratic, MaternQuadraticBlock

SHARED = 5  # the entries of θ before the relevances
#: Two levels of a factor are as far apart as this share of an ordered variable's range.
LEVEL_DISTANCE = 0.5


class AdditiveARD(Kernel):
    bowl: MaternQuadratic
    stretch: Array
    effect_sizes: Array
    effect_scale: float

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        d = len(factors)
        scale = 8 / max(d, 1)  # so that typical points are about one length apart, whatever d is
        return ThetaRange(
            np.concatenate([np.log([scale, 4, scale**2, 1, 30]), np.zeros(d)]),
            np.concatenate([[-6, -12, -12, -8, -1], np.full(d, -10)]),
            np.concatenate([[8, 18, 18, 8, 8], np.full(d, 6)]),
        )

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, sizes = super().bind(theta, factors), np.exp(theta)
        relevance = sizes[SHARED:]
        bound.bowl = MaternQuadratic(
            sizes[:3], np.where(factors, LEVEL_DISTANCE**2 * relevance, np.inf)
        )
        bound.stretch = np.sqrt(relevance)
        bound.effect_sizes, bound.effect_scale = sizes[3] * relevance / len(factors), sizes[4]
        return bound

    def linearize(self, A: Array, B: Array) -> Block:
        A, Bt = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
        bowl = self.bowl.linearize((A - 0.5) * self.stretch, (Bt.T - 0.5) * self.stretch)
        values = bowl.values
        sizes, scale = self.effect_sizes, self.effect_scale

        def add_effects(rows: slice) -> None:
            main_effects.add_main_effects(A[rows], Bt, self.factors, sizes, scale, values[rows])

        over_rows(add_effects, len(A), A.size * len(B) // 2)  # each costs half an entry
        return _Block(self, A, Bt, bowl, values)

    def diagonal(self, X: Array) -> Array:
        return self.bowl.diagonal(self._ordered(X)) + self.effect_sizes.sum()

    def diagonal_gradient(self, X: Array) -> Array:
        return self.bowl.diagonal_gradient(self._ordered(X)) * self.stretch

    def _ordered(self, X: Array) -> Array:
        return (X - 0.5) * (self.stretch * ~self.factors)


@dataclass(slots=True)
class _Block:
    kernel: AdditiveARD
    A: Array
    Bt: Array
    bowl: MaternQuadraticBlock
    values: Array

    def theta_gradient(self, weights: Array) -> Array:
        _, by_relevance, by_sizes = self.bowl.gradients(weights)
        by_effects, _, by_effect_scale = self._effect_sums(weights).sum(axis=1)
        by_shared = [*by_sizes, by_effects.sum(), self.kernel.effect_scale * by_effect_scale.sum()]
        return np.concatenate([by_shared, by_relevance.sum(axis=0) + by_effects])

    def input_gradient(self, weights: Array) -> Array:
        by_effects = 2 * self.kernel.effect_scale * self._effect_sums(weights)[1]
        return self.bowl.gradients(weights)[0] * self.kernel.stretch + by_effects

    def _effect_sums(self, weights: Array) -> Array:
        kernel, sums = self.kernel, np.empty((3, *self.A.shape))
        weights = np.ascontiguousarray(weights)
        main_effects.main_effect_sums(
            self.A, self.Bt, kernel.factors, kernel.effect_scale, weights, sums
        )
        return sums * kernel.effect_sizes
