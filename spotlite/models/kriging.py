"""The Kriging model that users and the search both work with."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from spotlite import kernels, solvers
from spotlite._checks import one_of, whole_number
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite.errors import NotFittedError, NumericalWarning
from spotlite.kernels.weighted import Weighted, weigh
from spotlite.linalg.stacked_qr import row_blocks
from spotlite.models.estimator import Regressor
from spotlite.models.inputs import Columns, as_targets, as_weights
from spotlite.models.process import Prediction, Process, right_sides
from spotlite.models.settings import Settings
from spotlite.solvers.base import Solver


@dataclass(frozen=True)
class _Fit:
    """All that a fit produces. It is replaced whole, so a failure leaves the old model usable."""

    columns: Columns
    trend: str | None
    offset: float  # the process models (y − offset) / scale
    scale: float
    solver: Solver
    process: Process

    @property
    def weighted(self) -> bool:
        return isinstance(self.process.posterior.kernel, Weighted)

    @property
    def roots(self) -> Array:
        """The square root of each observation's weight."""
        X = self.process.posterior.X
        return X[:, -1] if self.weighted else np.ones(len(X))

    def queries(self, X: Any) -> Array:
        """A user's points, as the solver takes them."""
        points, _ = self.columns.encode(X)
        return np.column_stack([points, np.ones(len(points))]) if self.weighted else points


