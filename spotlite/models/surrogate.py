"""The prediction and sampling methods that `Kriging` and `RBF` share."""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar, overload

import numpy as np

from spotlite._checks import generator, whole_number
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite.errors import NumericalWarning
from spotlite.linalg.blocks import row_blocks
from spotlite.models.data.inputs import Columns, as_targets
from spotlite.models.estimator import Regressor
from spotlite.models.gp.predictions import Gaussian, Prediction
from spotlite.models.multi_output import FRAMES, IndependentGaussians, MultiOutput


class Fitted(Protocol):
    """A fitted model that predicts at encoded points, whose levels `columns` lists."""

    @property
    def columns(self) -> Columns: ...
    @property
    def batch(self) -> int:
        """The number of queries that are predicted at a time, which bounds the memory."""

    def mean(self, points: Array, columns: Columns) -> Array: ...
    def moments(self, points: Array, columns: Columns) -> tuple[Array, Array]:
        """The mean and the standard deviation."""

    def linearize(self, points: Array, columns: Columns) -> Prediction: ...
    def joint(self, points: Array, columns: Columns) -> Gaussian: ...
    def leave_one_out(self) -> tuple[Array, Array]: ...


F = TypeVar("F", bound=Fitted)


class Surrogate(Regressor[F | MultiOutput]):
    seed: int
    #: The fitted attributes that have an entry for each column of y.
    _per_output: ClassVar[tuple[str, ...]]
    #: Set on the model of one column among several, whose warnings it names.
    _output_label = ""

    @overload
    def predict(self, X: Any) -> Array: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...
    @overload
    def predict(self, X: Any, *, return_cov: Literal[True]) -> tuple[Array, Array]: ...
    @overload
    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any: ...
    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """The mean at each row of X, (q,), and on request the standard deviation or covariance.

        Those two, (q,) and (q, q), describe the function: they include the trend's uncertainty, but
        not the nugget. For a dense model, a mean costs O(nd) and a standard deviation O(n²).

        For a y of m columns, the shapes are (q, m), (q, m) and (q, q, m).
        """
        fit = self._fitted()
        points, columns = self._encode(X)
        if return_std and return_cov:
            raise ValueError("ask for return_std or return_cov, not both")
        if len(points) == 0:
            spread = self._zeros(0, 0) if return_cov else self._zeros(0)
            return (self._zeros(0), spread) if return_std or return_cov else spread
        with one_blas_thread:
            if return_cov:
                joint = fit.joint(points, columns)
                return joint.mean, joint.covariance()
            if return_std:
                return tuple(_in_chunks(fit.moments, points, columns, fit.batch))
            return _in_chunks(lambda *chunk: [fit.mean(*chunk)], points, columns, fit.batch)[0]

    def predict_with_gradients(self, X: Any) -> Prediction:
        """Mean, variance and the gradients of both, from one pass over the kernel.

        For a y of m columns, each array gains a last axis of length m.

        Returns
        -------
        mean, variance : (q,) arrays
        mean_gradient, variance_gradient : (q, d) arrays
            Zero in the columns of factors.
        """
        points, columns = self._encode(X)
        if len(points) == 0:
            return Prediction(*(self._zeros(*s) for s in [(0,), (0,), points.shape, points.shape]))
        with one_blas_thread:
            return Prediction(*_in_chunks(self._fit.linearize, points, columns, self._fit.batch))

    def sample(self, X: Any, size: int = 1, *, seed: Any = None) -> Array:
        """Functions drawn from the posterior, at the rows of X, as (size, q).

        `seed` is a number or a Generator, and by default the model's. The cost is O(q³).
        For a y of m columns, the shape is (size, q, m), and the columns are drawn independently.
        """
        return self._draw(self._fitted().joint, *self._encode(X), size, seed)

    def leave_one_out(self) -> tuple[Array, Array]:
        """How well each y is predicted from all other data, without refitting. O(n³).

        The hyperparameters are kept, and the trend is refitted. Kriging needs the exact solver.
        For a y of m columns, both arrays are (n, m).

        Returns
        -------
        residual : (n,) array
            Each y minus its prediction. NaN if the trend cannot be estimated without that point.
        std : (n,) array
            The standard deviation that the model expects of that residual, with the nugget.
        """
        with one_blas_thread:
            return self._fitted().leave_one_out()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _draw(
        self,
        joint: Callable[..., Gaussian | IndependentGaussians],
        points: Array,
        columns: Columns,
        size: int,
        seed: Any,
    ) -> Array:
        size = whole_number("size", size, 0)
        rng = generator(self.seed if seed is None else seed)
        if size * len(points) == 0:
            return self._zeros(size, len(points))
        with one_blas_thread:
            return joint(points, columns).draw(size, rng)

    def _encode(self, X: Any) -> tuple[Array, Columns]:
        return self._fitted().columns.encode(X)

    def _zeros(self, *shape: int) -> Array:
        """An answer without entries, with a last axis for the columns of y if there are several."""
        fit = getattr(self, "_fit", None)
        return np.zeros((*shape, fit.outputs.count) if isinstance(fit, MultiOutput) else shape)

    def _targets(self, y: Any, rows: int) -> Array:
        fit = getattr(self, "_fit", None)
        return fit.outputs.targets(y, rows) if isinstance(fit, MultiOutput) else as_targets(y, rows)

    def _warn(self, message: str, stacklevel: int) -> None:
        if self._output_label:
            message, stacklevel = f"{self._output_label}: {message}", stacklevel + FRAMES
        warnings.warn(message, NumericalWarning, stacklevel=stacklevel + 1)

    def _set_outputs(self, fit: MultiOutput) -> Self:
        self._store(fit)
        for name in self._per_output:
            setattr(self, name, fit.attribute(name))
        return self

    def _store(self, fit: F | MultiOutput) -> None:
        self._fit, names = fit, fit.columns.names
        self.n_features_in_ = len(fit.columns.factors)
        vars(self).pop("feature_names_in_", None)
        if names and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)


def _in_chunks(
    answer: Callable[[Array, Columns], Any], points: Array, columns: Columns, size: int
) -> Any:
    if len(points) <= size:
        return answer(points, columns)
    parts = [answer(points[rows], columns) for rows in row_blocks(len(points), size)]
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
