"""A regressor from another library, behind the methods of `Kriging` that the search calls."""

import copy
import inspect
from typing import Any, Self

import numpy as np

from spotlite._types import Array
from spotlite.space import Space


def gives_std(regressor: Any) -> bool:
    if not hasattr(regressor, "predict"):
        return False
    parameters = inspect.signature(regressor.predict).parameters.values()
    return any(p.name == "return_std" or p.kind == p.VAR_KEYWORD for p in parameters)


class ForeignRegressor:
    """Any regressor with a deviation. It sees one-hot factors and standardised values."""

    def __init__(self, template: Any, space: Space) -> None:
        self._template = template
        self._levels = [0 if axis.ordered else axis.size for axis in space.axes]

    def fit(
        self, X: Array, y: Array, weights: Array | None = None, noise: Array | None = None
    ) -> Self:
        """`noise` has the told variances. `weights` are not used: the regressor may take none.

        A regressor like scikit-learn's ``GaussianProcessRegressor`` gets the variances as its
        ``alpha``. Another gets their inverses as ``sample_weight``, if its `fit` has that.
        """
        self._X, self._y, self._noise = X, y, noise
        self._offset, self._scale = y.mean(), y.std() or 1.0
        regressor = self.regressor_ = copy.deepcopy(self._template)
        options = {}
        if noise is not None and all(hasattr(regressor, n) for n in ("alpha", "sample_y")):
            regressor.alpha = regressor.alpha + noise / self._scale**2
        elif noise is not None and "sample_weight" in inspect.signature(regressor.fit).parameters:
            options["sample_weight"] = np.median(noise) / noise
        regressor.fit(self._features(X), (y - self._offset) / self._scale, **options)
        return self

    def update(self, X: Array, y: Array, weights: Array | None = None) -> Self:
        """Fit again with the imputed results of pending and failed trials, at the usual noise."""
        noise = None if self._noise is None else np.pad(self._noise, (0, len(y)), "median")
        return self.fit(np.vstack([self._X, X]), np.concatenate([self._y, y]), noise=noise)

    def predict(self, X: Array, return_std: bool = False) -> Any:
        prediction = self.regressor_.predict(self._features(X), return_std=True)
        if not isinstance(prediction, tuple | list) or any(
            np.size(part) != len(X) for part in prediction
        ):
            raise TypeError("the surrogate's predict(X, return_std=True) must return (mean, std)")
        mean, std = (self._scale * np.ravel(part).astype(float) for part in prediction)
        if self._noise is not None:  # no model is surer than the weighted mean of all results
            std = np.maximum(std, np.sum(1 / self._noise) ** -0.5)
        return (self._offset + mean, std) if return_std else self._offset + mean

    def _features(self, X: Array) -> Array:
        columns = zip(X.T, self._levels, strict=True)
        parts = [x[:, None] == np.arange(size) if size else x for x, size in columns]
        return np.column_stack(parts).astype(float)
