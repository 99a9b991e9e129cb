"""An `Optimizer` that is kept in step with an Optuna study."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from spotlite.errors import OutsideSpaceWarning, SpaceExhausted
from spotlite.integrations.optuna import spaces
from spotlite.loop import Optimizer, Outcome, Trial
from spotlite.space import Params, Space


class Mirror:
    """It starts afresh, from all trials, whenever they show another space."""

    def __init__(self, directions: list[str], options: dict[str, Any]) -> None:
        self._directions, self._options = directions, options
        self._trials: dict[int, FrozenTrial] = {}  # here and below, by Optuna's number
        self._proposals: dict[int, Params] = {}
        self._pending: dict[int, Trial] = {}
        self._told: set[int] = set()
        self._shape: Any = None

    def proposal(self, number: int, trials: Callable[[], list[FrozenTrial]]) -> Params:
        """Values for a trial, as far as its parameters are known. `trials()` lists the study's."""
        if number not in self._proposals:
            self._trials.update((trial.number, trial) for trial in trials())
            self._proposals[number] = self._propose(number)
        return self._proposals[number]

    def _propose(self, number: int) -> Params:
        others = [trial for trial in self._trials.values() if trial.number != number]
        if not (variables := spaces.infer(others)):
            return {}
        complete = [trial for trial in others if trial.state == TrialState.COMPLETE]
        limits = sorted({name for trial in complete for name in _constraints(trial)})
        shape = [(name, each.describe(), each.when) for name, each in variables.items()], limits
        if shape != self._shape:
            self._optimizer = Optimizer(variables, direction=self._directions, **self._options)
            self._space, self._shape = Space(variables), shape
            self._pending, self._told = {}, set()
        with warnings.catch_warnings(action="ignore", category=OutsideSpaceWarning):
            for trial in others:
                if trial.state == TrialState.RUNNING and trial.number not in self._pending:
                    self._hold(trial)
                elif trial.state.is_finished() and trial.number not in self._told:
                    self._tell(trial, self._outcome(trial, complete, limits))
        try:
            self._pending[number] = self._optimizer.ask()
        except SpaceExhausted:
            return {}
        return self._pending[number].params

    def _hold(self, trial: FrozenTrial) -> None:
        """Make a running trial pending, once its params are all there."""
        with contextlib.suppress(ValueError):
            self._optimizer.enqueue(self._known(trial))
            self._pending[trial.number] = self._optimizer.ask()

    def _tell(self, trial: FrozenTrial, outcome: Outcome | None) -> None:
        middles = {name: v.value(v.decode(0.5)) for name, v in self._space.variables.items()}
        params = self._space.params(self._space.point(middles | self._known(trial)))
        pending = self._pending.pop(trial.number, None)
        if pending and pending.params == params:
            self._optimizer.tell(pending, outcome)
        else:
            if pending:
                self._optimizer.discard(pending)
            if trial.params:
                self._optimizer.add(params, outcome)
        self._told.add(trial.number)

    def _known(self, trial: FrozenTrial) -> Params:
        """What the trial has used, and otherwise what it was offered."""
        return self._proposals.get(trial.number, {}) | spaces.values_of(trial)

    def _outcome(
        self, trial: FrozenTrial, complete: Sequence[FrozenTrial], limits: list[str]
    ) -> Outcome | None:
        """None is a failure. A pruned trial counts as no better than the median."""
        if trial.state == TrialState.COMPLETE:
            told = _constraints(trial)
            return Outcome(trial.values, constraints=[told.get(name, 0.0) for name in limits])
        if trial.state == TrialState.FAIL or trial.last_step is None or limits:
            return None
        sign = -1 if self._directions == ["maximize"] else 1
        losses = np.array([sign * each.values[0] for each in complete])
        loss = sign * trial.intermediate_values[trial.last_step]
        if len(losses := losses[np.isfinite(losses)]):
            loss = max(loss, np.median(losses))
        return Outcome(sign * loss)


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    """Before Optuna 5, they were a list among the system attributes."""
    listed = enumerate(trial.system_attrs.get("constraints") or ())
    return getattr(trial, "constraints", None) or {str(k): value for k, value in listed}
