"""A spotlite study that is kept in step with an Optuna study."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from spotlite.errors import SpaceExhausted
from spotlite.integrations.optuna import records
from spotlite.integrations.optuna.ranges import Row
from spotlite.integrations.optuna.spaces import InferredSpace
from spotlite.loop import Record
from spotlite.loop.engine import Engine
from spotlite.loop.study.claims import Owner
from spotlite.space import Params, Space

#: The system attribute in which a trial keeps its proposal, so that other workers can avoid it.
PROPOSAL = "spotlite:proposal"
#: A trial is left out if it lies outside a range by more than this many times the range's width.
REACH = 1.0


class SyncedOptimizer:
    """Its engine is rebuilt from all trials whenever the inferred space or the study changes."""

    def __init__(self) -> None:
        self._shape: Any = None
        self._pending: dict[int, Record] = {}  # here and below, by Optuna's number
        self._told: dict[int, Any] = {}  # start times, which reveal a recreated study

    def update(
        self, inferred: InferredSpace, trials: Sequence[FrozenTrial], options: dict[str, Any]
    ) -> None:
        """Catch up with the study's other trials. `options` are those of `Optimizer`."""
        limits, variables = records.constraint_names(trials), inferred.variables
        described = [(key, each.describe(), each.when) for key, each in variables.items()]
        shape = described, limits, options["direction"]
        starts = {trial.number: trial.datetime_start for trial in trials}
        if shape != self._shape or not self._told.items() <= starts.items():
            self._engine, self._space = Engine(variables, **options), Space(variables)
            self._shape, self._pending, self._told = shape, {}, {}
        self._inferred, objectives = inferred, len(options["direction"])
        study = self._engine.study
        for trial in (each for each in trials if each.number not in self._told):
            with study.transaction():
                if trial.state == TrialState.RUNNING and trial.number not in self._pending:
                    self._add_running(trial)
                elif trial.state.is_finished():
                    if record := self._record(trial):
                        study.write(records.finished(record, trial, limits, objectives))
                    self._told[trial.number] = trial.datetime_start

    def propose(self, number: int, skip: int = 0) -> Params:
        """A point for a trial, or none if the space is used up.

        The first `skip` suggestions are left to workers that are computing theirs just now.
        """
        with self._engine.study.transaction():
            if stale := self._pending.pop(number, None):
                self._engine.discard(stale.id)
            try:
                *skipped, self._pending[number] = self._engine.ask(skip + 1, Owner.this_process())
            except SpaceExhausted:
                return {}
            for record in skipped:
                self._engine.discard(record.id)
        return self._space.params(self._pending[number].point)

    def _add_running(self, trial: FrozenTrial) -> None:
        """Make a running trial pending, once all of its params are known."""
        with contextlib.suppress(ValueError):
            if codes := self._inferred.codes(Row.of(trial), proposal_of(trial)):
                self._engine.queue.add_point(self._space.point(codes))
                [self._pending[trial.number]] = self._engine.ask(1, Owner.this_process())

    def _record(self, trial: FrozenTrial) -> Record | None:
        """The record for a finished trial: its pending one, or if it left that point a new one."""
        row, pending = Row.of(trial), self._pending.pop(trial.number, None)
        params, study = self._params(row, proposal_of(trial)), self._engine.study
        if pending:
            if (proposed := self._space.params(pending.point)) == params:
                return pending
            if self._was_out_of_range(proposed, row):
                study.write(pending.with_failure("it was outside a dependent range"))
            else:
                self._engine.discard(pending.id)
        return Record(len(study.trials), self._space.point(params)) if params else None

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
