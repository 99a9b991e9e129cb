"""`SpotPruner`: spotlite's stopping rule, learned from an Optuna study's intermediate values."""

import threading
from datetime import datetime
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from optuna import Study
from optuna.pruners import BasePruner
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from spotlite._types import Array
from spotlite.integrations.optuna import records
from spotlite.loop import Record
from spotlite.loop.engine import Engine
from spotlite.loop.study.steps import as_losses
from spotlite.search.data.rungs import RUNGS

_lock = threading.Lock()  # global, because the pruner must be picklable

#: A trial's number and its start time, which tells it from a trial of a recreated study.
_Key = tuple[int, datetime | None]
#: The stopping rule does not depend on params, so all trials are placed at one point.
_POINT = (0.5,)


class SpotPruner(BasePruner):
    """Use it as ``optuna.create_study(pruner=SpotPruner())``, with any sampler.

    It learns from the study's finished trials how early a poor trial can be recognised, so it has
    no options. It compares each trial's first report with the others' first, the second with the
    second, and so on, however the steps are numbered.
    """

    def __init__(self) -> None:
        self._studies: WeakKeyDictionary[BaseStorage, dict[int, _Judge]] = WeakKeyDictionary()

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        if not trial.intermediate_values:
            return False
        with _lock:
            judges = self._studies.setdefault(study._storage, {})
            if study._study_id not in judges:
                judges[study._study_id] = _Judge()
            return judges[study._study_id].stops(study, trial)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()  # all that it has learned is rebuilt from the study


class _Verdict(NamedTuple):
    steps: int = 0  # that the trial had when it was judged
    stop: bool = False


class _Judge:
    """Applies the stopping rule to the running trials of one study."""

    def __init__(self) -> None:
        self._shape: Any = None
        self._told: set[_Key] = set()
        self._verdicts: dict[_Key, _Verdict] = {}

    def stops(self, study: Study, trial: FrozenTrial) -> bool:
        """The study is read only when the trial passes a rung or reports NaN or infinity."""
        told, earlier = trial.intermediate_values, self._verdicts.get(_key(trial), _Verdict())
        before, now = RUNGS.searchsorted([earlier.steps, len(told)], "right")
        if earlier.stop or (before == now and np.isfinite(next(reversed(told.values())))):
            return earlier.stop
        self._catch_up(study)
        stop = self._decide(trial.number, records.reports(trial), earlier.steps)
        self._verdicts[_key(trial)] = _Verdict(len(told), stop)
        return stop

    def _decide(self, number: int, values: Array, judged: int) -> bool:
        if not np.isfinite(values[-1]):
            return bool(self._lengths) and len(values) not in self._recovered
        if len(values) in self._lengths:  # this may be the last step, when stopping saves nothing
            return False
        rule = self._engine.stopping_rule(Record(number, _POINT))
        losses = as_losses(records.as_curve(values), self._engine.study.objectives)
        # An objective may report several values before it asks, and so pass a checkpoint.
        passed = [step for step in rule.checkpoints if judged < step <= len(values)]
        return bool(passed) and rule.stops(losses[: max(passed)])

    def _catch_up(self, study: Study) -> None:
        trials = {_key(t): t for t in records.all_trials(study) if t.state.is_finished()}
        constraints = records.constraint_names(list(trials.values()))
        shape = records.directions(study), constraints
        if shape != self._shape or not self._told <= trials.keys():
            self._engine = Engine([(0, 1)], direction=shape[0], seed=0)
            self._shape, self._told = shape, set()
            #: The complete trials' numbers of steps, and the steps at which one was not finite.
            self._lengths: set[int] = set()
            self._recovered: set[int] = set()
        for key in sorted(trials.keys() - self._told):
            trial = trials[key]
            with self._engine.study.transaction():
                self._engine.study.add(records.finished(Record(0, _POINT), trial, constraints, 1))
            self._told.add(key)
            self._verdicts.pop(key, None)
            if trial.state == TrialState.COMPLETE and len(values := records.reports(trial)):
                self._lengths.add(len(values))
                self._recovered.update((np.flatnonzero(~np.isfinite(values)) + 1).tolist())


def _key(trial: FrozenTrial) -> _Key:
    return trial.number, trial.datetime_start
