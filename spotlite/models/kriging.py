"""The Kriging model that users and the search both work with."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from spotlite._checks import finite_number, one_of, whole_number
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite.errors import NumericalWarning
from spotlite.kernels import Kernel
from spotlite.models.data.inputs import Columns
from spotlite.models.data.observations import Layout
from spotlite.models.data.scaling import Coding
from spotlite.models.data.training_set import Reading
from spotlite.models.fitting.likelihood import CRITERIA
from spotlite.models.fitting.multistart import METHODS, Fitting
from spotlite.models.fitting.progress import Progress
from spotlite.models.fitting.settings import Settings
from spotlite.models.fitting.solver_choice import SolverChoice, candidate_kernels
from spotlite.models.fitting.stochastic import stochastic_hessian
from spotlite.models.gp import hessian
from spotlite.models.gp.predictions import Gaussian
from spotlite.models.kriging_fit import Fit
from spotlite.models.surrogate import Surrogate
from spotlite.solvers.base import Solver
from spotlite.solvers.matrix_free import MatrixFree
from spotlite.solvers.spread import DenseSpread


class StandardErrors(NamedTuple):
    """In decades: 0.3 is a factor of two."""

    theta: Array
    variance: float  #: of log₁₀ variance
    nugget: float  #: of log₁₀ nugget


class Kriging(Surrogate[Fit]):
    """Gaussian process regression over ordered variables and factors.

    >>> model = Kriging().fit([[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0])
    >>> mean, std = model.update([[4.0]], [16.0]).predict([[2.5]], return_std=True)

    Parameters
    ----------
    kernel : str, Kernel or a list of them
        ``"gauss"``, ``"matern12"``, ``"matern32"``, ``"matern52"``, ``"powexp"``,
        ``"wendland"``, or an object from `spotlite.kernels`. Of a list, the best is taken.
        ``"matern"`` lists the three Matérn kernels.
    var_type : list of {"num", "factor"}, optional
        The kind of each column. By default a DataFrame's text, category and bool columns are
        factors, and all others are numbers.
    theta : float or (d,) array, optional
        log₁₀ of each variable's weight in the distance, on the inputs as given.
    variance, nugget : float, optional
        The variances of the function and of the noise, in the units of y squared.
    trend : {"constant", "linear", "quadratic", None}, function or list of functions
        The prior mean, up to its coefficients. A function maps X to one or more columns.
    optimize : bool or list of {"theta", "variance", "nugget"}
        What to fit. A value that is given is the start if it is fitted, and is held otherwise.
        What is neither given nor fitted is set from the scale of the data.
    criterion : {"likelihood", "loocv", "gcv"}
        What the fit optimizes: the last two are leave-one-out and generalised cross-validation.
    method : {"auto", "newton", "lbfgs"}
        How. ``"newton"`` uses the exact Hessian of the likelihood.
    solver : str or solver
        ``"auto"``, ``"exact"``, ``"nystroem"``, ``"pivoted"``, ``"fitc"``, ``"vecchia"``,
        ``"iterative"``, ``"ski"``, ``"hodlr"``, or an object from `spotlite.solvers`.
    threshold : int
        ``"auto"`` is exact up to this many observations.
    subspace : "auto", int or None
        With gradients, model only so many directions: those in which they are largest.
    seed : int
        For landmarks, samples, and the subsets on which a large fit starts.

    Attributes
    ----------
    solver_ : str
        The name of the solver in use.
    kernel_ : Kernel
        The one that was taken.
    theta_ : (p,) array
        The kernel's parameters, on the inputs as given.
    variance_, nugget_ : float
        In the units of y squared.
    log_likelihood_ : float
        Of all data, those of `update` included.
    log_likelihood_error_ : float
        Its standard error, if it is estimated from probes.
    error_bound_ : float or None
        On the relative error of ``(K + nugget I)⁻¹ y``. Vecchia has none.
    subspace_ : (d, k) array or None
        The kernel sees ``X @ subspace_``.
    """

    _sequential = False

    def __init__(
        self,
        kernel: str | Kernel | Sequence[str | Kernel] = "matern52",
        *,
        var_type: Sequence[str] | None = None,
        theta: ArrayLike | None = None,
        variance: float | None = None,
        nugget: float | None = None,
        trend: Any = "constant",
        optimize: bool | Collection[str] = True,
        criterion: str = "likelihood",
        method: str = "auto",
        solver: str | Solver = "auto",
        threshold: int = 2000,
        subspace: int | str | None = "auto",
        seed: int = 0,
    ) -> None:
        self.kernel = kernel
        self.var_type = var_type
        self.theta = theta
        self.variance = variance
        self.nugget = nugget
        self.trend = trend
        self.optimize = optimize
        self.criterion = criterion
        self.method = method
        self.solver = solver
        self.threshold = threshold
        self.subspace = subspace
        self.seed = seed

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        gradient_noise: ArrayLike | None = None,
        integrals: Sequence[tuple[Any, Any, float]] | None = None,
    ) -> Self:
        """Fit the hyperparameters and factorize. With the exact solver, a step costs O(n³).

        Parameters
        ----------
        X : (n, d) array or DataFrame
        y : (n,) array
        weights : (n,) array, optional
            An observation of weight w has the noise ``nugget / w``, like a mean of w.
        gradients : (n, d) array, optional
            NaN where a derivative is unknown. Each of the others counts as an observation.
        noise : (n,) array, optional
            The known variance of each y. No nugget is then fitted, and one that is given is added.
        gradient_noise : (n,) array, optional
            That of the derivatives at each point, along with `noise`.
        integrals : list of (lower, upper, value), optional
            The integral over the box between two points, along the variables in which they differ.
        """
        columns = Columns.of(X, self.var_type, type(self).__name__)
        reading, nugget = Reading.of(columns, X, y, weights, gradients, integrals), self.nugget
        if noise is not None:
            reading, nugget = reading.with_noise(noise, self._extra_noise(), None)
        reading = reading.with_gradient_noise(gradient_noise, None if noise is None else nugget)
        with one_blas_thread:
            fit = self._best_fit(reading, nugget, known_noise=noise is not None)
        if complaint := fit.coding.trend.complaint:
            warnings.warn(complaint, NumericalWarning, stacklevel=2)
        return self._adopt(fit, old_jitter=0.0)

    def update(
        self,
        X: Any,
        y: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        gradient_noise: ArrayLike | None = None,
        integrals: Sequence[tuple[Any, Any, float]] | None = None,
    ) -> Self:
        """Add data like those of `fit`, by extending the factorization. The hyperparameters stay.

        A point costs O(n²) with the exact solver. Past `threshold`, ``"auto"`` goes to low rank.
        """
        fit = self._fitted()
        reading = Reading.of(fit.columns, X, y, weights, gradients, integrals)
        if noise is not None:
            reading, _ = reading.with_noise(noise, self._extra_noise(), self.nugget_)
        reading = reading.with_gradient_noise(gradient_noise, self.nugget_)
        with one_blas_thread:
            extended = fit.extended(reading)
        return self._adopt(extended, fit.process.posterior.jitter)

    def sample(self, X: Any, size: int = 1, *, seed: Any = None, prior: bool = False) -> Array:
        """Functions drawn from the posterior or the `prior`, at the rows of X, as (size, q).

        `seed` is a number or a Generator, and by default the model's. The cost is O(q³), or with
        the Vecchia solver linear in q. The prior lies around the fitted trend. Before any fit it
        lies around zero, with the `theta` and the `variance` that were given.
        """
        if prior and not hasattr(self, "_fit"):
            encoded = Columns.of(X, self.var_type, type(self).__name__).encode(X)
            return self._draw(self._unfitted_prior, *encoded, size, seed)
        return self._draw(partial(self._fitted().joint, prior=prior), *self._encode(X), size, seed)

    def hessian(self) -> Array:
        """Of the log likelihood in (θ, log₁₀ variance, log₁₀ nugget), of shape (p + 2, p + 2).

        The exact solver needs O(n³p) for it. `Iterative` and `SKI` estimate it from probes.
        """
        fit = self._fitted()
        with one_blas_thread:
            if isinstance(fit.solver, MatrixFree):
                return hessian.in_decades(stochastic_hessian(fit.process))
            return hessian.in_decades(hessian.hessian(fit.exact("the Hessian")))

    def standard_errors(self) -> StandardErrors:
        """Of the hyperparameters, from `hessian`.

        They are zero for what was held, and infinite for what the data do not determine.

        Returns
        -------
        theta : (p,) array
        variance, nugget : float
            All are in decades, so that 0.3 is a factor of two.
        """
        fitted = self._fitted().settings.fitted
        names = ["theta"] * len(self.theta_) + ["variance", "nugget"]
        errors = hessian.standard_errors(self.hessian(), np.isin(names, list(fitted)))
        return StandardErrors(errors[:-2], float(errors[-2]), float(errors[-1]))

    def _best_fit(self, reading: Reading, nugget: float | None, known_noise: bool) -> Fit:
        """Code the data as a solver's rows, and fit each candidate kernel to them."""
        choice, columns = SolverChoice.check(self.solver, self.threshold), reading.columns
        seed, (criterion, method) = whole_number("seed", self.seed, 0), self._procedure()
        coding, (rows, Y, jacobian) = Coding.of(reading, self.trend, self._subspace(columns))

        given = Settings.check(self.theta, self.variance, nugget, self.optimize, coding.scale)
        fitted = given.fitted - {"nugget"} if known_noise else given.fitted
        given = replace(given, nugget=given.nugget and given.nugget / coding.weight, fitted=fitted)
        kernels = candidate_kernels(self.kernel, coding.layout)
        problems = [
            given.likelihood(coding.wrap(kernel), rows, Y[:, -1], columns.factors, criterion)
            for kernel in kernels
        ]
        with Progress() as progress:
            fittings = [Fitting(*problem, method, rows, Y, seed, progress) for problem in problems]
            best, solver, top = choice.fit(fittings, coding.layout, self._sequential)
        return Fit(coding, given, choice, kernels[best], solver, top.process, jacobian, seed)

    def _subspace(self, columns: Columns) -> Any:
        """A θ for each variable says that they all count."""
        every = np.shape(np.asarray(self.theta, dtype=object)) == columns.factors.shape
        return None if every and self.subspace == "auto" else self.subspace

    def _extra_noise(self) -> float:
        return finite_number("nugget", self.nugget or 0, 0)

    def _procedure(self) -> tuple[str, str]:
        criterion = one_of("criterion", self.criterion, CRITERIA)
        if one_of("method", self.method, METHODS) == "newton" and criterion != "likelihood":
            raise ValueError(f"method 'newton' fits the likelihood: for {criterion!r}, use 'auto'")
        return criterion, self.method

    def _unfitted_prior(self, points: Array, columns: Columns) -> Gaussian:
        given = Settings.check(self.theta, self.variance, None, False, 1.0)
        kernel = candidate_kernels(self.kernel, Layout())[0]
        _, [start] = given.likelihood(kernel, points, points[:, 0], columns.factors)
        spread = DenseSpread.of_kernel(kernel.bind(start[:-1], columns.factors), points)
        return Gaussian(np.zeros(len(points)), math.sqrt(given.variance or 1.0), spread)

    def _adopt(self, fit: Fit, old_jitter: float) -> Self:
        posterior, probes, scale = fit.process.posterior, fit.coding.probes, fit.coding.scale
        if posterior.jitter > old_jitter:
            warnings.warn(
                f"the kernel matrix is nearly singular, so {posterior.jitter:.0e} times the "
                "variance was added to its diagonal; a larger nugget avoids this",
                NumericalWarning,
                stacklevel=3,
            )
        likelihood = fit.process.log_likelihood + fit.jacobian  # it can fail, so it comes first
        self._keep(fit)
        self.solver_, self.kernel_ = fit.solver.name, fit.kernel
        self.theta_ = posterior.kernel.theta.copy()
        self.variance_ = fit.process.variance * scale * scale
        self.nugget_ = posterior.nugget * self.variance_ * fit.coding.weight
        self.log_likelihood_ = likelihood
        self.log_likelihood_error_ = posterior.log_determinant_error / 2
        self.error_bound_ = posterior.error_bound
        self.subspace_ = probes.projection.matrix.copy() if probes and probes.projection else None
        return self


def sequential(model: Kriging) -> Kriging:
    """Mark a model that must predict fast, so that "auto" keeps to low rank past the threshold."""
    model._sequential = True
    return model
