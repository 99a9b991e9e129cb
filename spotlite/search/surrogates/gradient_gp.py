"""The global GP of an objective with gradients, in its active subspace if it has one.

Each derivative is a row of the kernel matrix, so this model pays only while the trials are few
and not many directions matter. Otherwise the GP without gradients is used.
"""

from functools import partial
from typing import Any

import numpy as np

from spotlite._types import Array, Mask
from spotlite.models import Kriging
from spotlite.models.data.gradients import active_directions
from spotlite.models.data.inputs import var_types
from spotlite.models.kriging import prefer_low_rank
from spotlite.search.config import GradientConfig
from spotlite.search.data.trials import OutputData, TrialData
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel, SurrogateBuilder
from spotlite.search.surrogates.incremental import IncrementalModel
from spotlite.search.surrogates.refit_schedule import has_grown
from spotlite.search.surrogates.user_model import with_nugget


class GradientGP:
    """`fallback` is the objective's `GlobalGP`, which also supplies the output warp."""

    def __init__(self, factors: Mask, config: GradientConfig, fallback: SurrogateBuilder) -> None:
        self._factors, self._config, self._fallback = factors, config, fallback
        self._cache = IncrementalModel()

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        fallback = self._fallback.build(trials, state, rng)
        if trials.with_gradients is None:
            return fallback
        data, last = trials.with_told_noise(trials.with_gradients, 0), state.fit("gradients")
        if has_grown(len(data.y), last.rows, self._config.growth):
            last.hyperparameters, last.rows = state.fit(0).hyperparameters, len(data.y)
        assert last.hyperparameters
        assert data.gradients is not None
        warp = last.hyperparameters.warp
        t = warp(data.y)
        data = data._replace(y=t, gradients=data.gradients / warp.invert(t)[1][:, None])
        noise = data.noise and data.noise / warp.unit**2
        model = self._cache.get(partial(self._fit, noise=noise), data, last.rows, (warp, noise))
        return OutputModel.of_kriging(model, warp) if model else fallback

    def _fit(
        self, X: Array, t: Array, weights: Any, gradients: Array, noise: float | None
    ) -> Kriging | None:
        """None if too few trials would fit in the budget of rows."""
        config, ordered, G = self._config, ~self._factors, gradients
        active = active_directions(G[:, ordered], "auto")
        directions = int((~np.isnan(G)).sum(axis=1).max() if active is None else active.shape[1])
        room = config.global_rows // (directions + 1)
        if room < max(config.trials_per_direction * directions, config.min_share * len(t)):
            return None
        sample = OutputData(X, t, weights, None, G).best_and_sample(room)
        assert sample.gradients is not None
        complete = np.isfinite(sample.gradients[:, ordered].sum(axis=1)).sum()
        if active is not None and complete < directions:
            return None
        model = Kriging(
            var_type=var_types(self._factors),
            theta=0.0,
            nugget=config.global_nugget * t.var(),
            subspace=None if active is None else directions,
        )
        return sample.into(prefer_low_rank(with_nugget(model, noise) if noise else model).fit)
