"""Fits a kernel, a nugget and a warp together, by their posterior density.

The vector that is optimized is (log η, power, log shift, θ). The density is that of the raw values,
Jacobian included, so that warps can be compared. A fit takes a few L-BFGS steps from the last one:
the data change little between suggestions, and the climb goes on with the next.

Known noise is held at its size near the best value, and η then sets the variance of the function.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Kernel, ThetaRange
from spotlite.kernels.weighted import Weighted, weigh
from spotlite.models import Kriging
from spotlite.models.data.inputs import var_types
from spotlite.models.fitting.lbfgs import climb
from spotlite.models.fitting.warps import Warp
from spotlite.models.gp.process import Process, right_sides
from spotlite.models.kriging import sequential
from spotlite.search.evidence import Data
from spotlite.solvers.exact import ExactPosterior

#: Every so many fits also start from the prior, since a warm start can be stuck on a lesser peak.
FRESH_EVERY = 8
#: A fresh start has some noise: from none at all, the gradient would never lead to it.
FRESH_LOG_NUGGET = -6.0


class Prior(NamedTuple):
    """Independent normal priors within bounds. `step` is a typical move, which scales the climb."""

    mean: Array
    deviation: Array
    lower: Array
    upper: Array
    step: Array

    @classmethod
    def of(cls, theta: ThetaRange, deviations: Array, steps: Array, power: float) -> Prior:
        """Centred on the start of θ and on a warp's `power`. Little noise is expected."""
        return cls(
            np.concatenate([[-12, power, -1], theta.start]),
            np.concatenate([[8, 0.5, 1.5], deviations]),
            np.concatenate([[-25, -1, -6], theta.lower]),
            np.concatenate([[3, 2.5, 3], theta.upper]),
            np.concatenate([[2, 0.1, 0.5], steps]),
        )

    def with_noise(self) -> Prior:
        """Expecting noise of about a fifth of the function's deviation."""
        return self._replace(
            mean=np.append(-3, self.mean[1:]), deviation=np.append(2.5, self.deviation[1:])
        )

    def unwarped(self) -> Prior:
        """With the warp held at none."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[1:3] = upper[1:3] = 1, 0
        return self._replace(lower=lower, upper=upper)


@dataclass(frozen=True)
class Belief:
    """The outcome of a fit, as JSON data. `variance` and `nugget` are in warped units."""

    log_ratio: float
    warp_fields: list[float]
    theta: list[float]
    variance: float
    nugget: float
    fits: int

    @property
    def warp(self) -> Warp:
        return Warp(*self.warp_fields)

    def warped(self, data: Data) -> Data:
        return data._replace(y=self.warp(data.y))

    def model(self, kernel: Kernel, factors: Mask) -> Kriging:
        """A model of warped values with these hyperparameters, ready for its data."""
        model = Kriging(
            kernel,
            var_type=var_types(factors),
            theta=self.theta,
            variance=self.variance,
            nugget=self.nugget,
            optimize=False,
        )
        return sequential(model)


class Density:
    """The log posterior density of the vector, given the data."""

    def __init__(self, kernel: Kernel, factors: Mask, prior: Prior, data: Data) -> None:
        X, self._y, weights, self._noise, _ = data
        self._roots = np.ones((len(X), 1))
        if weights is not None:
            kernel, (X, self._roots) = Weighted(kernel), weigh(X, self._roots, weights)
        self._kernel, self._factors, self._prior, self._X = kernel, factors, prior, X
        self._units = Warp.of(self._y)
        # The quadratic can outgrow the Matérn part by far, and rounding errors grow with it.
        self._outermost = X[[kernel.bind(prior.mean[3:], factors).diagonal(X).argmax()]]

    @property
    def fresh_start(self) -> Array:
        """The prior's mean, with the noise that is known, or else with some."""
        known = self._noise and math.log(self._noise) - 2 * math.log(self._units.spread)
        return np.concatenate([[known or FRESH_LOG_NUGGET], self._prior.mean[1:]])

    def __call__(self, at: Array) -> tuple[float, Array]:
        """The density and its gradient."""
        t, t_gradient, jacobian, jacobian_gradient = self._warp(at).linearize(self._y)
        process = self._process(at, t)
        by_theta, by_nugget, by_variance = process.likelihood_gradient()
        by_ratio = by_nugget * math.exp(at[0]) / process.posterior.nugget
        by_warp = t_gradient @ (process.data_gradient() * self._roots[:, 0]) + jacobian_gradient
        if self._noise:
            by_ratio, by_warp[1] = by_ratio - by_variance, by_warp[1] - 2 * by_variance
        z = (at - self._prior.mean) / self._prior.deviation
        gradient = np.concatenate([[by_ratio], by_warp, by_theta]) - z / self._prior.deviation
        return process.log_likelihood + jacobian - float(z @ z) / 2, gradient

    def belief(self, at: Array, fits: int) -> Belief:
        """What the vector `at` stands for."""
        warp = self._warp(at)
        process = self._process(at, warp(self._y))
        nugget = float(process.posterior.nugget + process.posterior.jitter) * process.variance
        return Belief(float(at[0]), list(warp), at[3:].tolist(), process.variance, nugget, fits)

    def _warp(self, at: Array) -> Warp:
        return Warp(self._units.base, self._units.spread, float(at[1]), float(at[2]))

    def _process(self, at: Array, t: Array) -> Process:
        kernel = self._kernel.bind(at[3:], self._factors)
        ratio = math.exp(at[0]) + 1e-14 * kernel.diagonal(self._outermost)[0]
        Y = right_sides(t, "constant") * self._roots
        unit = self._warp(at).unit
        variance = self._noise and self._noise / unit / unit / math.exp(at[0])
        return Process(ExactPosterior.of(kernel, self._X, Y, ratio, for_gradient=True), variance)


def fit_belief(
    kernel: Kernel, factors: Mask, prior: Prior, data: Data, last: Belief | None, effort: int
) -> Belief:
    """Climb from the `last` belief, or from the prior, with about `effort` evaluations.

    Without any, only the variance and the units of the warp follow the data.
    """
    if ((data.y == data.y.min()) | (data.y == data.y.max())).all():
        prior = prior.unwarped()  # the Jacobian of two values can grow without end
    density, starts = Density(kernel, factors, prior, data), []
    if last:
        at = np.array([last.log_ratio, *last.warp_fields[2:], *last.theta])
        if not effort:
            return density.belief(np.clip(at, prior.lower, prior.upper), last.fits + 1)
        starts.append((at, effort))
    if last is None or last.fits % FRESH_EVERY == 0:
        starts.append((density.fresh_start, 2 * effort))
    tops = [climb(density, at, prior.lower, prior.upper, n, 1e-3, prior.step) for at, n in starts]
    return density.belief(max(tops, key=lambda top: top[0])[1], last.fits + 1 if last else 1)
