"""Maximum a posteriori (MAP) fit of a kernel, a nugget and an output warp together.

η        the nugget over the process variance
power    that of the Box–Cox warp, which also has a shift: see `warps.py`
θ        the kernel's parameters

The vector that is optimized is (log η, power, log shift, θ). The density is that of the raw
results, with the warp's Jacobian, so that different warps can be compared (a warped GP). A fit
takes a few L-BFGS steps from the last one, since the data change little between suggestions.

A known noise is held at its size near the best result, and η then sets the process variance.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Kernel
from spotlite.kernels.weighted import Weighted
from spotlite.models.fitting.lbfgs import lbfgs
from spotlite.models.fitting.warps import Warp
from spotlite.models.gp.process import Process
from spotlite.solvers.exact import ExactPosterior

#: A cold start has some noise, because at none the gradient would never lead to it.
COLD_LOG_NUGGET = -6.0
#: The entries of the vector before θ.
LEADING = 3


class Normal(NamedTuple):
    """A truncated normal prior. `step` is a typical move, which scales the variable for L-BFGS."""

    mean: float
    deviation: float
    lower: float
    upper: float
    step: float


class Prior(NamedTuple):
    """Independent `Normal` priors, with an array for each of their fields."""

    mean: Array
    deviation: Array
    lower: Array
    upper: Array
    step: Array

    def holding(self, values: dict[int, float]) -> Self:
        """The prior with some entries of the vector held at those values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[list(values)] = upper[list(values)] = list(values.values())
        return self._replace(lower=lower, upper=upper)

    def unwarped(self) -> Self:
        return self.holding({1: 1.0, 2: 0.0})


class Hyperparameters(NamedTuple):
    """The outcome of a fit. `variance` and `nugget` are in warped units."""

    log_ratio: float  # log η
    warp: Warp
    theta: list[float]
    variance: float
    nugget: float
    fits: int  # how many warm-started fits have led to these


class LogPosterior:
    """The log posterior density of the vector. `noise` is the variance at weight one, if known."""

    def __init__(
        self,
        kernel: Kernel,
        factors: Mask,
        prior: Prior,
        X: Array,
        y: Array,
        weights: Array | None = None,
        noise: float | None = None,
    ) -> None:
        if ((y == y.min()) | (y == y.max())).all():
            prior = prior.unwarped()  # with only two values, the Jacobian has no upper bound
        self._roots = np.ones((len(X), 1)) if weights is None else np.sqrt(weights)[:, None]
        if weights is not None:
            kernel, X = Weighted(kernel), np.hstack([X, self._roots])
        self._kernel, self._factors, self._prior = kernel, factors, prior
        self._X, self._y, self._noise, self._units = X, y, noise, Warp.of(y)
        # Rounding errors grow with the largest prior variance, so the nugget's floor follows that.
        self._outermost = X[[kernel.bind(prior.mean[LEADING:], factors).diagonal(X).argmax()]]

    def __call__(self, at: Array) -> tuple[float, Array]:
        """The density and its gradient."""
        t, t_gradient, jacobian, jacobian_gradient = self._warp(at).linearize(self._y)
        process = self._process(at, t)
        by_theta, by_nugget, by_variance = process.likelihood_gradient()
        by_ratio = by_nugget * math.exp(at[0]) / process.posterior.nugget
        by_data = process.exact.weights @ process.mix / -process.variance
        by_warp = t_gradient @ (by_data * self._roots[:, 0]) + jacobian_gradient
        if self._noise:
            by_ratio, by_warp[1] = by_ratio - by_variance, by_warp[1] - 2 * by_variance
        z = (at - self._prior.mean) / self._prior.deviation
        gradient = np.concatenate([[by_ratio], by_warp, by_theta]) - z / self._prior.deviation
        return process.log_likelihood + jacobian - float(z @ z) / 2, gradient

    def maximize(
        self, last: Hyperparameters | None, evaluations: int, restart_every: int
    ) -> Hyperparameters:
        """Run L-BFGS from the `last` fit, and at every so many fits also from the prior's mean.

        With no `evaluations`, only the variance and the units of the warp follow the data.
        """
        prior, starts, fits = self._prior, [], last.fits if last else 0
        if last:
            at = np.array([last.log_ratio, last.warp.power, last.warp.log_shift, *last.theta])
            if not evaluations:
                return self._hyperparameters(np.clip(at, prior.lower, prior.upper), fits + 1)
            starts.append((at, evaluations))
        if fits % restart_every == 0:
            known = self._noise and math.log(self._noise) - 2 * math.log(self._units.spread)
            starts.append((np.append(known or COLD_LOG_NUGGET, prior.mean[1:]), 2 * evaluations))
        ends = [lbfgs(self, at, prior.lower, prior.upper, n, 1e-3, prior.step) for at, n in starts]
        return self._hyperparameters(max(ends, key=lambda end: end[0])[1], fits + 1)

    def _hyperparameters(self, at: Array, fits: int) -> Hyperparameters:
        warp = self._warp(at)
        process = self._process(at, warp(self._y))
        nugget = float(process.posterior.nugget + process.posterior.jitter) * process.variance
        theta = at[LEADING:].tolist()
        return Hyperparameters(float(at[0]), warp, theta, process.variance, nugget, fits)

    def _warp(self, at: Array) -> Warp:
        return Warp(self._units.base, self._units.spread, float(at[1]), float(at[2]))

    def _process(self, at: Array, t: Array) -> Process:
        kernel = self._kernel.bind(at[LEADING:], self._factors)
        ratio = math.exp(at[0]) + 1e-14 * kernel.diagonal(self._outermost)[0]
        Y = np.column_stack([np.ones(len(t)), t]) * self._roots  # a constant trend, and the data
        unit = self._warp(at).unit
        variance = self._noise and self._noise / unit / unit / math.exp(at[0])
        return Process(ExactPosterior.of(kernel, self._X, Y, ratio, for_gradient=True), variance)
