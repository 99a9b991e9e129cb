"""`RBF`, radial basis function interpolation with a polynomial tail."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spotlite._checks import finite_number, one_of, positive_number
from spotlite._threads import one_blas_thread
from spotlite.kernels import radial
from spotlite.models.data.inputs import Columns, as_targets, as_weights, require_rows
from spotlite.models.data.training_set import MIN_NOISE, as_variances
from spotlite.models.data.trends import DEGREES
from spotlite.models.estimator import instance_fields
from spotlite.models.multi_output import MultiOutput, has_several_columns
from spotlite.models.rbf_fit import Interpolant, RBFOptions
from spotlite.models.surrogate import Surrogate


@instance_fields
@dataclass(eq=False, repr=False)
class RBF(Surrogate[Interpolant]):
    """An interpolant with a polynomial tail, on the inputs as given. It has nothing to tune.

    >>> model = RBF().fit([[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0])
    >>> mean, std = model.update([[4.0]], [16.0]).predict([[2.5]], return_std=True)

    A y of several columns gets an interpolant for each, with the shapes that `Kriging` has.

    Parameters
    ----------
    kernel : {"cubic", "thin_plate", "linear", "multiquadric", "inverse_multiquadric"}
        r³, r² log r, −r, −√(1 + r²) or 1 / √(1 + r²), where r is `epsilon` times the distance.
    var_type : list of {"num", "factor"}, optional
        As for `Kriging`. Two levels of a factor are at distance one.
    epsilon : float
        The factor on all distances.
    smoothing : float
        Added to the diagonal. At zero, the model passes through the data.
    trend : {"linear", "quadratic", "constant", None}
        The polynomial tail. The first two kernels need a linear one, and the next two a constant.
    seed : int
        Seeds the samples.

    Attributes
    ----------
    variance_ : float
        The maximum likelihood factor of the kernel, which scales the predicted variance.
    nugget_ : float
        The variance of the noise that `smoothing` stands for.
    """

    kernel: str = "cubic"
    _: KW_ONLY
    var_type: Sequence[str] | None = None
    epsilon: float = 1.0
    smoothing: float = 0.0
    trend: str | None = "linear"
    seed: int = 0
    _per_output = ("variance_", "nugget_")

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        noise: ArrayLike | None = None,
    ) -> Self:
        """Solve for X of shape (n, d) and y of shape (n,) or (n, m), in O(n³) for each column.

        A point of weight w gets ``smoothing / w``. Without smoothing, repeated points are averaged.

        `noise` is the known variance of each y. The smoothing is then the most likely one for that
        noise, and a weight of one in `update` stands for the median variance.
        """
        columns = Columns.of(X, self.var_type, type(self).__name__)
        if has_several_columns(y):
            fits = MultiOutput.of(self, y)
            return self._set_outputs(
                fits.fitted_by(RBF.fit, columns, X, y, weights=weights, noise=noise)
            )
        points, columns = columns.encode(X)
        data = points, as_targets(y, len(points)), as_weights(weights, points)
        require_rows(points)
        if noise is not None and weights is not None:
            raise ValueError("noise and weights say the same thing: pass only one of them")
        variances = as_variances("noise", 0 if noise is None else noise, len(points))
        with one_blas_thread:
            if variances.any():
                median = float(np.median(variances[variances > 0]))
                data = *data[:2], median / np.maximum(variances, MIN_NOISE * median)
                pilot = Interpolant.of(replace(self._options(), smoothing=1.0), columns, *data)
                return self._set_fit(pilot.with_noise(median), None)
            return self._set_fit(Interpolant.of(self._options(), columns, *data), None)

    def update(self, X: Any, y: ArrayLike, *, weights: ArrayLike | None = None) -> Self:
        """Add points by extending the factorization, at O(n²) each. It equals a fit to all data."""
        fit = self._fitted()
        if isinstance(fit, MultiOutput):
            return self._set_outputs(fit.fitted_by(RBF.update, fit.columns, X, y, weights=weights))
        points, columns = self._encode(X)
        data = points, as_targets(y, len(points)), as_weights(weights, points)
        if len(points) == 0:
            return self
        with one_blas_thread:
            return self._set_fit(fit.extended(columns, *data), fit)

    def _options(self) -> RBFOptions:
        function = radial.BY_NAME[one_of("kernel", self.kernel, radial.BY_NAME)]
        degree = -1 if self.trend is None else DEGREES[one_of("trend", self.trend, DEGREES)]
        if degree < function.degree:
            raise ValueError(
                f"trend {self.trend!r} is too low for the kernel {self.kernel!r}: use "
                f"trend={list(DEGREES)[function.degree]!r}"
            )
        epsilon = positive_number("epsilon", self.epsilon)
        smoothing = finite_number("smoothing", self.smoothing, 0)
        return RBFOptions(self.kernel, epsilon, smoothing, self.trend)

    def _set_fit(self, fit: Interpolant, old: Interpolant | None) -> Self:
        if fit.tail.warning and old is None:
            self._warn(fit.tail.warning, stacklevel=3)
        if fit.jitter and not (old and old.jitter):
            self._warn(
                f"the kernel matrix is nearly singular, so {fit.jitter:.0e} was added to its "
                "diagonal; some smoothing or a larger epsilon avoids this",
                stacklevel=3,
            )
        self.variance_, self.nugget_ = fit.variance, fit.options.smoothing * fit.variance
        self._store(fit)
        return self
