"""The plots' model of one output: the search's global model, in the units of the results."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from spotlite._types import Array
from spotlite.models.fitting.warps import Warp
from spotlite.report.axes import spans_decades
from spotlite.search import SearchConfig
from spotlite.search.data.trials import OutputData
from spotlite.search.surrogates.study_model import fit_study_model
from spotlite.space import Space

#: The number of likelihood evaluations for the hyperparameter fit.
EVALUATIONS = 40
#: Results count as skewed if their range exceeds their typical spread by this factor.
TAIL = 3.0
#: Below the Box–Cox power `STEEP`, the inverse warp grows very fast, so predictions are capped at
#: `CEILING` times the largest result.
STEEP, CEILING = 0.5, 10.0


class PlotModel:
    """A GP that keeps the sign of results that have one sign and span orders of magnitude.

    A GP of the raw values can follow the few largest, and overshoot zero among the small ones. So a
    Box–Cox warp of their magnitudes is fitted too, and the model with the higher likelihood is
    used. Under a warp, the prediction is the posterior median and the interval is asymmetric.
    """

    def __init__(self, space: Space, data: OutputData, noisy: bool) -> None:
        self._sign = -1.0 if data.y.max() <= 0 else 1.0
        y = self._y = self._sign * data.y
        config = SearchConfig().noisy_fit if noisy else SearchConfig().objective_fit
        skewed = np.ptp(y) > (config.warp_above or TAIL) * Warp.of(y).spread
        #: Whether the results have one sign and span decades, with few large ones.
        self.decades = bool(y.min() >= 0 and spans_decades(y[y > 0]) and skewed)
        tails = [math.inf, 0.0] if self.decades else [math.inf]  # without and with a warp
        configs = [replace(config, evaluations=EVALUATIONS, warp_above=tail) for tail in tails]
        fits = [fit_study_model(space, data._replace(y=y), each) for each in configs]
        self._fit = max(fits, key=lambda f: f.model.log_likelihood_ + f.warp.linearize(y)[2])
        self._warp = self._fit.warp

    def predict(self, X: Array) -> Array:
        return self._unwarp(self._fit.model.predict(X))

    def interval(self, X: Array) -> Array:
        """The lower end of the 95% interval, the prediction and the upper end, as (3, q)."""
        return self._interval(*self._fit.moments(X))

    def leave_one_out(self) -> Array:
        """The `interval` of each result, from all the others."""
        residual, std = self._fit.model.leave_one_out()
        return self._interval(self._warp(self._y) - residual, std)

    def _interval(self, mean: Array, std: Array) -> Array:
        return np.sort(self._unwarp(mean + np.outer([-1.96, 0, 1.96], std)), axis=0)

    def _unwarp(self, t: Array) -> Array:
        base, unit = self._warp.base, self._warp.unit
        if not self.decades:
            return self._sign * (base + unit * t)
        ceiling = CEILING * self._y.max() if self._warp.power < STEEP else np.inf
        above = np.minimum(self._warp.invert(t)[0], ceiling)
        # Below the smallest result, the prediction approaches zero with a continuous slope.
        below = base * (base / (base - unit * np.minimum(t, -1e-16)))
        return self._sign * np.where(t < 0, below, above)


class RankModel(PlotModel):
    """A GP of the normal scores of ranks. It predicts ranks in percent, where 0 is the best."""

    def _unwarp(self, t: Array) -> Array:
        return 100 * ndtr(super()._unwarp(t))
