"""The default search: a global model finds basins, and a local model descends them.

Both are `Kriging` with expected improvement, and both see every trial, whichever proposed it.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array
from spotlite.models import Kriging
from spotlite.search.acquisitions import log_augmented_improvement
from spotlite.search.evidence import Evidence
from spotlite.search.failures import Clearance, runners_up, with_fantasies
from spotlite.search.local import Patch, fit_patch
from spotlite.search.maximiser import SMALL_GRID, Maximiser
from spotlite.search.ranks import rank_model
from spotlite.search.region import neighbours
from spotlite.search.schedule import Schedule, Step
from spotlite.search.utility import Utility
from spotlite.search.wide import WideModel
from spotlite.space import Space

#: An ordered variable with fewer values has no detail to zoom in on.
FINE_GRID = 8
#: Once a basin is finished, a global step must promise this share of the first trials' spread.
#: Otherwise the slightest doubt beside the best point would outbid all unknown land.
AMBITION = 0.2
#: Beyond this many trials a global candidate costs ever more, so fewer are scored.
FULL_EFFORT = 80
#: For every so many pending trials, a step also supplies one of the following suggestions. Its
#: model is that far behind in any case, and many workers would otherwise wait for the search.
PENDING_PER_SPARE = 8
#: On a coarse grid, this share of the steps follows ranks, up to so many trials.
RANK_SHARE, MOST_RANKED = 0.75, 200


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
        if schedule.spares:
            x, step = schedule.spares.pop(0)
            ranked = np.array([x])
        else:
            patch = self._patch(evidence, schedule) if schedule.draws_local(rng) else None
            if patch:
                ranked, step = self._local_step(evidence, patch, rng)
            else:
                ranked, step = self._global_step(evidence, schedule, rng)
            count = len(evidence.pending) // PENDING_PER_SPARE
            spares = runners_up(ranked, count, patch.clearance if patch else None)
            schedule.spares = [(x, step) for x in spares.tolist()]
        schedule.steps[str(number)] = Step(*step)
        state.update(schedule.dump())
        return ranked

    def _patch(self, evidence: Evidence, schedule: Schedule) -> Patch | None:
        """The local model, once there are trials enough and a global model to start it from."""
        early = len(evidence.y) < 3 * min(self._space.dimension, 10) + 2
        inside = evidence.inside[schedule.basin.centre]
        if early or not (self._zooms and inside and schedule.survey.belief):
            return None
        return fit_patch(self._space, evidence, schedule.basin, schedule.survey.relevance)

    def _local_step(
        self, evidence: Evidence, patch: Patch, rng: np.random.Generator
    ) -> tuple[Array, Step]:
        pending, failed = patch.within_reach(evidence.pending), patch.within_reach(evidence.failed)
        utility = _improvement(patch.model, pending, failed, patch.best)
        allowed = Clearance(evidence, self._space.factors, patch.clearance)
        maximiser = Maximiser(utility, self._space, allowed, rng)
        ranked = maximiser.refine(patch.candidates(self._space, rng), patch.region)
        log_hope = maximiser.utility(ranked[:1]).max(initial=-np.inf)
        return ranked, Step(local=True, hope=math.exp(min(log_hope, 50.0)) * patch.unit)

    def _global_step(
        self, evidence: Evidence, schedule: Schedule, rng: np.random.Generator
    ) -> tuple[Array, Step]:
        if not self._zooms and len(evidence.y) <= MOST_RANKED and rng.random() < RANK_SHARE:
            model = rank_model(self._space.factors, *evidence.data)
        else:
            model = self._wide.current(evidence, schedule.survey)
        # The lowest mean, and not the luckiest observation, is what must be beaten.
        best = float(model.predict(evidence.X[evidence.leaders(64)]).min())
        if schedule.finished:
            lowest, spread = evidence.y[evidence.best], schedule.spread(evidence)
            best -= AMBITION * schedule.survey.warped_gap(lowest, spread)
        utility = _improvement(model, evidence.pending, evidence.failed, best)
        centre = evidence.X[schedule.basin.centre]
        # Early on, the variance would draw every step to the corners, which teach little.
        reach = 0.2 + 0.03 * len(evidence.y) / math.sqrt(self._space.dimension)
        effort = min(max(FULL_EFFORT / len(evidence.y), 0.2), 1.0)
        allowed = Clearance(evidence, self._space.factors)
        maximiser = Maximiser(utility, self._space, allowed, rng, effort)
        ranked = maximiser.search(centre, reach)
        if schedule.polishing and self._space.factors.any():
            untried = _untried_levels(self._space, evidence, centre)
            ranked = np.vstack([maximiser.rank(untried)[0], ranked])
        return ranked, Step(local=False)


def _untried_levels(space: Space, evidence: Evidence, centre: Array) -> Array:
    """The centre with one factor changed, where no trial is near.

    A level may have been written off for a trial whose other settings were to blame. Checking that
    is worth more than further digits in the present basin.
    """
    centre = space.snap(centre[None])[0]
    options = neighbours(space, centre, space.factors)
    return options[cdist(options, evidence.X, "chebyshev").min(axis=1) > 0.05]


def _improvement(model: Kriging, pending: Array, failed: Array, best: float) -> Utility:
    """Expected improvement, discounted by the noise that the model has found."""
    believer, best = with_fantasies(model, pending, failed, best)
    acquisition = partial(log_augmented_improvement, noise=model.nugget_)
    rounding = 3e-8 * math.sqrt(model.variance_)  # no smaller deviation survives in float64
    return Utility(believer, acquisition, best, rounding, logarithmic=True)