class Kriging(Regressor):
    """Gaussian process regression over ordered variables and factors.

    >>> model = Kriging().fit([[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0])
    >>> mean, std = model.update([[4.0]], [16.0]).predict([[2.5]], return_std=True)

    Parameters
    ----------
    kernel : str or Kernel
        ``"gauss"``, ``"matern12"``, ``"matern32"``, ``"matern52"``, ``"powexp"``, or an object
        from `spotlite.kernels`.
    var_type : list of {"num", "factor"}, optional
        The kind of each column. By default a DataFrame's text, category and bool columns are
        factors, and all others are numbers.
    theta : float or (d,) array, optional
        log₁₀ of each variable's weight in the distance, on the inputs as given.
    variance, nugget : float, optional
        The variances of the function and of the noise, in the units of y squared.
    trend : {"constant", None}
        The prior mean: an unknown constant, or zero.
    optimize : bool or list of {"theta", "variance", "nugget"}
        What to fit by maximum likelihood. A value that is given is the start if it is fitted, and
        is held otherwise. What is neither given nor fitted is set from the scale of the data.
    solver : str or solver
        ``"auto"``, ``"exact"``, ``"nystroem"``, ``"pivoted"``, or an object from
        `spotlite.solvers`.
    threshold : int
        ``"auto"`` is exact up to this many points, and pivoted Cholesky beyond.
    seed : int
        For Nyström's landmarks, and the subsets on which a large fit starts.

    Attributes
    ----------
    solver_ : str
        The name of the solver in use.
    theta_ : (d,) or (1,) array
    variance_, nugget_, log_likelihood_ : float
    """

    def __init__(
        self,
        kernel: str | kernels.Kernel = "matern52",
        *,
        var_type: Sequence[str] | None = None,
        theta: ArrayLike | None = None,
        variance: float | None = None,
        nugget: float | None = None,
        trend: str | None = "constant",
        optimize: bool | Collection[str] = True,
        solver: str | Solver = "auto",
        threshold: int = 2000,
        seed: int = 0,
    ) -> None:
        self.kernel = kernel
        self.var_type = var_type
        self.theta = theta
        self.variance = variance
        self.nugget = nugget
        self.trend = trend
        self.optimize = optimize
        self.solver = solver
        self.threshold = threshold
        self.seed = seed

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the hyperparameters and factorize, for X of shape (n, d) and y of shape (n,).

        Each step of the fit costs O(n³) with the exact solver, and O(nr²) at rank r. An
        observation with the `sample_weight` w has the noise ``nugget / w``, like a mean of w.
        """
        points, columns = Columns.of(X, self.var_type).encode(X)
        targets = as_targets(y, len(points))
        if len(points) == 0:
            raise ValueError("X has no rows: a fit needs at least one point")
        trend = None if self.trend is None else one_of("trend", self.trend, ["constant"])
        seed, solver = whole_number("seed", self.seed, 0), self._solver_for(len(points))
        offset, spread = _centre_and_spread(targets, centred=trend is not None)
        scale = spread or 1.0
        settings = Settings.check(self.theta, self.variance, self.nugget, self.optimize, scale)
        kernel, Y = self._kernel(), right_sides((targets - offset) / scale, trend)
        if sample_weight is not None:
            kernel, (points, Y) = Weighted(kernel), weigh(points, Y, as_weights(sample_weight, Y))
        likelihood, starts = settings.likelihood(kernel, points, columns.factors)
        best = starts[0]
        with one_blas_thread:
            if spread and (likelihood.lower < likelihood.upper).any():
                best = likelihood.maximize(solver, points, Y, starts, seed)
            process = likelihood.process(likelihood.prepare(solver, points, Y, best, seed), best)
        return self._adopt(_Fit(columns, trend, offset, scale, solver, process), old_jitter=0.0)

    def update(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Add observations by extending the factorization. The hyperparameters stay.

        A point costs O(n²) with the exact solver, and O(r²) at rank r, or O(nr) while landmarks
        are still being added. Past `threshold`, ``"auto"`` switches to low rank.
        """
        fit = self._fitted()
        points, columns = fit.columns.encode(X)
        Y = right_sides((as_targets(y, len(points)) - fit.offset) / fit.scale, fit.trend)
        if len(points) == 0:
            return self
        old, solver = fit.process.posterior, fit.solver
        if self.solver == "auto":
            solver = self._solver_for(len(old.X) + len(points))
        kernel, known = old.kernel, old.X
        if sample_weight is not None or fit.weighted:
            points, Y = weigh(points, Y, as_weights(sample_weight, Y))
            if not fit.weighted:
                kernel = Weighted(kernel).bind(kernel.theta, kernel.factors)
                known, _ = weigh(known, old.Y, fit.roots)
        with one_blas_thread:
            if solver == fit.solver and kernel is old.kernel:
                posterior = old.extend(points, Y)
            else:
                points, Y = np.vstack([known, points]), np.vstack([old.Y, Y])
                condition = solver.prepare(kernel, points, Y, old.nugget, self.seed)
                posterior = condition(kernel, old.nugget)
            process = Process(posterior, fit.process.variance)
        return self._adopt(
            replace(fit, columns=columns, solver=solver, process=process), old.jitter
        )

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The mean at each row of X, and with `return_std` also the standard deviation.

        The deviation is that of the function: it includes the trend's uncertainty, and not the
        nugget. Both have shape (q,). A mean costs O(nd) and a deviation O(n²), or O(rd) and O(r²).
        """
        fit = self._fitted()
        points = fit.queries(X)
        mean, variance = np.empty(len(points)), np.empty(len(points))
        with one_blas_thread:
            for rows in row_blocks(len(points)):
                if return_std:
                    mean[rows], variance[rows] = fit.process.moments(points[rows])
                else:
                    mean[rows] = fit.process.mean(points[rows])
        mean = fit.offset + fit.scale * mean
        return (mean, fit.scale * np.sqrt(variance)) if return_std else mean

    def predict_with_gradients(self, X: Any) -> Prediction:
        """Mean, variance and the gradients of both, from one pass over the kernel.

        Returns
        -------
        mean, variance : (q,) arrays
        mean_gradient, variance_gradient : (q, d) arrays
            Zero in the columns of factors.
        """
        fit = self._fitted()
        with one_blas_thread:
            at = fit.process.linearize(fit.queries(X))
        return Prediction(
            fit.offset + fit.scale * at.mean,
            fit.scale * (fit.scale * at.variance),
            fit.scale * at.mean_gradient,
            fit.scale * (fit.scale * at.variance_gradient),
        )

    def leave_one_out(self) -> tuple[Array, Array]:
        """How well each observation is predicted from the others, without refitting. O(n³).

        The hyperparameters stay, and the trend is estimated anew. It needs the exact solver.

        Returns
        -------
        residual : (n,) array
            Each y minus its prediction.
        std : (n,) array
            The deviation that the model expects of that residual, with the nugget.
        """
        fit = self._fitted()
        if fit.solver.name != "exact":
            raise ValueError(f"leave_one_out needs solver='exact', not {fit.solver.name!r}")
        if len(fit.process.posterior.X) < 2:
            raise ValueError("leave_one_out needs at least two observations")
        with one_blas_thread:
            residual, variance = fit.process.leave_one_out()
        return fit.scale * residual / fit.roots, fit.scale * np.sqrt(variance) / fit.roots

    def _kernel(self) -> kernels.Kernel:
        if isinstance(self.kernel, kernels.Kernel):
            return self.kernel
        return kernels.BY_NAME[one_of("kernel", self.kernel, kernels.BY_NAME)]

    def _solver_for(self, points: int) -> Solver:
        threshold = whole_number("threshold", self.threshold, 1)
        if hasattr(self.solver, "prepare") and not isinstance(self.solver, str | type):
            return self.solver
        name = one_of("solver", self.solver, ["auto", *solvers.BY_NAME])
        if name == "auto":
            name = "exact" if points <= threshold else "pivoted"
        return solvers.BY_NAME[name]

    def _fitted(self) -> _Fit:
        if not hasattr(self, "_fit"):
            raise NotFittedError("this Kriging model is not fitted yet: call fit(X, y) first")
        return self._fit

    def _adopt(self, fit: _Fit, old_jitter: float) -> Self:
        posterior, variance = fit.process.posterior, fit.process.variance * fit.scale * fit.scale
        if posterior.jitter > old_jitter:
            warnings.warn(
                f"the kernel matrix is nearly singular, so {posterior.jitter:.0e} times the "
                "variance was added to its diagonal; a larger nugget avoids this",
                NumericalWarning,
                stacklevel=3,
            )
        self._fit: _Fit = fit
        self.solver_ = fit.solver.name
        self.theta_ = posterior.kernel.theta.copy()
        self.variance_ = variance
        self.nugget_ = posterior.nugget * variance
        self.log_likelihood_ = fit.process.log_likelihood - len(posterior.X) * math.log(fit.scale)
        self.log_likelihood_ += float(np.log(fit.roots).sum()) if fit.weighted else 0.0
        self.n_features_in_ = len(fit.columns.factors)
        return self


def _centre_and_spread(y: Array, centred: bool) -> tuple[float, float]:
    """The midpoint of y, or zero, and the largest deviation from it. Constant y gives exactly 0."""
    low, high = float(y.min()), float(y.max())
    return (low / 2 + high / 2, high / 2 - low / 2) if centred else (0.0, max(high, -low))
