"""`LaplaceKriging`, a latent GP of counts and labels, and the fit of its hyperparameters."""

import math
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from spotlite._checks import one_of, positive_number, whole_number
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import FactorizationError, NumericalWarning
from spotlite.kernels import Kernel
from spotlite.models.data.inputs import Columns, require_rows, var_types
from spotlite.models.data.observations import Layout
from spotlite.models.estimator import Regressor, instance_fields
from spotlite.models.fitting.lbfgs import lbfgs, with_consistent_values
from spotlite.models.fitting.progress import Progress
from spotlite.models.fitting.settings import FitSettings
from spotlite.models.fitting.solver_choice import SolverChoice, candidate_kernels
from spotlite.models.kriging import Kriging
from spotlite.models.non_gaussian import likelihoods as outcomes
from spotlite.models.non_gaussian.mode import Laplace
from spotlite.solvers import SKI, Exact, Iterative
from spotlite.solvers.matrix_free import MatrixFree
from spotlite.solvers.ski import MOST_VARIABLES

#: A solver given by name uses this number divided by n probe vectors, but from 8 to 32.
PROBE_BUDGET = 200_000
NAMES = ("theta", "variance", "dispersion")
#: Bounds on log₁₀ of the latent variance and of the dispersion, and on the mean's distance from its
#: start. They keep the fit finite for all-zero counts and for separable labels.
VARIANCES, DISPERSIONS, MEAN_REACH = (-6, 3), (-2, 5), 8
#: The kernel's starting θ is tried with these shifts toward shorter length scales.
SHIFTS = (0.0, 1.0, 2.0)
#: The budget of evaluations and the tolerance of L-BFGS, for the exact and the matrix-free solvers.
EXACT_LIMITS, MATRIX_FREE_LIMITS = (200, 1e-4), (40, 0.01)


class _Fit(NamedTuple):
    columns: Columns
    classes: list[Any] | None
    problem: Laplace
    at: Array
    latent: Kriging  # A GP of f − m, fitted to Gaussian pseudo-data that give the same posterior.


