"""Hyperparameter fits for solvers that estimate the log determinant from probes.

The estimated gradient is not the derivative of the estimated value, which stalls a line search, so
the fit takes trust-region Newton steps.

Source: Dong et al., *Scalable Log Determinants for Gaussian Process Kernel Learning*, 2017.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite.models.fitting.likelihood import Likelihood, QuadraticModel
from spotlite.models.fitting.newton import newton
from spotlite.models.rbf import RBF
from spotlite.solvers.base import Conditioner
from spotlite.solvers.matrix_free import MatrixFree

#: The floor on a fitted log₁₀(nugget / variance). Below it, conjugate gradients stall.
MIN_LOG_RATIO = -6.0
#: A round's grid and preconditioner are used within this many decades of θ and of η.
THETA_REACH, RATIO_REACH, ROUNDS = 0.4, 1.0, 8
#: A round ends when the predicted gain in the log likelihood falls below this.
MIN_GAIN = 0.3
#: The design points of the log determinant's surrogate, for each fitted hyperparameter.
DESIGN_POINTS = 15


def maximize_in_rounds(
    likelihood: Likelihood,
    solver: MatrixFree,
    prepare: Callable[[Array], Conditioner],
    at: Array,
    seed: int,
) -> Array:
    """Refine `at` within a box, and recentre the box while the optimum lies at its edge."""
    least_ratio = np.clip(MIN_LOG_RATIO, likelihood.lower[-1], likelihood.upper[-1])
    least = np.append(likelihood.lower[:-1], least_ratio)
    at, reach = np.maximum(at, least), np.append(np.full(len(at) - 1, THETA_REACH), RATIO_REACH)
    for _ in range(ROUNDS):
        lower, upper = np.maximum(at - reach, least), np.minimum(at + reach, likelihood.upper)
        near, condition = replace(likelihood, lower=lower, upper=upper), prepare(at)
        if solver.log_determinant == "surrogate":
            condition = _with_surrogate(near, condition, seed)

        def expand(at: Array, condition: Conditioner = condition) -> QuadraticModel:
            return QuadraticModel(likelihood, likelihood.process(condition, at, for_gradient=True))

        start, (_, at) = at, newton(expand, at, lower, upper, MIN_GAIN)
        if (np.abs(at - start) < 0.9 * reach).all():
            break
    return at


def _with_surrogate(near: Likelihood, condition: Conditioner, seed: int) -> Conditioner:
    """A conditioner whose log determinant is a cubic RBF through estimates at design points."""
    from scipy.stats import qmc

    free, widths = near.free, (near.upper - near.lower)[near.free]
    design = qmc.LatinHypercube(len(widths), optimization="random-cd", seed=seed)
    points = 1.2 * design.random(max(DESIGN_POINTS, len(widths) + 2) * len(widths)) - 0.1
    vectors = np.tile(near.lower, (len(points), 1))
    vectors[:, free] += points * widths
    settings = ((near.kernel.bind(at[:-1], near.factors), near.ratio(at)) for at in vectors)
    posteriors = (condition(kernel, nugget, True) for kernel, nugget in settings)
    model = RBF(trend="quadratic").fit(points, [each.log_determinant for each in posteriors])

    def conditioned(kernel: Any, nugget: float, for_gradient: bool = False) -> Any:
        at = np.append(kernel.theta, math.log10(nugget or 1))
        found, traces = model.predict_with_gradients([(at - near.lower)[free] / widths]), 0 * at
        traces[free] = found.mean_gradient[0] / widths
        traces[-1] /= math.log(10) * (nugget or 1)
        return _Interpolated(condition(kernel, nugget, for_gradient), found.mean[0], traces)

    return conditioned


@dataclass
class _Interpolated:
    """A posterior whose log determinant and its gradient, `traces`, come from the surrogate."""

    posterior: Any
    log_determinant: float
    traces: Array

    def gradient(self, mix: Array) -> tuple[Array, float]:
        return self.posterior.gradient_given(mix, self.traces)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.posterior, name)
