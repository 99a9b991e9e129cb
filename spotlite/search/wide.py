"""The global model: all trials, in the coordinates of the whole space.

It is refitted as the data grow. In between, the warp stands still and the factor is extended.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Indices
from spotlite.kernels.landscape import SHARED, Landscape
from spotlite.models import Kriging
from spotlite.search.belief import Belief, Prior, fit_belief
from spotlite.search.evidence import Evidence
from spotlite.search.growing import GrowingModel
from spotlite.space import Space

#: Hyperparameters are fitted on at most this many points.
FITTED_POINTS = 160
#: Evaluations of the likelihood for each refit.
EFFORT = 14


@dataclass
class Survey:
    """What the global model carries from step to step."""

    belief: Belief | None = None
    rows: int = 0  # how many there were at the last fit

    @property
    def relevance(self) -> Array:
        """How much a unit of each variable matters, relative to the one that matters most."""
        assert self.belief
        logs = np.array(self.belief.theta[SHARED:])
        return np.exp((logs - logs.max()) / 2)

    def warped_gap(self, value: float, gap: float) -> float:
        """How much larger ``value + gap`` is than `value`, in the model's units."""
        assert self.belief
        return float(np.ptp(self.belief.warp(np.array([value, value + gap]))))

    def is_current(self, y: Array) -> bool:
        """Whether the last fit still serves. The more points there are, the less one more tells."""
        if (
            self.belief is None
            or not self.rows <= len(y) < (1.04 if len(y) < 100 else 1.1) * self.rows
        ):
            return False
        return len(y) > 500 or y.min() > self.belief.warp.base - self.belief.warp.unit


class WideModel:
    def __init__(self, space: Space) -> None:
        self._kernel, self._factors, self._cache = Landscape(), space.factors, GrowingModel()
        # Relevances vary around one shared scale, which is what few points in many variables need.
        each = np.ones(space.dimension)
        deviations = np.concatenate([[1.5, 6, 6, 3, 1.5], 2 * each])
        steps = np.concatenate([[0.5, 1.5, 1.5, 1, 0.5], 0.5 * each])
        theta = self._kernel.theta_range(np.zeros((0, space.dimension)), space.factors)
        self._prior = Prior.of(theta, deviations, steps, power=0.5)

    def current(self, evidence: Evidence, survey: Survey) -> Kriging:
        """The model of all usable rows. If a refit is due, `survey` gets its outcome."""
        kernel, factors, (X, y) = self._kernel, self._factors, evidence.data
        if not survey.is_current(y):
            rows = best_and_sample(y, FITTED_POINTS)
            survey.belief = fit_belief(
                kernel, factors, self._prior, X[rows], y[rows], survey.belief, EFFORT
            )
            survey.rows = len(y)
        belief = survey.belief
        assert belief
        return self._cache.get(
            belief.model(kernel, factors).fit, X, belief.warp(y), survey.rows, belief
        )


def best_and_sample(y: Array, most: int) -> Indices:
    """All rows, or the best ones and an even sample of the rest."""
    order, best = np.argsort(y, kind="stable"), most // 4
    if len(order) <= most:
        return order
    rest = np.linspace(best, len(order) - 1, most - best).astype(int)
    return np.concatenate([order[:best], order[rest]])
