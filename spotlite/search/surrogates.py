"""A user's `surrogate=`, behind the three methods of `Kriging` that the search calls."""

from __future__ import annotations

import copy
import inspect
import warnings
from typing import Any, Self

import numpy as np

from spotlite._types import Array
from spotlite.errors import NumericalWarning
from spotlite.kernels.derivatives import takes_derivatives
from spotlite.models import RBF, Kriging, LaplaceKriging
from spotlite.models.choice import candidate_kernels
from spotlite.models.inputs import var_types
from spotlite.models.kriging import sequential
from spotlite.models.observations import Layout
from spotlite.search.counts import Counts
from spotlite.space import Space


def as_surrogate(choice: Any, space: Space) -> Kriging | RBF | Counts | ForeignModel:
    """An unfitted model of the space's coordinates. The user's object is never changed."""
    if choice is None or isinstance(choice, Kriging | RBF | LaplaceKriging):
        model = copy.copy(choice or Kriging()).set_params(var_type=var_types(space.factors))
        if space.dimension:  # find bad settings now, and not after hours of initial design
            _try_out(copy.copy(model), space)
        if isinstance(model, LaplaceKriging):
            return Counts(model)
        return sequential(model) if isinstance(model, Kriging) else model
    if isinstance(choice, type) or not (hasattr(choice, "fit") and _gives_std(choice)):
        raise TypeError(
            "surrogate must be a Kriging or RBF model, or a regressor with fit(X, y) and "
            f"predict(X, return_std=True), got {choice!r}"
        )
    return ForeignModel(choice, space)


def takes_gradients(model: Any) -> bool:
    """Whether its kernels and its solver can have them as data."""
    if not isinstance(model, Kriging) or getattr(model.solver, "name", model.solver) == "vecchia":
        return False
    return all(map(takes_derivatives, candidate_kernels(model.kernel, Layout(directions=True))))


def _try_out(model: Kriging | RBF | LaplaceKriging, space: Space) -> None:
    if isinstance(model, Kriging):
        if isinstance(model.subspace, int):
            raise ValueError("subspace must be 'auto' or None here: early trials cannot fix one")
        model.set_params(optimize=False)
    with warnings.catch_warnings(action="ignore", category=NumericalWarning):
        model.fit(np.zeros((1, space.dimension)), [0.0])


def _gives_std(regressor: Any) -> bool:
    if not hasattr(regressor, "predict"):
        return False
    parameters = inspect.signature(regressor.predict).parameters.values()
    return any(p.name == "return_std" or p.kind == p.VAR_KEYWORD for p in parameters)


class ForeignModel:
    """Any regressor with a deviation. It sees one-hot factors and standardised values."""

    def __init__(self, template: Any, space: Space) -> None:
        self._template = template
        self._levels = [0 if axis.ordered else axis.size for axis in space.axes]

    def fit(self, X: Array, y: Array, weights: Array | None = None) -> Self:
        """It has no use for weights, since the regressor may take none."""
        self._X, self._y = X, y
        self._offset, self._scale = y.mean(), y.std() or 1.0
        self.regressor_ = copy.deepcopy(self._template)
        self.regressor_.fit(self._features(X), (y - self._offset) / self._scale)
        return self

    def update(self, X: Array, y: Array, weights: Array | None = None) -> Self:
        return self.fit(np.vstack([self._X, X]), np.concatenate([self._y, y]))

    def predict(self, X: Array, return_std: bool = False) -> Any:
        prediction = self.regressor_.predict(self._features(X), return_std=True)
        if not isinstance(prediction, tuple | list) or any(
            np.size(part) != len(X) for part in prediction
        ):
            raise TypeError("the surrogate's predict(X, return_std=True) must return (mean, std)")
        mean, std = (self._scale * np.ravel(part).astype(float) for part in prediction)
        return (self._offset + mean, std) if return_std else self._offset + mean

    def _features(self, X: Array) -> Array:
        columns = zip(X.T, self._levels, strict=True)
        parts = [x[:, None] == np.arange(size) if size else x for x, size in columns]
        return np.column_stack(parts).astype(float)
