"""Translates Optuna's trials into spotlite's records: their states, results and curves."""

from collections.abc import Sequence

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from spotlite._types import Array
from spotlite.loop import Outcome, Record
from spotlite.loop.study.steps import NO_STEPS, Curve


def all_trials(study: Study) -> list[FrozenTrial]:
    """Under a HyperbandPruner, `study.get_trials` would show the trials of one bracket only."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def directions(study: Study) -> list[str]:
    return [direction.name.lower() for direction in study.directions]


def constraint_names(trials: Sequence[FrozenTrial]) -> list[str]:
    """The constraints that any complete trial has."""
    complete = (trial for trial in trials if trial.state == TrialState.COMPLETE)
    return sorted({name for trial in complete for name in _constraints(trial)})


def reports(trial: FrozenTrial) -> Array:
    """The intermediate values in the order of their steps, whose numbers do not matter further."""
    return np.array([value for _, value in sorted(trial.intermediate_values.items())], dtype=float)


def as_curve(values: Array) -> Curve:
    """A curve with a step for each value.

    An Optuna trial can go on after it has reported NaN or infinity. Such a step takes the finite
    value before it, or else the first one, so that the later steps keep their places.
    """
    if not (finite := np.isfinite(values)).any():
        return NO_STEPS
    sources = np.maximum.accumulate(np.where(finite, np.arange(len(values)), finite.argmax()))
    return Curve.of(values[sources, None], objectives=1)


def finished(record: Record, trial: FrozenTrial, constraints: list[str], objectives: int) -> Record:
    """The record with the state, the result and the curve of a finished trial."""
    values = reports(trial) if objectives == 1 else np.zeros(0)
    ending = np.flatnonzero(np.isfinite(values)).max(initial=-1) + 1
    if trial.state == TrialState.COMPLETE:
        told = _constraints(trial)
        outcome = Outcome(trial.values, constraints=[told.get(name, 0.0) for name in constraints])
        return record._replace(curve=as_curve(values)).with_result(outcome)
    record = record._replace(curve=as_curve(values[:ending]))
    if ending < len(values):
        return record.with_failure(f"step {ending + 1} was {values[ending]}")
    if trial.state == TrialState.FAIL:
        return record.with_failure("it failed in Optuna")
    if not record.curve:
        return record.with_failure("it was pruned in Optuna without an intermediate value")
    return record._replace(state="pruned")


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    """Before Optuna 5, they were a list among the system attributes."""
    listed = enumerate(trial.system_attrs.get("constraints") or ())
    return getattr(trial, "constraints", None) or {str(k): value for k, value in listed}
