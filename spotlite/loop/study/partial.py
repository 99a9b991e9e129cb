"""Results by name, which may have only some of the objectives.

A trial with such a partial result stays pending. Its outcome has NaN for each missing value, and a
later result completes it.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.trial import Record


def with_result(record: Record, result: Any, objectives: Objectives) -> Record:
    """The record with a result, which may add to a partial one but not contradict it."""
    labels = getattr(result, "index", None)  # of a pandas Series
    is_named = (
        hasattr(result, "to_dict") and labels is not None and set(labels) <= {*objectives.names}
    )
    outcome = Outcome.of(result.to_dict() if is_named else result)
    if outcome.value == {}:
        raise ValueError("the result has no value for any objective; for a failure, use fail")
    if record.is_partial and not outcome.values:
        return record.with_failure("the result was None")
    if record.is_partial:
        objectives.check(outcome)
        earlier, later = told(record, objectives), objectives.by_name(outcome)
        for name, old in earlier.value.items():
            new = later.value.get(name, old)
            if math.isfinite(new) and not math.isclose(new, old):
                raise ValueError(
                    f"trial {record.id} has {old} for {name!r} already; use amend to change that"
                )
        outcome = merged(earlier, later)
    return with_only(record, outcome, objectives)


def joined(record: Record, other: Record, objectives: Objectives) -> Record:
    """A partial record with the values of another, such as a row of a table."""
    return with_result(record, told(other, objectives), objectives)


def adds_to(old: Record, new: Record) -> bool:
    """Whether a record has a value that a partial one lacks, and agrees with it in the others."""
    if not (old.is_partial and new.has_run and len(new.values) == len(old.values)):
        return False
    before, after = np.isnan(old.values), np.isnan(new.values)
    agree = before | after | np.isclose(old.values, new.values, rtol=1e-9, atol=0)
    return bool(agree.all() and (before & ~after).any())


def amended(record: Record, outcome: Outcome, objectives: Objectives) -> Record:
    """The record with another result. One by name replaces only the objectives that it names."""
    earlier = record.outcome.values if record.outcome else ()
    if isinstance(outcome.value, dict) and len(earlier) == len(objectives.names):
        outcome = merged(told(record, objectives), objectives.by_name(outcome))
    return with_only(record, outcome, objectives)


def with_only(record: Record, outcome: Outcome, objectives: Objectives) -> Record:
    """The record with this outcome, in the order of the objectives, in place of any other."""
    if not isinstance(outcome.value, dict):
        return record.with_result(outcome)
    objectives.check(outcome)
    ordered, whole = objectives.in_order(outcome), record.with_result(outcome)
    lacks_some = whole.state == "complete" and len(outcome.value) < len(objectives.names)
    return whole._replace(outcome=ordered, state="pending" if lacks_some else whole.state)


def told(record: Record, objectives: Objectives) -> Outcome:
    """The outcome of a record that has values, with those that it has by name."""
    assert record.outcome
    outcome = objectives.by_name(record.outcome)
    return replace(outcome, value={k: v for k, v in outcome.value.items() if math.isfinite(v)})


def merged(first: Outcome, second: Outcome) -> Outcome:
    """One outcome from two by name. The second one's fields replace the first one's."""
    infos = first.info, second.info
    info = first.info if second.info is None else second.info
    if all(isinstance(each, dict) for each in infos):
        info = first.info | second.info
    return Outcome(
        first.value | second.value,
        variance=((first.variance or {}) | (second.variance or {})) or None,
        constraints=second.constraints or first.constraints,
        gradient=second.gradient or first.gradient,
        info=info,
        cost=first.cost if second.cost is None else second.cost,
    )
