"""The user's `surrogate=`: a model of the raw results, with no warp."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning
from spotlite.kernels.derivatives import takes_derivatives
from spotlite.models import RBF, Kriging, LaplaceKriging
from spotlite.models.data.inputs import var_types
from spotlite.models.data.observations import Layout
from spotlite.models.fitting.settings import FitSettings
from spotlite.models.fitting.solver_choice import candidate_kernels
from spotlite.models.kriging import prefer_low_rank
from spotlite.search.data.trials import OutputData, TrialData
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel
from spotlite.search.surrogates.counts import Counts
from spotlite.search.surrogates.foreign_regressor import ForeignRegressor, gives_std
from spotlite.search.surrogates.incremental import IncrementalModel
from spotlite.search.surrogates.refit_schedule import has_grown
from spotlite.sheets.descriptors import Descriptors
from spotlite.space import Space


class UserModel:
    """Fits copies of `template` to one output, again whenever the rows have grown by `growth`."""

    def __init__(self, template: Any, output: int, growth: float) -> None:
        self._template, self._output, self._growth = template, output, growth
        self._cache = IncrementalModel()

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        data = training_data(self._template, trials, self._output)
        last = state.fit(f"user {self._output}" if self._output else "user")
        if self._output == 0 and trials.with_gradients and _takes_gradients(self._template):
            data = data._replace(gradients=trials.with_gradients.gradients)
        if has_grown(len(data.y), last.rows, self._growth):
            last.rows = len(data.y)
        fit = partial(fit_copy, self._template, noise=data.noise)
        model = self._cache.get(fit, data, last.rows, data.noise)
        return OutputModel(model, min_std=1e-12 * float(np.ptp(data.y)) or 1e-12)


def as_template(choice: Any, space: Space) -> Kriging | RBF | Counts | ForeignRegressor:
    """An unfitted model of the space's coordinates. The user's object is never changed."""
    if choice is None or isinstance(choice, Kriging | RBF | LaplaceKriging):
        model = copy.copy(choice or Kriging()).set_params(var_type=var_types(space.factors))
        if isinstance(model, Kriging) and space.descriptors:
            model.set_params(descriptors={k: _by_code(d) for k, d in space.descriptors.items()})
        if space.dimension:  # find bad settings now, and not after hours of initial design
            _try_out(copy.copy(model), space)
        if isinstance(model, LaplaceKriging):
            return Counts(model)
        return prefer_low_rank(model) if isinstance(model, Kriging) else model
    if isinstance(choice, type) or not (hasattr(choice, "fit") and gives_std(choice)):
        raise TypeError(
            "surrogate must be a Kriging or RBF model, or a regressor with fit(X, y) and "
            f"predict(X, return_std=True), got {choice!r}"
        )
    return ForeignRegressor(choice, space)


def training_data(template: Any, trials: TrialData, output: int) -> OutputData:
    """One output's data, whose `noise` is set only if variances were told.

    The variance of a count follows from its likelihood, so there a told one is not used.
    """
    if isinstance(template, Counts):
        trials = replace(trials, variances=np.full(trials.variances.shape, np.nan))
    return trials.with_told_noise(trials.outputs[output], output)


def fit_copy(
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
    fitted = FitSettings.check(None, None, None, model.optimize, 1.0).fitted - {"nugget"}
    return model.set_params(nugget=noise + (model.nugget or 0), optimize=sorted(fitted))


def _by_code(descriptors: Descriptors) -> Descriptors:
    """With coordinates as levels. The last one, −1, is that of an inactive factor."""
    levels = [*range(len(descriptors.levels)), -1]
    return descriptors._replace(levels=levels, values=np.pad(descriptors.values, [(0, 1), (0, 0)]))


def _takes_gradients(model: Any) -> bool:
    """Whether its kernels and its solver can have them as data."""
    if not isinstance(model, Kriging) or getattr(model.solver, "name", model.solver) == "vecchia":
        return False
    return not model.descriptors and all(
        map(takes_derivatives, candidate_kernels(model.kernel, Layout(directions=True)))
    )


def _try_out(model: Kriging | RBF | LaplaceKriging, space: Space) -> None:
    if isinstance(model, Kriging):
        if isinstance(model.subspace, int):
            raise ValueError("subspace must be 'auto' or None here: early trials cannot fix one")
        model.set_params(optimize=False)
    with ignoring(NumericalWarning):
        model.fit(np.zeros((1, space.dimension)), [0.0])
