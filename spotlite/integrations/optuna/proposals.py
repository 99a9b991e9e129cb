"""Optuna asks for one value at a time. A point is proposed whole, and revised if it has to be."""

import json
from typing import Any, NamedTuple

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import PartialFixedSampler
from optuna.trial import FrozenTrial, TrialState

from spotlite.integrations.optuna import records
from spotlite.integrations.optuna.ranges import Row
from spotlite.integrations.optuna.spaces import InferredSpace
from spotlite.integrations.optuna.synced import PROPOSAL, SyncedOptimizer, proposal_of
from spotlite.space import Params


class _Proposal(NamedTuple):
    space: InferredSpace
    codes: Params

    def is_valid(self, row: Row, name: str, distribution: BaseDistribution) -> bool:
        """Whether the trial has followed the proposal so far, and can take its next value."""
        space, codes = self
        followed = all(
            space.value(earlier, row.distributions[earlier], codes[key]) == value
            for earlier, value in row.values.items()
            if (key := space.key(earlier)) in codes
        )
        code = codes.get(space.key(name))
        return followed and (code is None or space.expects(name, distribution, code))


class Proposals:
    """The proposed points of one study's running trials."""

    def __init__(self) -> None:
        self._synced = SyncedOptimizer()
        #: The trials that have begun with this sampler, by number.
        self._running: dict[int, _Proposal | None] = {}

    def begin(self, trial: FrozenTrial) -> None:
        self._running[trial.number] = None

    def end(self, trial: FrozenTrial) -> None:
        self._running.pop(trial.number, None)

    def value(
        self,
        study: Study,
        trial: FrozenTrial,
        name: str,
        distribution: BaseDistribution,
        options: dict[str, Any],
    ) -> float | None:
        """Optuna's internal value for a parameter, or None if the model has none for it."""
        proposal = self._running.get(trial.number)
        if proposal is None or not proposal.is_valid(Row.of(trial), name, distribution):
            # A revision is for one trial's values and ranges, so it leaves the main model alone.
            synced = self._synced if proposal is None else SyncedOptimizer()
            asked = {**trial.distributions, name: distribution}
            proposal = self._propose(study, trial, asked, synced, options)
            self._running[trial.number] = proposal
        code = proposal.codes.get(proposal.space.key(name))
        return None if code is None else proposal.space.value(name, distribution, code)

    def _propose(
        self,
        study: Study,
        trial: FrozenTrial,
        asked: dict[str, BaseDistribution],
        synced: SyncedOptimizer,
        options: dict[str, Any],
    ) -> _Proposal:
        others = [each for each in records.all_trials(study) if each.number != trial.number]
        space = InferredSpace([Row.of(each) for each in others], asked, _fixed(study, trial))
        if not space.variables:
            return _Proposal(space, {})
        synced.update(space, others, {**options, "direction": records.directions(study)})
        codes = synced.propose(trial.number, skip=self._concurrent(trial, others))
        shared = json.dumps(proposal_of(trial) | codes)
        study._storage.set_trial_system_attr(trial._trial_id, PROPOSAL, shared)
        return _Proposal(space, codes)

    def _concurrent(self, trial: FrozenTrial, others: list[FrozenTrial]) -> int:
        """How many trials of other workers began just before this one and have no point yet."""
        count = 0
        for each in reversed([each for each in others if each.number < trial.number]):
            if each.state.is_finished():
                break
            foreign = each.state == TrialState.RUNNING and each.number not in self._running
            count += foreign and not (each.params or proposal_of(each))
        return count


def _fixed(study: Study, trial: FrozenTrial) -> dict[str, Any]:
    """The params that are settled: by a `PartialFixedSampler`, by `enqueue_trial`, or by use."""
    fixed: dict[str, Any] = {}
    sampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = sampler._fixed_params | fixed, sampler._base_sampler
    return fixed | trial.system_attrs.get("fixed_params", {}) | trial.params