@instance_fields
@dataclass(eq=False, repr=False)
class LaplaceKriging(Regressor[_Fit]):
    """A latent Kriging model behind counts or labels, by Laplace's approximation.

    >>> model = LaplaceKriging("poisson").fit([[0.0], [1.0], [2.0], [3.0]], [0, 1, 4, 9])
    >>> rate = model.predict([[2.5]])

    Parameters
    ----------
    likelihood : {"poisson", "negative_binomial", "bernoulli"}
        The latent function is the log of the rate, or the log odds.
    kernel, var_type, theta, variance, seed
        As for `Kriging`, of the latent function.
    dispersion : float, optional
        r of the negative binomial: a count of mean μ has the variance μ + μ² / r.
    trend : {"constant", None}
        The prior mean of the latent function.
    optimize : bool or list of {"theta", "variance", "dispersion"}
        What to fit. A constant trend is always fitted.
    solver : {"auto", "exact", "ski", "iterative"} or solver
        The last two need no dense matrix.
    threshold : int
        ``"auto"`` is exact up to this many points, and then `SKI` if that can take the variables.

    Attributes
    ----------
    solver_, kernel_, theta_, variance_, log_likelihood_, log_likelihood_error_
        As for `Kriging`. `nugget_` is zero.
    mean_ : float
        The constant of the latent function.
    dispersion_ : float or None
        The fitted r of the negative binomial.
    classes_ : list or None
        The two labels. A predicted probability is that of the second.
    """

    likelihood: str = "poisson"
    _: KW_ONLY
    kernel: str | Kernel = "matern52"
    var_type: Sequence[str] | None = None
    theta: ArrayLike | None = None
    variance: float | None = None
    dispersion: float | None = None
    trend: str | None = "constant"
    optimize: bool | Collection[str] = True
    solver: Any = "auto"
    threshold: int = 2000
    seed: int = 0

    def fit(self, X: Any, y: ArrayLike, exposure: ArrayLike | None = None) -> Self:
        """Fit to counts or to two classes. A count's mean is its `exposure` times the rate.

        With the exact solver, each Newton step costs O(n³).
        """
        density = outcomes.BY_NAME[one_of("likelihood", self.likelihood, outcomes.BY_NAME)]
        points, columns = Columns.of(X, self.var_type, type(self).__name__).encode(X)
        require_rows(points)
        values, offsets, classes = _read(density, len(points), y, exposure, None)
        kernel, *others = candidate_kernels(self.kernel, Layout())
        if others:
            raise ValueError(f"kernel must be a single one here, got {self.kernel!r}")
        solver, seed = self._solver(columns, len(points)), whole_number("seed", self.seed, 0)
        problem = Laplace(density, kernel, columns.factors, solver, points, values, offsets, seed)
        given = FitSettings.check(self.theta, self.variance, None, self.optimize, 1.0, NAMES)
        with one_blas_thread:
            at = _maximize(problem, given, self.dispersion, self.trend)
            return self._set_fit(columns, classes, problem, at)

    def update(self, X: Any, y: ArrayLike, exposure: ArrayLike | None = None) -> Self:
        """Add data and find the posterior mode again, without changing the hyperparameters."""
        columns, classes, old, at, _ = self._fitted()
        points, columns = columns.encode(X)
        values, offsets, _ = _read(old.density, len(points), y, exposure, classes)
        X, y = np.vstack([old.X, points]), np.append(old.y, values)
        offsets, solver = np.append(old.offsets, offsets), self._solver(columns, len(X))
        problem = replace(old, X=X, y=y, offsets=offsets, solver=solver, last=None)
        with one_blas_thread:
            return self._set_fit(columns, classes, problem, at)

    def predict(
        self, X: Any, return_std: bool = False, *, exposure: ArrayLike | None = None
    ) -> Any:
        """The expected count, or the probability of the second class, at each row of X.

        The standard deviation is that of the rate or the probability, not that of a single y.
        """
        (mean, std), density = self.predict_latent(X, True), self._fit.problem.density
        offsets = outcomes.log_exposure(exposure, len(mean), density)
        found = outcomes.expectation(density, mean + offsets, std)
        return found if return_std else found[0]

    def predict_latent(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """The posterior of the log rate or the log odds, as `Kriging.predict` returns it."""
        fit = self._fitted()
        found = fit.latent.predict(fit.columns.encode(X)[0], return_std, return_cov)
        return (found[0] + self.mean_, found[1]) if return_std or return_cov else found + self.mean_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², of the expected counts or of the probabilities."""
        classes = self._fitted().classes
        y = outcomes.as_labels(y, len(y), classes)[0] if classes else y
        return super().score(X, y, sample_weight)

    def sample(self, X: Any, size: int = 1, *, seed: Any = None) -> Array:
        """Rates or probabilities drawn from the posterior, as (size, q)."""
        fit = self._fitted()
        draws = self.mean_ + fit.latent.sample(fit.columns.encode(X)[0], size, seed=seed)
        flat = draws.ravel()
        return outcomes.expectation(fit.problem.density, flat, 0 * flat)[0].reshape(draws.shape)

    def _solver(self, columns: Columns, n: int) -> Exact | MatrixFree:
        choice = SolverChoice.check(self.solver, self.threshold)
        large = SKI() if (~columns.factors).sum() <= MOST_VARIABLES else Iterative()
        solver = choice.given or (Exact() if n <= choice.threshold else large)
        if isinstance(solver, Exact):
            return solver
        methods = ("lanczos", "eigenvalues")
        if not (isinstance(solver, MatrixFree) and solver.log_determinant in methods):
            raise ValueError(f"solver must be 'exact', or 'ski' or 'iterative' by one of {methods}")
        if isinstance(self.solver, str):
            solver = replace(solver, probes=min(max(PROBE_BUDGET // n, 8), 32))
        return replace(solver, diagonal_correction=False) if isinstance(solver, SKI) else solver

    def _set_fit(self, columns: Columns, classes: Any, problem: Laplace, at: Array) -> Self:
        likelihood, _ = problem(at)
        assert problem.last
        (_, f, terms), variance = problem.last, float(10 ** at[-3])
        solver = problem.solver
        if isinstance(solver, MatrixFree):  # This model's log determinant is never used.
            solver = replace(solver, probes=2, log_determinant="lanczos")
        types, seed = var_types(columns.factors), problem.seed
        latent = Kriging(problem.kernel, var_type=types, trend=None, solver=solver, seed=seed)
        latent.set_params(theta=at[:-3], variance=variance, nugget=1.0, optimize=False)
        with ignoring(NumericalWarning):
            latent.fit(problem.X, f + terms.g / terms.W, weights=terms.W)
        self._fit = _Fit(columns, classes, problem, at, latent)
        self.solver_, self.kernel_, self.classes_ = problem.solver.name, problem.kernel, classes
        self.theta_, self.variance_, self.nugget_ = at[:-3].copy(), variance, 0.0
        self.mean_, self.log_likelihood_ = float(at[-2]), float(likelihood)
        self.dispersion_ = float(10 ** at[-1]) if terms.by_dispersion else None
        self.log_likelihood_error_ = problem.error
        self.n_features_in_ = len(columns.factors)
        return self


def _read(
    density: outcomes.Density, rows: int, y: Any, exposure: Any, classes: Any
) -> tuple[Array, Array, Any]:
    offsets = outcomes.log_exposure(exposure, rows, density)
    if density is not outcomes.bernoulli:
        return outcomes.as_counts(y, rows), offsets, None
    values, classes = outcomes.as_labels(y, rows, classes)
    return values, offsets, classes


def _maximize(problem: Laplace, given: FitSettings, dispersion: Any, trend: Any) -> Array:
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
