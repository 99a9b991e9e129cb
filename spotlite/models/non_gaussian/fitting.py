"""Fits the hyperparameters of a latent GP by maximizing the Laplace marginal likelihood."""

import math
from typing import Any

import numpy as np

from spotlite._checks import one_of, positive_number
from spotlite._types import Array
from spotlite.errors import FactorizationError
from spotlite.models.fitting.lbfgs import lbfgs, with_consistent_values
from spotlite.models.fitting.progress import Progress
from spotlite.models.fitting.settings import FitSettings
from spotlite.models.non_gaussian import likelihoods as outcomes
from spotlite.models.non_gaussian.mode import Laplace
from spotlite.solvers.matrix_free import MatrixFree

NAMES = ("theta", "variance", "dispersion")
#: Bounds on log₁₀ of the latent variance and of the dispersion, and on the mean's distance from its
#: start. They keep the fit finite for all-zero counts and for separable labels.
VARIANCES, DISPERSIONS, MEAN_REACH = (-6, 3), (-2, 5), 8
#: The kernel's starting θ is tried with these shifts toward shorter length scales.
SHIFTS = (0.0, 1.0, 2.0)
#: The budget of evaluations and the tolerance of L-BFGS, for the exact and the matrix-free solvers.
EXACT_LIMITS, MATRIX_FREE_LIMITS = (200, 1e-4), (40, 0.01)


def maximize(problem: Laplace, given: FitSettings, dispersion: Any, trend: Any) -> Array:
    """The best (θ, log₁₀ variance, mean, log₁₀ dispersion), given a model's arguments."""
    starts, lower, upper = _ranges(problem, given, dispersion, trend)
    solver, unit = problem.solver, math.sqrt(len(problem.X))  # `unit` is roughly the curvature.
    if not (lower < upper).any():
        return starts[0]
    if isinstance(solver, MatrixFree):
        solver.check(problem.kernel.bind(starts[0][:-3], problem.factors), problem.X)

    def objective(at: Array) -> tuple[float, Array]:
        progress.step(len(problem.X))
        try:
            value, gradient = problem(at)
        except ValueError as error:  # No SKI grid is fine enough for this θ, so L-BFGS backtracks.
            raise FactorizationError(str(error)) from error
        return value / unit, gradient / unit

    def value_at(at: Array) -> float:
        return lbfgs(objective, at, lower, upper, 1, 1.0)[0]

    budget, tolerance = MATRIX_FREE_LIMITS if isinstance(solver, MatrixFree) else EXACT_LIMITS
    noisy = isinstance(solver, MatrixFree) and solver.log_determinant == "lanczos"
    target = with_consistent_values(objective, lambda: problem.error / unit) if noisy else objective
    with Progress() as progress:
        start = max(starts, key=value_at) if len(starts) > 1 else starts[0]
        return lbfgs(target, start, lower, upper, budget, tolerance / unit, 0.5)[1]


def _ranges(
    problem: Laplace, given: FitSettings, dispersion: Any, trend: Any
) -> tuple[list[Array], Array, Array]:
    """The starts, and the lower and upper bounds."""
    y, exposure, labels = problem.y, np.exp(problem.offsets), problem.density is outcomes.bernoulli
    mean = math.log((y.sum() + 0.5) / (len(y) - y.sum() + 0.5 if labels else exposure.sum()))
    means = [mean, mean - MEAN_REACH, mean + MEAN_REACH]
    if trend is None or not one_of("trend", trend, ["constant"]):
        means = [0.0] * 3
    variances = _range(given.variance or 1.0, VARIANCES, "variance" in given.fitted)
    r = positive_number("dispersion", 10.0 if dispersion is None else dispersion)
    dispersed = problem.density is outcomes.negative_binomial and "dispersion" in given.fitted
    start, least, most = np.transpose([variances, means, _range(r, DISPERSIONS, dispersed)])
    rough = y if labels else np.log((y + 0.5) / exposure)
    thetas, lower, upper = given.thetas(problem.kernel, problem.X, rough, problem.factors, SHIFTS)
    starts = np.unique([np.append(theta, start) for theta in thetas], axis=0)
    return list(starts), np.append(lower, least), np.append(upper, most)


def _range(value: float, bounds: tuple[int, int], free: bool) -> list[float]:
    start = math.log10(value)
    return [start, min(bounds[0], start), max(bounds[1], start)] if free else [start] * 3
