"""The autoregressive co-Kriging kernel (Kennedy and O'Hagan), for any number of fidelity levels.

    f(x, t) = (1 + a t) g(x) + δ(x, t),    cov δ = D(t, t′) (s k₂(x, x′) + c)

g is the cheapest level, with the kernel k₁, and δ is what the higher levels add to it. With a = 0
and a small s the levels agree up to an offset. With a = −1 the top level is unrelated to g.

u        the last column: 0 at the top fidelity and 1 at the cheapest
t        1 − uᵖ, so that with p > 1 most of the change lies between the cheap levels
D        (t t′ + min(t, t′)) / 2: a bias that shrinks steadily, and a random walk across the levels
k₁, k₂   `AdditiveARD` kernels of the other columns, each with its own parameters
θ        a, log s, log c, log p, then the parameters of k₁ and those of k₂
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.kernels.base import Block, Kernel, LazyBlock, ThetaRange

#: The number of entries of θ that come before those of the two kernels.
COUPLING = 4


class MultiFidelity(Kernel):
    """`start` is where a fit of the first four entries of θ begins."""

    cheap: AdditiveARD
    discrepancy: AdditiveARD

    def __init__(self, start: Sequence[float]) -> None:
        self.coupling_start = start

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        own = (self.coupling_start, [-4, -16, -12, -1.5], [4, 8, 14, 2])
        inner = AdditiveARD().theta_range(X[:, :-1], factors[:-1])
        return ThetaRange(*(np.concatenate([a, b, b]) for a, b in zip(own, inner, strict=True)))

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, halves = super().bind(theta, factors), np.split(theta[COUPLING:], 2)
        bound.cheap, bound.discrepancy = (AdditiveARD().bind(h, factors[:-1]) for h in halves)
        return bound

    def linearize(self, A: Array, B: Array) -> Block:
        a, (s, c) = self.theta[0], np.exp(self.theta[1:3])
        first = self.cheap.linearize(A[:, :-1], B[:, :-1])
        second = self.discrepancy.linearize(A[:, :-1], B[:, :-1])
        (t, t_slope), (v, v_slope) = self._progress(A[:, -1:]), self._progress(B[:, -1])
        scaling, D = (1 + a * t) * (1 + a * v), (t * v + np.minimum(t, v)) / 2
        added = s * second.values + c

        def theta_gradient(weights: Array) -> Array:
            by_scaling, by_D = weights * first.values, weights * added
            scaling_slope = a * (t_slope * (1 + a * v) + v_slope * (1 + a * t))
            D_slope = (t_slope * v + t * v_slope + np.where(t < v, t_slope, v_slope)) / 2
            own = [
                np.vdot(by_scaling, t + v + 2 * a * t * v),
                s * np.vdot(weights * D, second.values),
                c * np.vdot(weights, D),
                np.vdot(by_scaling, scaling_slope) + np.vdot(by_D, D_slope),
            ]
            inner = first.theta_gradient(weights * scaling), second.theta_gradient(weights * s * D)
            return np.concatenate([own, *inner])

        def input_gradient(weights: Array) -> Array:
            by_x = first.input_gradient(weights * scaling) + second.input_gradient(weights * s * D)
            return np.column_stack([by_x, np.zeros(len(A))])  # the level is never polished

        return LazyBlock(scaling * first.values + D * added, theta_gradient, input_gradient)

    def diagonal(self, X: Array) -> Array:
        scaling, D, (s, c) = *self._diagonal_weights(X), np.exp(self.theta[1:3])
        x = X[:, :-1]
        return scaling * self.cheap.diagonal(x) + D * (s * self.discrepancy.diagonal(x) + c)

    def diagonal_gradient(self, X: Array) -> Array:
        (scaling, D), x = self._diagonal_weights(X), X[:, :-1]
        by_x = scaling[:, None] * self.cheap.diagonal_gradient(x)
        by_x += np.exp(self.theta[1]) * D[:, None] * self.discrepancy.diagonal_gradient(x)
        return np.column_stack([by_x, np.zeros(len(X))])

    def _progress(self, u: Array) -> tuple[Array, Array]:
        """t, and its derivative in log p."""
        u, p = np.clip(u, 0, 1), np.exp(self.theta[3])
        return 1 - u**p, -p * u**p * np.log(np.maximum(u, 1e-300))

    def _diagonal_weights(self, X: Array) -> tuple[Array, Array]:
        t = self._progress(X[:, -1])[0]
        return (1 + self.theta[0] * t) ** 2, (t * t + t) / 2
