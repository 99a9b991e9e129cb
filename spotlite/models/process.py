"""A Gaussian process with a trend and a variance, on top of any solver's posterior.

    y = F β + z,    cov z = σ² K̃

F    the trend's basis at the training points, (n, p); the solver's right sides are Y = [F, y]
β    the trend's coefficients, by generalised least squares
σ²   the process variance
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.solvers.base import Posterior
from spotlite.solvers.exact import ExactPosterior


class Prediction(NamedTuple):
    """The posterior at q points, with its gradients in d variables. Those of factors are zero."""

    mean: Array  #: (q,)
    variance: Array  #: (q,), of the function, without the nugget
    mean_gradient: Array  #: (q, d)
    variance_gradient: Array  #: (q, d)


def right_sides(y: Array, trend: str | None) -> Array:
    """Y = [F, y]."""
    Y = np.ones((len(y), 2 if trend else 1))
    Y[:, -1] = y
    return Y


class Process:
    """The process given the data. Without a `variance`, it takes the most likely one."""

    def __init__(self, posterior: Posterior, variance: float | None = None) -> None:
        gram = posterior.gram
        self.posterior = posterior
        self.trend_covariance = 1 / gram[:-1, :-1]  # (FᵀK̃⁻¹F)⁻¹, which has one entry or none
        self.coefficients = self.trend_covariance @ gram[:-1, -1]
        self.mix = np.concatenate([-self.coefficients, [1.0]])  # Y @ mix is y − Fβ
        self.misfit = max(float(gram[-1] @ self.mix), 0.0)
        # Data that the trend explains wholly say nothing of the variance.
        self.variance = variance or self.misfit / len(posterior.X) or 1.0

    @cached_property
    def log_likelihood(self) -> float:
        """log p(y), at the best β."""
        spread = len(self.posterior.X) * math.log(2 * math.pi * self.variance)
        return -0.5 * (self.misfit / self.variance + self.posterior.log_determinant + spread)

    def likelihood_gradient(self) -> tuple[Array, float, float]:
        """The derivatives of `log_likelihood` in θ, in log η and in log σ²."""
        by_theta, by_nugget = self.posterior.gradient(self.mix / math.sqrt(self.variance))
        by_variance = 0.5 * (self.misfit / self.variance - len(self.posterior.X))
        return by_theta, by_nugget * self.posterior.nugget, by_variance

    def information(self) -> Array:
        """Nearly the negated Hessian in the same variables, for the exact solver."""
        assert isinstance(self.posterior, ExactPosterior)
        return self.posterior.information(self.mix / math.sqrt(self.variance))

    def data_gradient(self) -> Array:
        """The derivative of `log_likelihood` in each y, for the exact solver."""
        assert isinstance(self.posterior, ExactPosterior)
        return self.posterior.weights @ self.mix / -self.variance

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each y minus its prediction from the others, and that residual's variance."""
        posterior = self.posterior
        assert isinstance(posterior, ExactPosterior)
        basis = posterior.weights[:, :-1]
        by_trend = np.einsum("np,np->n", basis @ self.trend_covariance, basis)
        precision = posterior.factor.inverse_triangle().diagonal() - by_trend
        return posterior.weights @ self.mix / precision, self.variance / precision

    def mean(self, Q: Array) -> Array:
        """The posterior mean."""
        return self._mean(self.posterior.means(Q))

    def moments(self, Q: Array) -> tuple[Array, Array]:
        """The posterior mean and variance."""
        means, variance = self.posterior.moments(Q)
        return self._mean(means), self._variance(means, variance)[0]

    def linearize(self, Q: Array) -> Prediction:
        """The posterior mean and variance, with their gradients."""
        means, variance, gradient = self.posterior.linearize(Q)
        variance, doubt = self._variance(means, variance)
        by_means = np.zeros(means.shape)
        by_means[:, :-1] = -2 * self.variance * doubt
        mean_gradient = gradient(self.mix[None].repeat(len(Q), 0), 0.0)
        return Prediction(
            self._mean(means), variance, mean_gradient, gradient(by_means, self.variance)
        )

    def _mean(self, means: Array) -> Array:
        return means @ self.mix + self.coefficients.sum()

    def _variance(self, means: Array, variance: Array) -> tuple[Array, Array]:
        """Add the uncertainty of β, which counts where Kriging does not reproduce the basis."""
        unreproduced = 1 - means[:, :-1]
        doubt = unreproduced @ self.trend_covariance
        total = np.maximum(variance, 0.0) + np.einsum("qp,qp->q", doubt, unreproduced)
        return self.variance * total, doubt
