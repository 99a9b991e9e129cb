"""A user's `surrogate=`, behind the three methods of `Kriging` that the search calls."""

from __future__ import annotations

import copy
import inspect
from dataclasses import replace
from typing import Any, Self

import numpy as np

from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning
from spotlite.kernels.derivatives import takes_derivatives
from spotlite.models import RBF, Kriging, LaplaceKriging
from spotlite.models.data.inputs import var_types
from spotlite.models.data.observations import Layout
from spotlite.models.fitting.settings import Settings
from spotlite.models.fitting.solver_choice import candidate_kernels
from spotlite.models.kriging import sequential
from spotlite.search.counts import Counts
from spotlite.search.evidence import Data, Evidence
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


def training_data(template: Any, evidence: Evidence) -> list[Data]:
    """The data of each output for a surrogate, whose `noise` is set only if variances were told.

    The variance of a count follows from its likelihood, so there a told one is not used.
    """
    if isinstance(template, Counts):
        evidence = replace(evidence, variances=np.full(evidence.variances.shape, np.nan))
    return [with_told_noise(data, evidence, k) for k, data in enumerate(evidence.outputs)]


def with_told_noise(data: Data, evidence: Evidence, output: int) -> Data:
    """`data`, without a noise that was only estimated from repeats."""
    told = (evidence.variances[evidence.usable, output : output + 1] > 0).any()
    return data if told else data._replace(noise=None)


def fit_surrogate(
    template: Any, X: Array, y: Array, weights: Array | None, noise: float | None, **more: Any
) -> Any:
    """A fitted copy of `template`. `noise` is the variance of a result of weight one, if known."""
    model = copy.copy(template)
    if not noise:
        return model.fit(X, y, weights=weights, **more)
    if isinstance(model, Kriging):  # a nugget keeps the unit of the weights for later updates
        return with_nugget(model, noise).fit(X, y, weights=weights, **more)
    return model.fit(X, y, noise=noise / (np.ones(len(y)) if weights is None else weights))


def with_nugget(model: Kriging, noise: float) -> Kriging:
    """Hold the model's nugget at a known noise. As in `Kriging.fit`, a given nugget is added."""
    fitted = Settings.check(None, None, None, model.optimize, 1.0).fitted - {"nugget"}
    return model.set_params(nugget=noise + (model.nugget or 0), optimize=sorted(fitted))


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
    with ignoring(NumericalWarning):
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
        """Fit again with the made-up results of pending and failed trials, at the usual noise."""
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
