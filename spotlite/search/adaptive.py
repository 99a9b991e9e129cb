"""The default search: global models find basins, and local models descend them.

Both are `Kriging` with expected improvement, and both see every trial, whichever proposed it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._types import Array
from spotlite.search.active import ActiveModel
from spotlite.search.evidence import Data, Evidence
from spotlite.search.failures import Clearance, runners_up
from spotlite.search.local import Patch, fit_patch
from spotlite.search.maximiser import Maximiser
from spotlite.search.outlook import Outlook
from spotlite.search.ranks import rank_forecast
from spotlite.search.region import neighbours
from spotlite.search.schedule import Schedule, Step
from spotlite.search.slopes import sloped_patch
from spotlite.search.surrogates import with_told_noise
from spotlite.search.utility import Forecast
from spotlite.search.wide import CONSTRAINT, NOISY, OBJECTIVE, TRADE_OFF, Survey, WideModel
from spotlite.space import Domain, Space

#: An ordered variable with fewer values has no detail to zoom in on.
FINE_GRID = 8
#: Once a basin is finished, a global step must promise this share of the first trials' spread.
#: Otherwise the slightest doubt beside the best point would outbid all unknown land.
AMBITION = 0.2
#: Beyond this many trials a global candidate costs ever more, so fewer are scored.
FULL_EFFORT = 80
#: For every so many pending trials, a step also supplies one of the following suggestions, which
#: makes large batches quicker. These spares are dropped as soon as a new result arrives.
PENDING_PER_SPARE = 4
#: Under noise, and along a front, detail pays only after so many trials.
LATE = 80
#: On a coarse grid, this share of the steps follows ranks, up to so many trials.
RANK_SHARE, MOST_RANKED = 0.75, 200


class AdaptiveStrategy:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._space = domain, domain.space
        self._wide: dict[str, WideModel] = {}
        self._active = ActiveModel(self._space.factors)
        self._zooms = can_zoom(domain)

    def rank(
        self, evidence: Evidence, state: dict[str, Any], number: int, rng: np.random.Generator
    ) -> Array:
        """Promising points for trial `number`, best first."""
        schedule = Schedule.restore(state, evidence)
        schedule.review(evidence, rng)
        if schedule.spares:
            x, step = schedule.spares.pop(0)
            ranked = np.array([x])
        else:
            patch = self._patch(evidence, schedule, rng) if schedule.draws_local(rng) else None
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

    def _patch(
        self, evidence: Evidence, schedule: Schedule, rng: np.random.Generator
    ) -> Patch | None:
        """The local models, once there are trials enough and global models to start them from."""
        sloped = self._follows_gradient(evidence, schedule.basin.centre, rng)
        if sloped and (patch := sloped_patch(self._space, evidence, schedule.basin)):
            return patch
        broad = evidence.noisy or evidence.objectives > 1
        early = len(evidence) < (LATE if broad else 3 * min(self._space.dimension, 10) + 2)
        surveys = [schedule.surveys.get(str(k)) for k in range(len(evidence.outputs))]
        if early or not (self._zooms and evidence.inside[schedule.basin.centre] and all(surveys)):
            return None
        relevances = [survey.relevance for survey in surveys if survey]
        return fit_patch(self._space, evidence, schedule.basin, relevances)

    def _follows_gradient(self, evidence: Evidence, centre: int, rng: np.random.Generator) -> bool:
        """Always if the gradient is complete, and else so as to leave steps for the rest."""
        if evidence.sloped is None or evidence.noisy or evidence.C.size:
            return False
        movable = ~self._space.switches & self._space.active(evidence.X[[centre]])[0]
        told = ~np.isnan(evidence.G[centre, movable])
        usable = self._zooms and evidence.inside[centre] and told.any()
        return bool(usable and (told.all() or rng.random() < told.mean() / 2))

    def _local_step(
        self, evidence: Evidence, patch: Patch, rng: np.random.Generator
    ) -> tuple[Array, Step]:
        allowed = Clearance(evidence, self._space.factors, patch.clearance)
        maximiser = Maximiser(patch.outlook.utility(patch.best, rng), self._domain, allowed, rng)
        candidates = patch.candidates(self._space, rng)
        candidates = self._domain.repair(candidates, patch.region.middle, rng)
        alike = (candidates == patch.region.middle)[:, ~patch.movable].all(axis=1)
        ranked = maximiser.refine(candidates[alike], patch.region)
        log_hope = maximiser.utility(ranked[:1])[0] if len(ranked) else -np.inf
        hope = math.exp(min(log_hope, 50.0)) * patch.outlook.objectives[0].warp.unit
        return ranked, Step(local=True, hope=hope)

    def _global_step(
        self, evidence: Evidence, schedule: Schedule, rng: np.random.Generator
    ) -> tuple[Array, Step]:
        outlook, space = self._outlook(evidence, schedule, rng), self._space
        best = outlook.lowest_mean
        if schedule.finished and evidence.contenders.any():
            lowest = evidence.losses[evidence.best]
            gap = outlook.objectives[0].warp(np.array([lowest, lowest + schedule.spread(evidence)]))
            best -= AMBITION * float(np.ptp(gap))
        centre = evidence.X[schedule.basin.centre]
        # Early on, the variance would draw every step to the corners, which teach little.
        reach = 0.2 + 0.03 * len(evidence) / math.sqrt(space.dimension)
        effort = min(max(FULL_EFFORT / len(evidence), 0.2), 1.0) * min(evidence.objectives, 2)
        allowed = Clearance(evidence, space.factors)
        maximiser = Maximiser(
            outlook.utility(best, rng), self._domain, allowed, rng, effort, not evidence.noisy
        )
        if evidence.objectives > 1:
            ranked = maximiser.search(centre, rivals=evidence.X[evidence.front])
        else:
            ranked = maximiser.search(centre, reach)
        if schedule.polishing and space.switches.any():
            untried = _untried_levels(space, evidence, centre)
            ranked = np.vstack([maximiser.rank(untried)[0], ranked])
        return ranked, Step(local=False)

    def _outlook(self, evidence: Evidence, schedule: Schedule, rng: np.random.Generator) -> Outlook:
        """The global models. Whether a trial fails is one more measured constraint."""

        def forecast(name: object, data: Data, trials: int) -> Forecast:
            if (key := str(name)) not in self._wide:
                self._wide[key] = WideModel(self._space)
            survey = schedule.surveys.setdefault(key, Survey())
            its_habit = habit if name in range(m) else CONSTRAINT
            return self._wide[key].current(data, trials, survey, its_habit)

        m, usable = evidence.objectives, int(evidence.usable.sum())
        habit = TRADE_OFF if m > 1 else NOISY if evidence.noisy else OBJECTIVE
        ranks = not (self._zooms or evidence.noisy or m > 1 or len(evidence) > MOST_RANKED)
        forecasts = [
            rank_forecast(self._space.factors, data)
            if k == 0 and ranks and rng.random() < RANK_SHARE
            else forecast(k, data, usable)
            for k, data in enumerate(evidence.outputs)
        ]
        if evidence.sloped and not ranks:
            surveys = schedule.surveys.setdefault("sloped", Survey()), schedule.surveys["0"]
            sloped = with_told_noise(evidence.sloped, evidence, 0)
            forecasts[0] = self._active.current(sloped, *surveys) or forecasts[0]
        if len(evidence.failed):
            fates = Data(evidence.X, np.where(evidence.usable, -1.0, 1.0))
            forecasts.append(forecast("failure", fates, len(evidence)))
        contenders = evidence.leaders(64 if m == 1 else len(evidence))
        return Outlook(
            evidence, forecasts[:m], forecasts[m:], contenders, evidence.pending, evidence.failed
        )


def can_zoom(domain: Domain) -> bool:
    """Whether a local model has any detail to find."""
    fine = (axis.ordered and (axis.size or math.inf) >= FINE_GRID for axis in domain.space.axes)
    return any(fine) and not domain.small


def _untried_levels(space: Space, evidence: Evidence, centre: Array) -> Array:
    """The centre with one factor changed, where no trial is near.

    A level may have been written off for a trial whose other settings were to blame. Checking that
    is worth more than further digits in the present basin.
    """
    centre = space.snap(centre[None])[0]
    options = neighbours(space, centre, space.switches)
    return options[cdist(options, evidence.X, "chebyshev").min(axis=1) > 0.05]
