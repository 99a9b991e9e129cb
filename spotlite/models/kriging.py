"""`Kriging`, the Gaussian process regressor that both users and the search work with."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from spotlite._checks import finite_number, one_of, whole_number
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.kernels.described import Described
from spotlite.models.data.described_columns import with_descriptors
from spotlite.models.data.inputs import Columns
from spotlite.models.data.observations import Layout
from spotlite.models.data.scaling import Scaling
from spotlite.models.data.training_set import TrainingSet
from spotlite.models.estimator import instance_fields
from spotlite.models.fitting.likelihood import CRITERIA
from spotlite.models.fitting.multistart import METHODS, Multistart
from spotlite.models.fitting.progress import Progress
from spotlite.models.fitting.settings import FitSettings
from spotlite.models.fitting.solver_choice import SolverChoice, candidate_kernels
from spotlite.models.gp import hessian
from spotlite.models.gp.predictions import Gaussian
from spotlite.models.kriging_fit import KrigingFit
from spotlite.models.multi_output import MultiOutput, has_several_columns, stacked
from spotlite.models.surrogate import Surrogate
from spotlite.solvers.base import Solver
from spotlite.solvers.covariance import DenseCovariance
from spotlite.solvers.matrix_free import MatrixFree


class StandardErrors(NamedTuple):
    """Standard errors of base-10 logarithms, so that 0.3 means a factor of two."""

    theta: Array
    variance: float  #: of log₁₀ variance
    nugget: float  #: of log₁₀ nugget


@instance_fields
@dataclass(eq=False, repr=False)
class Kriging(Surrogate[KrigingFit]):
    """Gaussian process regression over ordered variables and factors.

    >>> model = Kriging().fit([[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0])
    >>> mean, std = model.update([[4.0]], [16.0]).predict([[2.5]], return_std=True)

    A y of m ≥ 2 columns gets an independent GP for each, with its own hyperparameters. Predictions
    then gain a last axis of length m. `theta` may be (m, d), and `variance` and `nugget` (m,).

    Parameters
    ----------
    kernel : str, Kernel or a list of them
        ``"gauss"``, ``"matern12"``, ``"matern32"``, ``"matern52"``, ``"powexp"``,
        ``"wendland"``, or an object from `spotlite.kernels`. From a list, the best fit is chosen.
        ``"matern"`` lists the three Matérn kernels.
    var_type : list of {"num", "factor"}, optional
        The kind of each column. By default a DataFrame's text, category and bool columns are
        factors, and all others are numbers.
    descriptors : dict, optional
        From a factor's name or position to a path or a DataFrame, with a row of properties for each
        level. Similar levels are then close, and a level without data can be predicted. θ gains an
        entry for each property that is kept.
    theta : float or (d,) array, optional
        log₁₀ of each variable's weight in the distance, on the inputs as given.
    variance, nugget : float, optional
        The variances of the function and of the noise, in the units of y squared.
    trend : {"constant", "linear", "quadratic", None}, function or list of functions
        The prior mean, up to its coefficients. A function maps X to one or more columns.
    optimize : bool or list of {"theta", "variance", "nugget"}
        What to fit. A given value is the starting point if it is fitted, and is fixed otherwise.
        What is neither given nor fitted is set from the scale of the data.
    criterion : {"likelihood", "loocv", "gcv"}
        What the fit optimizes: the last two are leave-one-out and generalised cross-validation.
    method : {"auto", "newton", "lbfgs"}
        The optimizer. ``"newton"`` uses the exact Hessian of the likelihood.
    solver : str or solver
        ``"auto"``, ``"exact"``, ``"nystroem"``, ``"pivoted"``, ``"fitc"``, ``"vecchia"``,
        ``"iterative"``, ``"ski"``, ``"hodlr"``, or an object from `spotlite.solvers`.
    threshold : int
        ``"auto"`` is exact up to this many observations.
    subspace : "auto", int or None
        With gradients, the dimension of the active subspace to which the model is restricted.
    seed : int
        Seeds the landmarks, the samples, and the subsets on which a large fit starts.

    Attributes
    ----------
    solver_ : str
        The name of the solver in use.
    kernel_ : Kernel
        The kernel in use.
    theta_ : (p,) array
        The kernel's parameters, on the inputs as given.
    variance_, nugget_ : float
        In the units of y squared.
    log_likelihood_ : float
        The log marginal likelihood of all data, including those of `update`.
    log_likelihood_error_ : float
        Its standard error, if it is estimated from probes.
    error_bound_ : float or None
        A bound on the relative error of ``(K + nugget I)⁻¹ y``. Vecchia has none.
    subspace_ : (d, k) array or None
        The kernel sees ``X @ subspace_``.

    Notes
    -----
    For a y of m columns, each of these attributes has m entries along a first axis. It is an array
    if they are numbers of one shape, and otherwise a list.
    """

    kernel: str | Kernel | Sequence[str | Kernel] = "matern52"
    _: KW_ONLY
    var_type: Sequence[str] | None = None
    descriptors: Mapping[Any, Any] | None = None
    theta: ArrayLike | None = None
    variance: float | None = None
    nugget: float | None = None
    trend: Any = "constant"
    optimize: bool | Collection[str] = True
    criterion: str = "likelihood"
    method: str = "auto"
    solver: str | Solver = "auto"
    threshold: int = 2000
    subspace: int | str | None = "auto"
    seed: int = 0
    _prefers_low_rank = False
    _per_output = (
        "solver_",
        "kernel_",
        "theta_",
        "variance_",
        "nugget_",
        "log_likelihood_",
        "log_likelihood_error_",
        "error_bound_",
        "subspace_",
    )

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
        y : (n,) or (n, m) array, or DataFrame
            Each of m ≥ 2 columns is fitted by itself, and (n, 1) counts as (n,). `weights` and the
            noises may then also be (n, m) or (1, m), `gradients` is (n, d, m), and an integral has
            m values.
        weights : (n,) array, optional
            An observation of weight w has the noise ``nugget / w``, like a mean of w repeats.
        gradients : (n, d) array, optional
            NaN where a derivative is unknown. Each of the others counts as an observation.
        noise : (n,) array, optional
            The known variance of each y. No nugget is then fitted, and one that is given is added.
        gradient_noise : (n,) array, optional
            The known variance of the derivatives at each point. It needs `noise`.
        integrals : list of (lower, upper, value), optional
            The integral over the box between two points, along the variables in which they differ.
        """
        columns = self._columns(X)
        if has_several_columns(y):
            return self._set_outputs(
                MultiOutput.of(self, y).fitted_by(
                    Kriging.fit,
                    columns,
                    X,
                    y,
                    weights=weights,
                    gradients=gradients,
                    noise=noise,
                    gradient_noise=gradient_noise,
                    integrals=integrals,
                )
            )
        data, nugget = TrainingSet.of(columns, X, y, weights, gradients, integrals), self.nugget
        if noise is not None:
            data, nugget = data.with_noise(noise, self._extra_noise(), None)
        data = data.with_gradient_noise(gradient_noise, None if noise is None else nugget)
        with one_blas_thread:
            fit = self._best_fit(data, nugget, known_noise=noise is not None)
        if warning := fit.scaling.trend.warning:
            self._warn(warning, stacklevel=2)
        return self._set_fit(fit, old_jitter=0.0)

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
        if isinstance(fit, MultiOutput):
            return self._set_outputs(
                fit.fitted_by(
                    Kriging.update,
                    fit.columns,
                    X,
                    y,
                    weights=weights,
                    gradients=gradients,
                    noise=noise,
                    gradient_noise=gradient_noise,
                    integrals=integrals,
                )
            )
        data = TrainingSet.of(fit.columns, X, y, weights, gradients, integrals)
        if noise is not None:
            data, _ = data.with_noise(noise, self._extra_noise(), self.nugget_)
        data = data.with_gradient_noise(gradient_noise, self.nugget_)
        with one_blas_thread:
            extended = fit.extended(data)
        return self._set_fit(extended, fit.process.posterior.jitter)

    def sample(self, X: Any, size: int = 1, *, seed: Any = None, prior: bool = False) -> Array:
        """Functions drawn from the posterior or the `prior`, at the rows of X, as (size, q).

        `seed` is a number or a Generator, and by default the model's. The cost is O(q³), or with
        the Vecchia solver linear in q. The prior's mean is the fitted trend. Before any fit its
        mean is zero, and it uses the `theta` and the `variance` that were given.

        For a y of m columns, the shape is (size, q, m), and the columns are drawn independently.
        """
        if prior and not hasattr(self, "_fit"):
            encoded = self._columns(X).encode(X)
            return self._draw(self._unfitted_prior, *encoded, size, seed)
        return self._draw(partial(self._fitted().joint, prior=prior), *self._encode(X), size, seed)

    def hessian(self) -> Array:
        """The log likelihood's Hessian in (θ, log₁₀ variance, log₁₀ nugget), (p + 2, p + 2).

        The exact solver needs O(n³p) for it. `Iterative` and `SKI` estimate it from probes.
        For a y of m columns, it is (m, p + 2, p + 2), or a list if p differs between them.
        """
        fit = self._fitted()
        if isinstance(fit, MultiOutput):
            return stacked(fit.each(Kriging.hessian))
        with one_blas_thread:
            if isinstance(fit.solver, MatrixFree):
                return hessian.in_decades(hessian.stochastic_hessian(fit.process))
            return hessian.in_decades(hessian.hessian(fit.exact("the Hessian")))

    def standard_errors(self) -> StandardErrors:
        """The standard errors of the hyperparameters, from `hessian`.

        They are zero for what was fixed, and infinite for what the data do not determine.
        For a y of m columns, each field gains a first axis of length m, as `theta_` does.

        Returns
        -------
        theta : (p,) array
        variance, nugget : float
            All are in decades, so that 0.3 is a factor of two.
        """
        fit = self._fitted()
        if isinstance(fit, MultiOutput):
            fields = zip(*fit.each(Kriging.standard_errors), strict=True)
            return StandardErrors(*map(stacked, fields))
        fitted = fit.settings.fitted
        names = ["theta"] * len(self.theta_) + ["variance", "nugget"]
        errors = hessian.standard_errors(self.hessian(), np.isin(names, list(fitted)))
        return StandardErrors(errors[:-2], float(errors[-2]), float(errors[-1]))

    def _columns(self, X: Any) -> Columns:
        columns = Columns.of(X, self.var_type, type(self).__name__)
        return with_descriptors(columns, self.descriptors, X)

    def _kernels(self, layout: Layout, columns: Columns) -> list[Kernel]:
        kernels = candidate_kernels(self.kernel, layout)
        if not columns.descriptors:
            return kernels
        if layout.directions or layout.widths:
            raise ValueError("descriptors cannot be combined with gradients or integrals")
        return [Described(kernel, columns.descriptors) for kernel in kernels]

    def _best_fit(self, data: TrainingSet, nugget: float | None, known_noise: bool) -> KrigingFit:
        """Standardize the data, fit each candidate kernel to them, and keep the best."""
        choice, columns = SolverChoice.check(self.solver, self.threshold), data.columns
        seed = whole_number("seed", self.seed, 0)
        criterion, method = one_of("criterion", self.criterion, CRITERIA), self.method
        if one_of("method", method, METHODS) == "newton" and criterion != "likelihood":
            raise ValueError(f"method 'newton' fits the likelihood: for {criterion!r}, use 'auto'")
        # A θ given for each variable turns the automatic subspace off.
        every = np.shape(np.asarray(self.theta, dtype=object)) == columns.factors.shape
        subspace = None if every and self.subspace == "auto" else self.subspace
        scaling, (X, Y, jacobian) = Scaling.of(data, self.trend, subspace)

        given = FitSettings.check(self.theta, self.variance, nugget, self.optimize, scaling.scale)
        fitted = given.fitted - {"nugget"} if known_noise else given.fitted
        given = replace(given, nugget=given.nugget and given.nugget / scaling.weight, fitted=fitted)
        kernels = self._kernels(scaling.layout, columns)
        wrapped = [scaling.layout.wrap(kernel, scaling.projection) for kernel in kernels]
        problems = [given.likelihood(k, X, Y[:, -1], columns.factors, criterion) for k in wrapped]
        with Progress() as progress:
            fits = [Multistart(*problem, method, X, Y, seed, progress) for problem in problems]
            best, solver, (_, _, process) = choice.fit(fits, scaling.layout, self._prefers_low_rank)
        return KrigingFit(scaling, given, choice, kernels[best], solver, process, jacobian, seed)

    def _extra_noise(self) -> float:
        return finite_number("nugget", self.nugget or 0, 0)

    def _unfitted_prior(self, points: Array, columns: Columns) -> Gaussian:
        given = FitSettings.check(self.theta, self.variance, None, False, 1.0)
        kernel = self._kernels(Layout(), columns)[0]
        _, [start] = given.likelihood(kernel, points, points[:, 0], columns.factors)
        spread = DenseCovariance.of_kernel(kernel.bind(start[:-1], columns.factors), points)
        return Gaussian(np.zeros(len(points)), math.sqrt(given.variance or 1.0), spread)

    def _set_fit(self, fit: KrigingFit, old_jitter: float) -> Self:
        posterior, scale = fit.process.posterior, fit.scaling.scale
        if posterior.jitter > old_jitter:
            self._warn(
                f"the kernel matrix is nearly singular, so {posterior.jitter:.0e} times the "
                "variance was added to its diagonal; a larger nugget avoids this",
                stacklevel=3,
            )
        likelihood = fit.process.log_likelihood + fit.jacobian  # First, as it can raise.
        self._store(fit)
        self.solver_, self.kernel_ = fit.solver.name, fit.kernel
        self.theta_ = posterior.kernel.theta.copy()
        self.variance_ = fit.process.variance * scale * scale
        self.nugget_ = posterior.nugget * self.variance_ * fit.scaling.weight
        self.log_likelihood_ = likelihood
        self.log_likelihood_error_ = posterior.log_determinant_error / 2
        self.error_bound_ = posterior.error_bound
        projection = fit.scaling.projection
        self.subspace_ = projection.matrix.copy() if projection else None
        return self


def prefer_low_rank(model: Kriging) -> Kriging:
    """Make ``solver="auto"`` use low rank past the threshold, never the slower Vecchia solver."""
    model._prefers_low_rank = True
    return model
