"""An `Optimizer` that is kept in step with an Optuna study."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from spotlite._warnings import ignoring
from spotlite.errors import OutsideSpaceWarning, SpaceExhausted
from spotlite.integrations.optuna.ranges import Row
from spotlite.integrations.optuna.spaces import InferredSpace
from spotlite.loop import Optimizer, Outcome, Trial
from spotlite.space import Params, Space

#: The system attribute in which a trial keeps its proposal, so that other workers can avoid it.
PROPOSAL = "spotlite:proposal"
#: A trial is left out if it lies outside a range by more than this many times the range's width.
REACH = 1.0


class SyncedOptimizer:
    """The optimizer is rebuilt from all trials whenever the inferred space or the study changes."""

    def __init__(self) -> None:
        self._shape: Any = None
        self._pending: dict[int, Trial] = {}  # here and below, by Optuna's number
        self._told: dict[int, Any] = {}  # start times, which reveal a recreated study

    def update(
        self, inferred: InferredSpace, trials: Sequence[FrozenTrial], options: dict[str, Any]
    ) -> None:
        """Catch up with the study's other trials. `options` are those of `Optimizer`."""
        complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        limits = sorted({name for trial in complete for name in _constraints(trial)})
        variables = inferred.variables
        described = [(key, each.describe(), each.when) for key, each in variables.items()]
        shape = described, limits, options["direction"]
        starts = {trial.number: trial.datetime_start for trial in trials}
        if shape != self._shape or not self._told.items() <= starts.items():
            self._optimizer, self._space = Optimizer(variables, **options), Space(variables)
            self._shape, self._pending, self._told = shape, {}, {}
        self._inferred, maximize = inferred, options["direction"] == ["maximize"]
        with ignoring(OutsideSpaceWarning):
            for trial in trials:
                if trial.state == TrialState.RUNNING and trial.number not in self._pending:
                    self._add_running(trial)
                elif trial.state.is_finished() and trial.number not in self._told:
                    self._tell(trial, _outcome(trial, complete, limits, maximize))
                    self._told[trial.number] = trial.datetime_start

    def propose(self, number: int, skip: int = 0) -> Params:
        """A point for a trial, or none if the space is used up.

        The first `skip` suggestions are left to workers that are computing theirs just now.
        """
        if stale := self._pending.pop(number, None):
            self._optimizer.discard(stale)
        try:
            *skipped, self._pending[number] = self._optimizer.ask(skip + 1)
        except SpaceExhausted:
            return {}
        for trial in skipped:
            self._optimizer.discard(trial)
        return self._pending[number].params

    def _add_running(self, trial: FrozenTrial) -> None:
        """Make a running trial pending, once all of its params are known."""
        with contextlib.suppress(ValueError):
            if codes := self._inferred.codes(Row.of(trial), proposal_of(trial)):
                self._optimizer.enqueue(codes)
                self._pending[trial.number] = self._optimizer.ask()

    def _tell(self, trial: FrozenTrial, outcome: Outcome | None) -> None:
        row, pending = Row.of(trial), self._pending.pop(trial.number, None)
        params = self._params(row, proposal_of(trial))
        if pending and pending.params == params:
            self._optimizer.tell(pending, outcome)
            return
        if pending and self._was_out_of_range(pending.params, row):
            self._optimizer.fail(pending, "it was outside a dependent range")
        elif pending:
            self._optimizer.discard(pending)
        if params:
            self._optimizer.add(params, outcome)

    def _params(self, row: Row, proposal: Params) -> Params | None:
        """A finished trial as a point, or None if it says nothing about the present space."""
        space = self._space
        middles = {key: each.decode(0.5) for key, each in space.variables.items()}
        try:
            point = space.point(middles | self._inferred.codes(row, proposal))
        except ValueError:  # such as a value from a branch that can no longer be reached
            return None
        params, x = space.params(point), np.array(space.encode(point))
        active = all(self._inferred.key(name) in params for name in row.values)
        near = (np.abs(x[~space.factors] - 0.5) <= 0.5 + REACH).all()
        return params if row.values and active and near else None

    def _was_out_of_range(self, params: Params, row: Row) -> bool:
        inferred = self._inferred
        return any(
            not inferred.expects(name, row.distributions[name], params[inferred.key(name)])
            for name in inferred.unions
            if name in row.values and inferred.key(name) in params
        )


def proposal_of(trial: FrozenTrial) -> Params:
    """What a `SpotSampler` has proposed for the trial, if one has."""
    return json.loads(trial.system_attrs.get(PROPOSAL, "{}"))


def _outcome(
    trial: FrozenTrial, complete: Sequence[FrozenTrial], limits: list[str], maximize: bool
) -> Outcome | None:
    """None is a failure. A pruned trial counts as no better than the median."""
    if trial.state == TrialState.COMPLETE:
        told = _constraints(trial)
        return Outcome(trial.values, constraints=[told.get(name, 0.0) for name in limits])
    if trial.state == TrialState.FAIL or trial.last_step is None or limits:
        return None
    sign = -1 if maximize else 1
    losses = np.array([sign * each.values[0] for each in complete])
    loss = sign * trial.intermediate_values[trial.last_step]
    if len(losses := losses[np.isfinite(losses)]):
        loss = max(loss, np.median(losses))
    return Outcome(sign * loss)


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    """Before Optuna 5, they were a list among the system attributes."""
    listed = enumerate(trial.system_attrs.get("constraints") or ())
    return getattr(trial, "constraints", None) or {str(k): value for k, value in listed}
