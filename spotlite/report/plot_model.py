"""The plots' model of one output: the search's global model, in the units of the results."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from spotlite._types import Array, Mask
from spotlite.models.fitting.warps import Warp
from spotlite.report.axes import spans_decades
from spotlite.report.calibration import Calibration, calibrate
from spotlite.search import SearchConfig
from spotlite.search.data.trials import OutputData
from spotlite.search.surrogates.study_model import fit_study_model
from spotlite.space import Space

#: The number of likelihood evaluations for the hyperparameter fit.
EVALUATIONS = 40
#: The prior deviations of the kernel's parameters. They are smaller than the search's, which let a
#: dozen results rule out variables by chance, and so predict new results worse.
KERNEL_DEVIATIONS = (1, 2, 2, 1.5, 1, 1)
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

    All intervals are scaled by cross-validation: see `calibration.py`.
    """

    def __init__(self, space: Space, data: OutputData, noisy: bool) -> None:
        self._sign = -1.0 if data.y.max() <= 0 else 1.0
        #: The results that it is fitted to, in the units of its predictions.
        self.observed = data.y
        y = self._y = self._sign * data.y
        self._space, self._data = space, data._replace(y=y)
        config = SearchConfig().noisy_fit if noisy else SearchConfig().objective_fit
        skewed = np.ptp(y) > (config.warp_above or TAIL) * Warp.of(y).spread
        #: Whether the results have one sign and span decades, with few large ones.
        self.decades = bool(y.min() >= 0 and spans_decades(y[y > 0]) and skewed)
        tails = [math.inf, 0.0] if self.decades else [math.inf]  # without and with a warp
        # Results may scatter although nobody has said so, so the prior always allows for noise.
        self._unwarped = replace(
            SearchConfig().noisy_fit,
            evaluations=EVALUATIONS,
            kernel_deviations=KERNEL_DEVIATIONS,
            warp_above=math.inf,
        )
        configs = [replace(self._unwarped, warp_above=tail) for tail in tails]
        fits = [fit_study_model(space, self._data, each) for each in configs]
        self._fit = max(fits, key=lambda f: f.model.log_likelihood_ + f.warp.linearize(y)[2])
        self._warp = self._fit.warp

    def predict(self, X: Array) -> Array:
        return self._unwarp(self._fit.model.predict(X))

    def interval(self, X: Array, *, noise: bool = False, level: float = 0.95) -> Array:
        """The lower end of the interval, the prediction and the upper end, as (3, q).

        It is for the mean result, or with `noise` for the result of one more experiment.
        """
        return self._interval(*self._moments(X, noise), level)

    def chance_below(self, X: Array, value: float) -> Array:
        """The probability that one more experiment gives at most `value`."""
        mean, std = self._moments(X, noise=True)
        limit = self._warp(np.array([self._sign * value]))
        return self._calibration.probability(self._sign * (limit - mean) / std)

    def leave_one_out(self) -> Array:
        """The 95% `interval` of each result, with noise, from a model that never saw it."""
        found = self._calibration
        return self._interval(found.mean, found.std * found.held_out_scales, 0.95)

    def is_cut_off(self, values: Array) -> Mask:
        """Which of its predictions or ends of intervals are held at zero or at the ceiling."""
        return self.decades & ((values == 0) | (np.abs(values) >= self._ceiling))

    @cached_property
    def _calibration(self) -> Calibration:
        return calibrate(self._space, self._data, self._fit, self._unwarped)

    @property
    def _ceiling(self) -> float:
        return CEILING * float(self._y.max()) if self._warp.power < STEEP else math.inf

    def _moments(self, X: Array, noise: bool) -> tuple[Array, Array]:
        mean, std = self._fit.moments(X)
        return mean, self._calibration.scale * np.sqrt(std**2 + noise * self._fit.model.nugget_)

    def _interval(self, mean: Array, std: Array, level: float) -> Array:
        reach = self._calibration.quantile((1 + level) / 2)
        return np.sort(self._unwarp(mean + np.outer([-reach, 0, reach], std)), axis=0)

    def _unwarp(self, t: Array) -> Array:
        base, unit = self._warp.base, self._warp.unit
        if not self.decades:
            return self._sign * (base + unit * t)
        above = np.minimum(self._warp.invert(t)[0], self._ceiling)
        # Below the smallest result, the prediction approaches zero with a continuous slope.
        below = base * (base / (base - unit * np.minimum(t, -1e-16)))
        return self._sign * np.where(t < 0, below, above)


class RankModel(PlotModel):
    """A GP of the normal scores of ranks. It predicts ranks in percent, where 0 is the best."""

    def __init__(self, space: Space, data: OutputData, noisy: bool) -> None:
        super().__init__(space, data, noisy)
        self.observed = 100 * ndtr(data.y)

    def _unwarp(self, t: Array) -> Array:
        return 100 * ndtr(super()._unwarp(t))
