"""The default strategy: global steps find basins, and trust-region steps descend into them.

At first, and as long as the objective looks rough, the global steps follow a GP of the ranks. The
models of all kinds of step see every trial, whichever step proposed it.
"""

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.state import ScheduleState, SearchState, Step
from spotlite.search.strategies.global_step import GlobalStep
from spotlite.search.strategies.rank_step import RankStep
from spotlite.search.strategies.step_schedule import StepSchedule
from spotlite.search.trust_region.base import LocalStep, TrustRegionBuilder


@dataclass(frozen=True)
class AdaptiveStrategy:
    """A local step uses the first of the `trust_regions` that can be built."""

    schedule: StepSchedule
    global_step: GlobalStep
    local_step: LocalStep
    trust_regions: list[TrustRegionBuilder]
    rank_step: RankStep | None = None

    def rank(
        self, trials: TrialData, state: SearchState, number: int, rng: np.random.Generator
    ) -> Array:
        progress = state.schedule = state.schedule or self.schedule.start(trials)
        self.schedule.review(progress, trials, rng)
        if self.global_step.candidates.domain.space.held.any():  # spares suit one slice alone
            ranked, step, _ = self._step(trials, state, progress, rng)
        elif progress.spares:
            x, step = progress.spares.pop(0)
            ranked = np.array([x])
        else:
            ranked, step, spacing = self._step(trials, state, progress, rng)
            count = len(trials.pending) // self.schedule.config.pending_per_spare
            progress.spares = [(x, step) for x in spacing.runners_up(ranked, count).tolist()]
        progress.steps[str(number)] = step
        return ranked

    def _step(
        self,
        trials: TrialData,
        state: SearchState,
        progress: ScheduleState,
        rng: np.random.Generator,
    ) -> tuple[Array, Step, MinimumDistance]:
        roughness = self.rank_step.share(trials) if self.rank_step else 0.0
        is_local = self.schedule.draws_local(progress, roughness, rng)
        for builder in self.trust_regions if is_local else ():
            trust = builder.build(trials, state, progress.trust_region, rng)
            if trust and self.local_step.reaches(trust):
                return self.local_step.rank(trust, rng)
        if self.rank_step and rng.random() < self.rank_step.weight * roughness:
            return self.rank_step.rank(trials, state, rng)
        converged = self.schedule.converged(progress)
        return self.global_step.rank(trials, state, progress, converged, rng)
