"""Converts records to the rows of a study's database, and back. Bad rows raise ValueError."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import cast

from spotlite.loop.storage.rows import LogRow, StepRow
from spotlite.loop.study import clock
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.problem import dump_point
from spotlite.loop.study.steps import NO_STEPS, Curve
from spotlite.loop.study.trial import FINISHED, STATES, Record, State
from spotlite.space import Point, Space


def dump_record(space: Space, entry: int, record: Record) -> LogRow:
    return LogRow(
        entry,
        record.id,
        json.dumps(dump_point(space, record.point)),
        record.state,
        _dump_outcome(record),
        record.error,
        clock.now(),
        record.started,
        record.finished,
        record.seconds,
        record.curve.data or None,
        record.curve.constraints if record.curve else None,
        json.dumps(record.details) if record.details else None,
    )


def _dump_outcome(record: Record) -> str | None:
    if record.outcome is None:
        return None
    fields = record.outcome._given()
    if record.is_partial:
        fields["value"] = [None if math.isnan(value) else value for value in record.values]
    return json.dumps(fields)


def load_record(point: Point, objectives: int, row: LogRow, trials: list[Record]) -> Record:
    """The record in a row whose params are `point`. `trials` are the latest records before it."""
    outcome = Outcome(**json.loads(row.outcome)) if row.outcome else None
    curve = _curve(row.steps or b"", objectives, row.step_constraints or 0)
    seconds, started, finished = (
        None if each is None else float(each) for each in (row.seconds, row.started, row.finished)
    )
    state = cast(State, row.state)
    record = Record(row.trial, point, state, outcome, row.error, curve, seconds, started, finished)
    if row.details:
        record = record._replace(details=dict(json.loads(row.details)))
    sound = state in STATES and 0 <= row.trial <= len(trials)
    sound = sound and (len(record.values) == objectives or not record.is_partial)
    if not sound or (state == "complete" and not record.values):
        raise ValueError(f"entry {row.entry} of its log makes no sense")
    if started is None and finished is None:
        return _with_times(record, row.time, trials[row.trial] if row.trial < len(trials) else None)
    return record


def dump_steps(record: Record, stored: Record | None) -> StepRow:
    """The steps that continue the `stored` ones, or else all of them, from position 0."""
    curve, known = record.curve, NO_STEPS
    if stored and stored.started == record.started and curve.data.startswith(stored.curve.data):
        known = stored.curve
    new = curve.data[len(known.data) :]
    return StepRow(record.id, record.started, len(known), new, curve.constraints)


def load_steps(objectives: int, rows: Iterable[StepRow], trials: list[Record]) -> Iterator[Record]:
    """The pending trials that the rows change. Reading a row a second time does no harm."""
    data: dict[int, bytearray] = {}
    latest: dict[int, StepRow] = {}
    for row in rows:
        if not 0 <= row.trial < len(trials) or trials[row.trial].state != "pending":
            raise ValueError(f"it has steps of trial {row.trial}, which is not pending")
        if row.trial not in data:
            data[row.trial] = bytearray(trials[row.trial].curve.data)
        offset = 8 * row.position * (objectives + row.step_constraints)
        if not 0 <= offset <= len(data[row.trial]):
            raise ValueError(f"steps of trial {row.trial} are missing")
        data[row.trial][offset:], latest[row.trial] = row.steps, row
    for trial, row in latest.items():
        curve = _curve(bytes(data[trial]), objectives, row.step_constraints)
        yield trials[trial]._replace(curve=curve, started=row.started)


def _curve(data: bytes, objectives: int, constraints: int) -> Curve:
    if (
        not isinstance(data, bytes)
        or constraints < 0
        or len(data) % (8 * (objectives + constraints))
    ):
        raise ValueError("the steps of a trial make no sense")
    return Curve(data, objectives, constraints) if data else NO_STEPS


def _with_times(record: Record, written: float, before: Record | None) -> Record:
    """Format 1 has only the time at which each row was written, from which the others follow."""
    if record.state == "pending":
        return record._replace(started=written)
    started, finished = (before.started, before.finished) if before else (None, None)
    if finished is None and record.state in FINISHED:
        finished = written
    return record._replace(started=started, finished=finished)
