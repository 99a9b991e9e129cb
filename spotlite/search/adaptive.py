"""The default search: a global model finds basins, and a local model descends them.

Both are `Kriging` with expected improvement, and both see every trial, whichever proposed it.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite.models import Kriging
from spotlite.search.acquisitions import log_augmented_improvement
from spotlite.search.basins import best_rival
from spotlite.search.evidence import Evidence
from spotlite.search.failures import nearer_to_success, with_fantasies
from spotlite.search.local import Basin, Patch, fit_patch
from spotlite.search.maximiser import SMALL_GRID, Maximiser
from spotlite.search.schedule import Schedule, Step
from spotlite.search.utility import Utility
from spotlite.search.wide import WideModel
from spotlite.space import Space

#: Without a basin, the chances that a step returns to a stalled one, and that it seeks a rival.
RETURN, SEEK = 0.25, 0.5
#: An ordered variable with fewer values has no detail to zoom in on.
FINE_GRID = 8


class AdaptiveStrategy:
    def __init__(self, space: Space) -> None:
        self._space, self._wide = space, WideModel(space)
        fine = any(axis.ordered and (axis.size or math.inf) >= FINE_GRID for axis in space.axes)
        self._zooms = fine and (space.size or math.inf) > SMALL_GRID

    def rank(
        self, evidence: Evidence, state: dict[str, Any], number: int, rng: np.random.Generator
    ) -> Array:
        """Promising points for trial `number`, best first."""
        schedule = Schedule.restore(state, evidence)
        schedule.review(evidence)
        if patch := self._patch(evidence, schedule, rng):
            ranked, step = self._local_step(evidence, patch, rng)
        else:
            ranked, step = self._global_step(evidence, schedule, rng)
        schedule.steps[str(number)] = step
        state.update(schedule.dump())
        return ranked

    def _patch(
        self, evidence: Evidence, schedule: Schedule, rng: np.random.Generator
    ) -> Patch | None:
        """The local model, if this step is to be a local one."""
        early = len(evidence.y) < 3 * min(self._space.dimension, 10) + 2
        if early or not self._zooms or schedule.survey.belief is None:
            return None
        if schedule.basin is None:
            self._seek_basin(evidence, schedule, rng)
        if schedule.basin is None or not schedule.prefers_local(rng):
            return None
        return fit_patch(self._space, evidence, schedule.basin, schedule.survey.relevance)

    def _seek_basin(self, evidence: Evidence, schedule: Schedule, rng: np.random.Generator) -> None:
        if schedule.stalled and rng.random() < RETURN:
            schedule.basin, schedule.stalled = Basin(evidence.best, schedule.stalled.metric), None
        elif rng.random() < SEEK:
            model = self._wide.current(evidence, schedule.survey)
            relevance, factors = schedule.survey.relevance, self._space.factors
            if (
                row := best_rival(evidence, model, relevance, factors, schedule.finished)
            ) is not None:
                schedule.enter(Basin(row, rival=True))

    def _local_step(
        self, evidence: Evidence, patch: Patch, rng: np.random.Generator
    ) -> tuple[Array, Step]:
        pending, failed = patch.within_reach(evidence.pending), patch.within_reach(evidence.failed)
        maximiser = self._maximiser(
            evidence, _improvement(patch.model, pending, failed, patch.best), rng
        )
        ranked = maximiser.refine(patch.candidates(self._space, rng), patch.region)
        log_hope = maximiser.utility(ranked[:1]).max(initial=-np.inf)
        return ranked, Step(local=True, hope=math.exp(min(log_hope, 50.0)) * patch.unit)

    def _global_step(
        self, evidence: Evidence, schedule: Schedule, rng: np.random.Generator
    ) -> tuple[Array, Step]:
        model, basin = self._wide.current(evidence, schedule.survey), schedule.basin
        # The lowest mean, and not the luckiest observation, is what must be beaten.
        best = float(model.predict(evidence.X[evidence.leaders(64)]).min())
        utility = _improvement(model, evidence.pending, evidence.failed, best)
        centre = evidence.X[basin.centre if basin and not basin.rival else evidence.best]
        # Early on, the variance would draw every step to the corners, which teach little.
        reach = 0.2 + 0.03 * len(evidence.y) / math.sqrt(self._space.dimension)
        return self._maximiser(evidence, utility, rng).search(centre, reach), Step(local=False)

    def _maximiser(
        self, evidence: Evidence, utility: Utility, rng: np.random.Generator
    ) -> Maximiser:
        allowed = partial(nearer_to_success, evidence, self._space.factors)
        return Maximiser(utility, self._space, allowed, rng)


def _improvement(model: Kriging, pending: Array, failed: Array, best: float) -> Utility:
    """Expected improvement, discounted by the noise that the model has found."""
    believer, best = with_fantasies(model, pending, failed, best)
    acquisition = partial(log_augmented_improvement, noise=model.nugget_)
    rounding = 3e-8 * math.sqrt(model.variance_)  # no smaller deviation survives in float64
    return Utility(believer, acquisition, best, rounding, logarithmic=True)
