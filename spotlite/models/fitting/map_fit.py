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
from spotlite.models.fitting.projected_lbfgs import projected_lbfgs
from spotlite.models.fitting.warps import Warp
from spotlite.models.gp.small_likelihood import SmallLikelihood, small_likelihood

#: A cold start has some noise, because at none the gradient would never lead to it.
COLD_LOG_NUGGET = -6.0
#: A known noise counts as at most this, in warped units, so that no variance overflows.
LARGEST_NOISE = 1e100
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
        self._weights = np.ones(len(X)) if weights is None else np.array(weights, dtype=float)
        self._kernel, self._factors, self._prior = kernel, factors, prior
        self._X, self._y, self._noise, self._units = X, y, noise, Warp.of(y)
        # Rounding errors grow with the largest prior variance, so the nugget's floor follows that.
        outermost = int(kernel.bind(prior.mean[LEADING:], factors).diagonal(X).argmax())
        self._largest_entry = outermost * (outermost + 3) // 2

    def __call__(self, at: Array) -> tuple[float, Array]:
        """The density and its gradient."""
        t, t_gradient, jacobian, jacobian_gradient = self._warp(at).linearize(self._y)
        triangle = self._kernel.bind(at[LEADING:], self._factors).triangles(self._X[None])
        found = self._likelihood(at, triangle.values[0], t, gradient=True)
        gradient = np.empty(len(at))
        gradient[0] = found.by_ratio * math.exp(at[0])
        gradient[1:LEADING] = t_gradient @ found.by_data + jacobian_gradient
        gradient[LEADING:] = triangle.theta_gradient(found.by_entries[None])
        if self._noise:
            gradient[0] -= found.by_log_variance
            gradient[2] -= 2 * found.by_log_variance
        z = (at - self._prior.mean) / self._prior.deviation
        return found.value + jacobian - float(z @ z) / 2, gradient - z / self._prior.deviation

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
        box = prior.lower, prior.upper
        ends = [projected_lbfgs(self, at, *box, n, 1e-3, prior.step) for at, n in starts]
        return self._hyperparameters(max(ends, key=lambda end: end[0])[1], fits + 1)

    def _hyperparameters(self, at: Array, fits: int) -> Hyperparameters:
        warp = self._warp(at)
        entries = self._kernel.bind(at[LEADING:], self._factors).triangles(self._X[None]).values[0]
        found = self._likelihood(at, entries, warp(self._y), gradient=False)
        theta, nugget = at[LEADING:].tolist(), found.ratio * found.variance
        return Hyperparameters(float(at[0]), warp, theta, found.variance, nugget, fits)

    def _warp(self, at: Array) -> Warp:
        return Warp(self._units.base, self._units.spread, float(at[1]), float(at[2]))

    def _likelihood(self, at: Array, entries: Array, t: Array, gradient: bool) -> SmallLikelihood:
        ratio, unit = math.exp(at[0]), self._warp(at).unit
        variance = min(self._noise / unit / unit, LARGEST_NOISE) / ratio if self._noise else 0.0
        ratio += 1e-14 * entries[self._largest_entry]
        return small_likelihood(entries, t, self._weights, ratio, variance, gradient)
