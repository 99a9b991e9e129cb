"""Under noise, which trials are the best by the models, and how sure that is."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spotlite._threads import one_blas_thread
from spotlite._types import Array, Indices
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning
from spotlite.models.fitting.warps import Warp
from spotlite.search import fronts
from spotlite.search.evidence import Evidence
from spotlite.search.surrogates import as_surrogate, fit_surrogate, training_data
from spotlite.search.utility import Forecast
from spotlite.search.wide import NOISY, Survey, WideModel
from spotlite.space import Space

#: Evaluations of the likelihood. There is no later step to go on with the climb.
EFFORT = 30
#: A trial is judged by its mean plus so many deviations: of equals, the better known wins.
CAUTION = 0.5
MOST_JUDGED = 2000


class Estimates(NamedTuple):
    """The rows on the front, and for each the mean and the deviation of every objective."""

    rows: Indices
    means: Array
    stds: Array


def recommend(space: Space, evidence: Evidence, surrogate: Any) -> Estimates:
    """It depends on the evidence alone, so a study gives the same answer wherever it is opened."""
    m = evidence.objectives
    rows = evidence.leaders(MOST_JUDGED if m == 1 else len(evidence))
    rows = np.sort(rows[evidence.inside[rows]])
    means, stds = evidence.values[rows], np.full((len(rows), m), np.nan)
    for k, data in enumerate(evidence.every_row[:m]):
        if data.noise:
            stds[:, k] = np.sqrt(data.noise / (1 if data.weights is None else data.weights[rows]))
    with one_blas_thread, ignoring(NumericalWarning):
        for k, data in enumerate(evidence.outputs[:m] if len(rows) else ()):
            if len(data.y) > 2 and np.ptp(data.y):
                forecast = _forecast(space, evidence, k, surrogate)
                mean, std = forecast.moments(evidence.X[rows])
                means[:, k], slopes = forecast.warp.invert(mean)
                stds[:, k] = slopes * std
    front = fronts.undominated(means + CAUTION * np.nan_to_num(stds))
    return Estimates(rows[front], means[front], stds[front])


def _forecast(space: Space, evidence: Evidence, output: int, surrogate: Any) -> Forecast:
    if surrogate is None:
        data = evidence.outputs[output]
        return WideModel(space).current(data, len(data.y), Survey(), NOISY._replace(effort=EFFORT))
    template = as_surrogate(surrogate, space)
    X, y, weights, noise, _ = training_data(template, evidence)[output]
    return Forecast(fit_surrogate(template, X, y, weights, noise), Warp(0.0, 1.0), 0.0)
