"""Chooses between local and global steps, in proportion to the recent successes of each."""

from dataclasses import dataclass

import numpy as np

from spotlite.models.fitting.warps import Warp
from spotlite.search.config import ScheduleConfig, TrustRegionConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.state import ScheduleState, TrustRegionState
from spotlite.search.strategies.roughness import ramp
from spotlite.search.trust_region.base import resize


@dataclass(frozen=True)
class StepSchedule:
    """The trust region follows the incumbent. After it converges, a gain starts a new one."""

    config: ScheduleConfig
    trust_region: TrustRegionConfig

    def start(self, trials: TrialData) -> ScheduleState:
        return ScheduleState(int(trials.modelled.sum()), len(trials), TrustRegionState(trials.best))

    def converged(self, state: ScheduleState) -> bool:
        return state.stalled >= self.config.patience

    def draws_local(self, state: ScheduleState, roughness: float, rng: np.random.Generator) -> bool:
        """On a rough function, local steps keep their share only as long as they succeed."""
        config, (least, most) = self.config, self.config.local_share
        share = state.local_success / (state.local_success + state.global_success)
        kept = max(1 - roughness, ramp(state.local_success, *config.repaying), config.least_kept)
        return not self.converged(state) and rng.random() < kept * min(max(share, least), most)

    def review(self, state: ScheduleState, trials: TrialData, rng: np.random.Generator) -> None:
        """Learn from the results that have arrived since the last suggestion."""
        if len(trials) != state.seen:
            state.spares = []  # they were ranked by a model that lacks these results
        self._credit(state, trials, rng)
        state.seen = len(trials)

    def _credit(self, state: ScheduleState, trials: TrialData, rng: np.random.Generator) -> None:
        config, losses, scale = self.config, trials.losses, spread(state, trials)
        negligible = config.negligible_gain * scale
        if losses[state.trust_region.centre] == np.inf:  # a penalty, infeasible, or from outside
            state.trust_region, state.stalled = TrustRegionState(trials.best), 0
        for row in range(state.seen, len(losses)):
            gain = max(losses[state.trust_region.centre] - losses[row], 0.0)
            step = state.steps.pop(str(trials.ids[row]), None)
            if gain > negligible and self.converged(state):
                state.trust_region, state.local_success = TrustRegionState(row), 0.5
            elif gain:
                state.trust_region.centre = row
            reward = bool(gain) + config.min_reward
            if step and step.local:
                state.local_success += config.learning_rate * (reward - state.local_success)
                resize(state.trust_region, gain > 0, self.trust_region)
                state.stalled = state.stalled + 1 if step.expected_improvement < negligible else 0
                state.refining = step.expected_improvement < config.slight_gain * scale
            elif step:
                state.global_success += config.learning_rate * (reward - state.global_success)
            if gain > negligible:
                state.stalled = 0


class ParetoSchedule(StepSchedule):
    """With several objectives, each step is centred on a random trial of the Pareto front."""

    def _credit(self, state: ScheduleState, trials: TrialData, rng: np.random.Generator) -> None:
        if not trials.feasible.any():  # until there is a front, the violation is minimised
            return super()._credit(state, trials, rng)
        state.trust_region.centre, state.trust_region.radius = int(rng.choice(trials.front)), 1.0
        state.steps, state.stalled, state.refining = {}, 0, False


def spread(state: ScheduleState, trials: TrialData) -> float:
    """The scale of the objective: how far the first results typically lie above their best."""
    y = trials.loss_data(0).y
    first = y[: state.first_rows]
    return Warp.of(first if first.min() < first.max() else y).spread
