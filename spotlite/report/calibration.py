"""Cross-validation of a GP with its hyperparameters refitted, and intervals that are scaled by it.

A GP's own deviations take its hyperparameters as known. With a few dozen results they are not, and
the usual closed-form leave-one-out hides that, since each result has helped to choose them. So the
model is fitted again without each result, and its deviations are multiplied by the root mean square
of those standardized residuals: the cross-validation estimate of a GP's variance.

z    a residual over the deviation that was predicted for it
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from spotlite._types import Array, Indices
from spotlite.search.config import FitConfig
from spotlite.search.data.trials import OutputData
from spotlite.search.surrogates.base import OutputModel
from spotlite.search.surrogates.study_model import fit_study_model
from spotlite.space import Space

#: Up to `MOST_REFITS` points are left out one at a time. More are left out in `FOLDS` groups.
MOST_REFITS, FOLDS = 60, 10
#: A refitted model's deviation counts as at least this share of the whole model's.
LEAST_SHARE = 0.5


class Calibration(NamedTuple):
    """The predictions of n results from the others, in the units that the GP is fitted in."""

    mean: Array  # (n,)
    std: Array  # (n,), with the noise
    z: Array  # (n,)

    @property
    def scale(self) -> float:
        """The factor for the deviations. It never shrinks them, as small residuals may be luck."""
        return max(float(np.sqrt(np.mean(self.z**2))), 1.0)

    @property
    def held_out_scales(self) -> Array:
        """For each result, the `scale` without its residual, so that it cannot widen its own."""
        squares = self.z**2
        return np.sqrt(np.maximum((squares.sum() - squares) / (len(squares) - 1), 1.0))

    def quantile(self, probability: float) -> float:
        """Of Student's t, because the scale is an estimate."""
        return float(stdtrit(len(self.z) - 1, probability))

    def probability(self, quantile: Array) -> Array:
        """The inverse of `quantile`."""
        return np.asarray(stdtr(len(self.z) - 1, quantile))


def calibrate(space: Space, data: OutputData, whole: OutputModel, config: FitConfig) -> Calibration:
    """Cross-validate the model that was fitted to all `data`. Its warp is held.

    `config` is that of a fit without a warp. The cost is that of up to `MOST_REFITS` fits.
    """
    noise = data.noise and data.noise / whole.warp.unit / whole.warp.unit
    data = data._replace(y=whole.warp(data.y), noise=noise)
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    residual, std = whole.model.leave_one_out()
    mean, folds = data.y - residual, _folds(data.X)
    for fold in range(folds.max() + 1):
        held, others = folds == fold, data.take(folds != fold)
        if len(np.unique(others.y)) < 2:  # nothing can be fitted, so the closed form stands in
            continue
        fit = fit_study_model(space, others, config)
        centre, spread = fit.moments(data.X[held])
        mean[held] = fit.warp.base + fit.warp.unit * centre
        spread = fit.warp.unit * np.sqrt(spread**2 + fit.model.nugget_ / weights[held])
        # Without its only large result, a model is far surer than the whole one, which is the one
        # to be scaled. Its z would then widen all intervals beyond any use.
        std[held] = np.fmax(spread, LEAST_SHARE * std[held])
    return Calibration(mean, std, (data.y - mean) / std)


def _folds(X: Array) -> Indices:
    """Each row's fold. Repeats of a point share one, or they would give each other away."""
    _, firsts, points = np.unique(X, axis=0, return_index=True, return_inverse=True)
    places = np.argsort(np.argsort(firsts))[points.ravel()]
    return places if len(firsts) <= MOST_REFITS else places % FOLDS
