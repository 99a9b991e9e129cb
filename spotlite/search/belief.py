"""Fits a kernel, a nugget and a warp together, by their posterior density.

The vector that is optimized is (log η, power, log shift, θ). A fit takes a few L-BFGS steps from
the last one: the data change little between suggestions, and the climb goes on with the next.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spotlite._k import C
from spotlite._types import Array, Mask
from spotlite.kernels import Kernel
from spotlite.models import Kriging
from spotlite.models.ascent import climb
from spotlite.models.process import Process, right_sides
from spotlite.search.warps import Warp
from spotlite.solvers.exact import ExactPosterior

#: Every so many fits also start from the prior, since a warm start can be stuck on a lesser peak.
FRESH_EVERY = 8


class Prior(NamedTuple):
    """Independent normal priors within bounds. `step` is a typical move, which scales the climb."""

    mean: Array
    deviation: Array
    lower: Array
    upper: Array
    step: Array

    @classmethod
    def of(
        cls, kernel: Kernel, factors: Mask, power: float, deviations: Array, steps: Array, g=''
    ) -> Prior:
        """The kernel's start is the mean of θ. Little noise is expected, but any is allowed."""
        mean, lower, upper = kernel.theta_range(np.zeros((0, len(factors))), factors)
        return cls(
            np.concatenate([[C[g+'emu'], power, C[g+'smu']], mean]),
            np.concatenate([[C[g+'esd'], C[g+'lamsd'], C['ssd']], deviations]),
            np.concatenate([[-25, -1, -6], lower]),
            np.concatenate([[3, C['glammax'] if g else 2.5, 3], upper]),
            np.concatenate([[2, 0.1, 0.5], steps]),
        )


@dataclass
class Belief:
    """The outcome of a fit, as JSON data."""

    vector: list[float]
    base: float
    spread: float
    variance: float
    nugget: float
    fits: int

    @property
    def theta(self) -> Array:
        return np.array(self.vector[3:])

    @property
    def warp(self) -> Warp:
        return Warp(self.base, self.spread, *self.vector[1:3])

    def model(self, kernel: Kernel, factors: Mask) -> Kriging:
        """A model of warped values with these hyperparameters, ready for its data."""
        return Kriging(
            kernel,
            var_type=["factor" if factor else "num" for factor in factors],
            theta=self.theta,
            variance=self.variance,
            nugget=self.nugget,
            optimize=False,
        )


def fit_belief(
    kernel: Kernel,
    factors: Mask,
    prior: Prior,
    X: Array,
    y: Array,
    last: Sequence[float] | None,
    fits: int,
    evaluations: int,
) -> Belief:
    """Climb from the vector `last`, which came from `fits` earlier fits, or from the prior."""
    base, spread, *_ = Warp.of(y)

    def process(at: Array, t: Array) -> Process:
        bound = kernel.bind(at[3:], factors)
        # The quadratic can outgrow the Matérn part by far, and rounding errors grow with it.
        nugget = math.exp(at[0]) + C['nf'] * bound.diagonal(X).max()
        return Process(ExactPosterior.of(bound, X, right_sides(t, "constant"), nugget, True))

    def density(at: Array) -> tuple[float, Array]:
        t, t_gradient, jacobian, jacobian_gradient = Warp(base, spread, at[1], at[2]).linearize(y)
        fitted = process(at, t)
        by_theta, by_nugget, _ = fitted.likelihood_gradient()
        by_nugget *= math.exp(at[0]) / fitted.posterior.nugget
        by_warp = t_gradient @ fitted.data_gradient() + jacobian_gradient
        z = (at - prior.mean) / prior.deviation
        gradient = np.concatenate([[by_nugget], by_warp, by_theta]) - z / prior.deviation
        return fitted.log_likelihood + jacobian - z @ z / 2, gradient

    starts = [] if last is None else [(np.array(last), evaluations)]
    if last is None or fits % C['fresh'] == 0:
        starts.append((np.concatenate([[-6], prior.mean[1:]]), 2 * evaluations))
    tops = [climb(density, at, prior.lower, prior.upper, n, 1e-3, prior.step) for at, n in starts]
    _, best = max(tops, key=lambda top: top[0])
    fitted = process(best, Warp(base, spread, best[1], best[2])(y))
    nugget = (fitted.posterior.nugget + fitted.posterior.jitter) * fitted.variance
    return Belief(best.tolist(), base, spread, fitted.variance, nugget, fits + 1)
