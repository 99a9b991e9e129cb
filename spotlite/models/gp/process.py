"""Universal Kriging: a Gaussian process with a trend and a variance, on any solver's posterior.

    y = F β + z,    cov z = σ² K̃,    K̃ = k(X, X) + ηI

F         the trend's basis at the training points, (n, p); the right-hand sides are Y = [F, y]
β         the trend's coefficients, by generalised least squares
σ², η     the process variance, and the nugget divided by it
mix       (−β, 1), so that Y @ mix is the residual y − Fβ
misfit    the data-fit term (y − Fβ)ᵀ K̃⁻¹ (y − Fβ)
basis     the trend's basis at the queries Q, (q, p)

Source: Bindel, *Computing with kernels*, 2025.
"""

import math
from functools import cached_property

import numpy as np

from spotlite._types import Array
from spotlite.models.gp.predictions import Gaussian, Prediction
from spotlite.solvers.base import Posterior
from spotlite.solvers.exact import ExactPosterior


def inverse_root(gram: Array) -> Array:
    """B with B Bᵀ = gram⁺, the pseudo-inverse, since a subset may not determine every term."""
    if len(gram) < 2:
        return gram**-0.5 if gram.all() else gram
    values, vectors = np.linalg.eigh(gram)
    return vectors / np.sqrt(np.where(values > 1e-15 * values[-1], values, np.inf))


class Process:
    """The GP conditioned on data. Without a `variance`, σ² is the maximum likelihood estimate."""

    def __init__(self, posterior: Posterior, variance: float | None = None) -> None:
        gram = posterior.gram
        self.posterior = posterior
        self.trend_root = inverse_root(gram[:-1, :-1])  # A root of cov β / σ².
        self.coefficients = self.trend_root @ (gram[:-1, -1] @ self.trend_root)
        self.mix = np.concatenate([-self.coefficients, [1.0]])
        self.misfit = max(float(gram[-1] @ self.mix), 0.0)
        # If the trend fits the data exactly, the estimate of σ² is zero, and one is used instead.
        self.variance = variance or self.misfit / len(posterior.X) or 1.0

    @property
    def exact(self) -> ExactPosterior:
        """The posterior, for computations that need the exact solver."""
        assert isinstance(self.posterior, ExactPosterior)
        return self.posterior

    @cached_property
    def log_likelihood(self) -> float:
        """The log marginal likelihood log p(y), with β profiled out."""
        spread = len(self.posterior.X) * math.log(2 * math.pi * self.variance)
        return -0.5 * (self.misfit / self.variance + self.posterior.log_determinant + spread)

    def likelihood_gradient(self) -> tuple[Array, float, float]:
        """The derivatives of `log_likelihood` in θ, in log η and in log σ²."""
        by_theta, by_nugget = self.posterior.gradient(self.mix / math.sqrt(self.variance))
        by_variance = 0.5 * (self.misfit / self.variance - len(self.posterior.X))
        return by_theta, by_nugget * self.posterior.nugget, by_variance

    def information(self) -> Array:
        """The average information matrix, which approximates the negated Hessian."""
        return self.posterior.information(self.mix / math.sqrt(self.variance))

    def mean(self, Q: Array, basis: Array) -> Array:
        return self._mean(self.posterior.means(Q), basis)

    def moments(self, Q: Array, basis: Array) -> tuple[Array, Array]:
        """The posterior mean and variance."""
        means, variance = self.posterior.moments(Q)
        return self._mean(means, basis), self._variance(variance, self._trend_error(means, basis))

    def linearize(self, Q: Array, basis: Array, slopes: Array | None) -> Prediction:
        """The moments and their gradients, given those of the basis, (q, d, p), or None."""
        means, variance, gradient = self.posterior.linearize(Q)
        trend_error, by_means = self._trend_error(means, basis), np.zeros(means.shape)
        by_means[:, :-1] = trend_error @ (-2 * self.variance * self.trend_root.T)
        mean_gradient = gradient(self.mix[None].repeat(len(Q), 0), 0.0)
        variance_gradient = gradient(by_means, self.variance)
        if slopes is not None:
            mean_gradient += slopes @ self.coefficients
            variance_gradient -= np.matvec(slopes, by_means[:, :-1])
        moments = self._mean(means, basis), self._variance(variance, trend_error)
        return Prediction(*moments, mean_gradient, variance_gradient)

    def joint(self, Q: Array, basis: Array) -> Gaussian:
        """The joint posterior at all queries."""
        means, spread = self.posterior.joint(Q)
        mean, trend_error = self._mean(means, basis), self._trend_error(means, basis)
        return Gaussian(mean, math.sqrt(self.variance), spread, trend_error)

    def prior(self, Q: Array, basis: Array) -> Gaussian:
        """The prior at all queries, centred on the estimated trend."""
        mean, deviation = basis @ self.coefficients, math.sqrt(self.variance)
        return Gaussian(mean, deviation, self.posterior.prior(Q))

    def _mean(self, means: Array, basis: Array) -> Array:
        return means @ self.mix + basis @ self.coefficients

    def _trend_error(self, means: Array, basis: Array) -> Array:
        """A root of the covariance that the uncertainty of β adds to a prediction, over σ²."""
        return (basis - means[:, :-1]) @ self.trend_root

    def _variance(self, variance: Array, trend_error: Array) -> Array:
        return self.variance * (np.maximum(variance, 0.0) + np.vecdot(trend_error, trend_error))
