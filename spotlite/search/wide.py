"""The global model of one output: all trials, in the coordinates of the whole space.

It is refitted as the data grow. In between, the warp stands still and the factor is extended.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spotlite._types import Array, Indices
from spotlite.kernels.additive_ard import SHARED, AdditiveARD
from spotlite.models.fitting.warps import Warp
from spotlite.search.belief import Belief, Prior, fit_belief
from spotlite.search.evidence import Data
from spotlite.search.growing import GrowingModel
from spotlite.search.utility import Forecast
from spotlite.space import Space

#: Hyperparameters are fitted on at most this many points.
FITTED_POINTS = 160


class Habit(NamedTuple):
    """How closely the hyperparameters follow the data."""

    growth: float  # of the trials, after which a refit is due
    effort: int  # evaluations of the likelihood for each
    tail: float = 0.0  # values are warped only if the worst is this many times the typical
    noisy: bool = False  # whether noise is expected


OBJECTIVE = Habit(1.04, 14)
#: One more noisy result says little, and a warp would make even noise uneven.
NOISY = Habit(1.22, 12, tail=300, noisy=True)
#: A front spans the values, whereas a warp favours the lowest.
TRADE_OFF = Habit(1.08, 14, tail=10)
#: A constraint's model has only to tell where it holds, and there can be many of them.
CONSTRAINT = Habit(1.3, 12)


@dataclass
class Survey:
    """What the global model carries from step to step."""

    belief: Belief | None = None
    rows: int = 0  # how many there were at the last fit
    trials: int = 0  # and how many results they stood for

    @property
    def relevance(self) -> Array:
        """How much a unit of each variable matters, relative to the one that matters most."""
        assert self.belief
        logs = np.array(self.belief.theta[SHARED:])
        return np.exp((logs - logs.max()) / 2)

    def is_current(self, y: Array, trials: int, growth: float) -> bool:
        """Whether the last fit still serves. The more points there are, the less one more tells."""
        growth = growth if trials < 100 else max(growth, 1.1)
        if self.belief is None or len(y) < self.rows or trials >= growth * self.trials:
            return False
        return len(y) > 500 or y.min() > self.belief.warp.base - self.belief.warp.unit


class WideModel:
    def __init__(self, space: Space) -> None:
        self._kernel, self._factors, self._cache = AdditiveARD(), space.factors, GrowingModel()
        # Relevances vary around one shared scale, which is what few points in many variables need.
        each = np.ones(space.dimension)
        deviations = np.concatenate([[1.5, 6, 6, 3, 1.5], 2 * each])
        steps = np.concatenate([[0.5, 1.5, 1.5, 1, 0.5], 0.5 * each])
        theta = self._kernel.theta_range(np.zeros((0, space.dimension)), space.factors)
        self._prior = Prior.of(theta, deviations, steps, power=0.5)

    def current(self, data: Data, trials: int, survey: Survey, habit: Habit) -> Forecast:
        """The model of all rows. If a refit is due, `survey` gets its outcome."""
        kernel, factors, prior = self._kernel, self._factors, self._prior
        if not survey.is_current(data.y, trials, habit.growth):
            sample = data.take(best_and_sample(data.y, FITTED_POINTS))
            if habit.tail and np.ptp(data.y) < habit.tail * Warp.of(data.y).spread:
                prior = prior.unwarped()
            prior = prior.with_noise() if habit.noisy else prior
            survey.belief = fit_belief(kernel, factors, prior, sample, survey.belief, habit.effort)
            survey.rows, survey.trials = len(data.y), trials
        belief = survey.belief
        assert belief
        fit = belief.model(kernel, factors).fit
        model = self._cache.get(fit, belief.warped(data), survey.rows, belief)
        return Forecast.of(model, belief.warp)


def best_and_sample(y: Array, most: int) -> Indices:
    """All rows, or the best ones and an even sample of the rest."""
    order, best = np.argsort(y, kind="stable"), most // 4
    if len(order) <= most:
        return order
    rest = np.linspace(best, len(order) - 1, most - best).astype(int)
    return np.concatenate([order[:best], order[rest]])
