"""The global model of an objective with gradients, in its active subspace if it has one.

Each derivative is a row of the kernel matrix, so the model pays only while the trials are few and
not many directions matter. It is refitted seldom, and extended in between.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from spotlite._types import Array, Mask
from spotlite.models import Kriging
from spotlite.models.data.gradients import active_directions
from spotlite.models.data.inputs import var_types
from spotlite.models.kriging import sequential
from spotlite.search.evidence import Data
from spotlite.search.growing import GrowingModel
from spotlite.search.surrogates import with_nugget
from spotlite.search.utility import Forecast
from spotlite.search.wide import Survey, best_and_sample

#: Values and derivatives in a fit.
ROWS = 300
#: A fit must have room for so many trials for each direction, and for this share of all trials.
TRIALS_PER_DIRECTION, LEAST_SHARE = 4, 1 / 3
#: Of the trials, after which a refit is due.
GROWTH = 1.3


class ActiveModel:
    def __init__(self, factors: Mask) -> None:
        self._factors, self._cache = factors, GrowingModel()

    def current(self, data: Data, survey: Survey, ordinary: Survey) -> Forecast | None:
        """None where it does not pay. A refit takes its warp from the `ordinary` global model."""
        if not survey.rows <= len(data.y) < GROWTH * survey.rows:
            survey.belief, survey.rows = ordinary.belief, len(data.y)
        assert survey.belief
        assert data.gradients is not None
        warp = survey.belief.warp
        t = warp(data.y)
        data = data._replace(y=t, gradients=data.gradients / warp.invert(t)[1][:, None])
        noise = data.noise and data.noise / warp.unit**2
        model = self._cache.get(partial(self._fit, noise=noise), data, survey.rows, (warp, noise))
        return model and Forecast.of(model, warp)

    def _fit(
        self, X: Array, t: Array, weights: Any, gradients: Array, noise: float | None
    ) -> Kriging | None:
        G = gradients
        active = active_directions(G[:, ~self._factors], "auto")
        directions = (~np.isnan(G)).sum(axis=1).max() if active is None else active.shape[1]
        room = ROWS // (int(directions) + 1)
        rows = best_and_sample(t, room)
        if room < max(TRIALS_PER_DIRECTION * directions, LEAST_SHARE * len(t)):
            return None
        if active is not None and np.isfinite(G[rows][:, ~self._factors].sum(1)).sum() < directions:
            return None
        var_type = var_types(self._factors)
        subspace = None if active is None else int(directions)
        model = Kriging(var_type=var_type, theta=0.0, nugget=1e-4 * t.var(), subspace=subspace)
        model = with_nugget(model, noise) if noise else model
        return Data(X, t, weights, None, G).take(rows).into(sequential(model).fit)
