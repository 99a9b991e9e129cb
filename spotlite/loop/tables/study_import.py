"""Adds a table's rows to a study, within the caller's transaction. Known rows are skipped."""

import math
import warnings
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from spotlite.errors import TableError
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import FINISHED, Record
from spotlite.loop.tables.trial_reader import Entry
from spotlite.sheets.cell_values import read_number
from spotlite.space import Point, Space, measured

#: A setting that differs by less than this share of its range was only rounded by a spreadsheet.
ROUNDING = 1e-6
#: A row without an id is compared with this many of the nearest pending trials.
MAX_COMPARED = 100


@dataclass
class ImportSummary:
    """The trials that a table answered or added, and the number of rows that were already known."""

    told: list[Record] = field(default_factory=list)
    changed: list[Record] = field(default_factory=list)  # Told, but with other settings.
    added: list[Record] = field(default_factory=list)
    known: int = 0


def not_yet_in(
    space: Space, log: list[Record], records: list[Record], besides: Container[int] = ()
) -> list[Record]:
    """The records that the log lacks. Each trial in the log matches at most one equal record."""
    unmatched: dict[tuple[str, ...], dict[int, Record]] = defaultdict(dict)
    for old in log if records else ():
        if old.state in FINISHED and old.id not in besides:
            unmatched[_key(old)][old.id] = old
    new = []
    for record in records:
        alike = unmatched[_key(record)]
        if match := next((old for old in alike.values() if _same(space, record, old)), None):
            del alike[match.id]
        else:
            new.append(record)
    return new


def add_once(study: Study, entries: list[Entry]) -> list[Record]:
    """Add the rows that the study lacks, as trials of their own."""
    for name, code in entries[0].filled.items() if entries else ():
        if name not in study.earlier_codes:
            default = study.space.variables[name].value(code)
            message = f"initial has no column {name!r}, so its rows take the default {default!r}"
            warnings.warn(message, stacklevel=4)
            study.keep_earlier_codes({name: code})
    new = not_yet_in(study.space, study.log, [entry.record for entry in entries])
    return [study.add(record) for record in new]


def merge(study: Study, entries: list[Entry]) -> ImportSummary:
    """Tell the results of pending trials, and add other rows as new trials. Raises `TableError`."""
    summary, history = ImportSummary(), defaultdict(list)
    places: dict[int, str] = {}
    for record in study.log:
        history[record.id].append(record)
    for place, cell, record, filled in (entry for entry in entries if entry.trial is not None):
        trial = _trial(study, place, cell)
        if trial.id in places:
            raise TableError(
                f"{place}: trial {trial.id} is also in {places[trial.id]}; "
                "for a repeat of it, leave the trial column blank"
            )
        places[trial.id] = place.rpartition(", ")[2]
        for name, _, code in study.space.parts(trial.point):
            if filled.get(name, code) != code:
                raise TableError(f"{place}: trial {trial.id} needs a column {name!r}")
        if trial.state == "pending":
            _tell(study, trial, record, summary, place)
        elif any(_same(study.space, record, old) for old in history[trial.id]):
            summary.known += 1
        else:
            raise TableError(f"{place}: {_conflict(trial, record)}")

    unnumbered = {id(entry.record): entry for entry in entries if entry.trial is None}
    records = [entry.record for entry in unnumbered.values()]
    new = not_yet_in(study.space, study.log, records, besides=places)
    summary.known += len(unnumbered) - len(new)
    for record, asked in zip(new, _match_pending(study, new), strict=True):
        place = unnumbered[id(record)].place
        if asked:
            _tell(study, asked, record, summary, place)
        else:
            _check(study, record, place)
            summary.added.append(study.add(record))
    return summary


def _match_pending(study: Study, records: list[Record]) -> list[Record | None]:
    """For each record, the pending trial that it answers, if any. Close pairs match first."""
    space, waiting = study.space, list(study.data.pending.values())
    matches: list[Record | None] = [None] * len(records)
    if not (waiting and records):
        return matches
    distances = cdist(
        *([[0, *space.encode(each.point)] for each in group] for group in (records, waiting))
    )
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :MAX_COMPARED]
    pairs = sorted((distances[row, k], row, k) for row, ks in enumerate(nearest) for k in ks)
    taken = set()
    for _, row, k in pairs:
        free = matches[row] is None and k not in taken
        if free and measured.is_near(space, waiting[k].point, records[row].point):
            matches[row] = waiting[k]
            taken.add(k)
    return matches


def _tell(study: Study, trial: Record, record: Record, summary: ImportSummary, place: str) -> None:
    _check(study, record, place)
    as_asked = _same_point(study.space, trial.point, record.point)
    point = trial.point if as_asked else record.point
    told = record._replace(id=trial.id, point=point, curve=trial.curve, started=trial.started)
    told = study.write(told.timed())
    summary.told.append(told)
    if not measured.is_near(study.space, trial.point, record.point):
        summary.changed.append(told)


def _check(study: Study, record: Record, place: str) -> None:
    try:
        study.check(record)
    except ValueError as error:
        raise TableError(f"{place}: {error}") from None


def _trial(study: Study, place: str, cell: Any) -> Record:
    try:
        number = read_number(cell, {"."})
    except ValueError:
        number = math.nan
    if not (0 <= number < len(study.trials) and number == int(number)):
        raise TableError(
            f"{place}: column 'trial': the study has no trial {cell}; "
            "for an experiment of your own, leave that cell blank"
        )
    return study.trials[int(number)]


def _conflict(trial: Record, record: Record) -> str:
    if trial.state == "discarded":
        return f"trial {trial.id} was discarded; use amend to restore it"
    if trial.state == "pruned":
        return f"trial {trial.id} was pruned; if it has a result all the same, use amend"
    if _same_result(trial, record):
        return (
            f"trial {trial.id} is recorded with other settings; "
            "to correct them, discard it and leave the trial column blank"
        )
    result = f"the result {', '.join(map(str, trial.values))}" if trial.values else "failed"
    return f"trial {trial.id} has {result} already; use amend to change that"


def _key(record: Record) -> tuple[str, ...]:
    return tuple(f"{value:.9g}" for value in record.values)


def _same(space: Space, one: Record, other: Record) -> bool:
    return _same_result(one, other) and _same_point(space, one.point, other.point)


def _same_result(one: Record, other: Record) -> bool:
    return one.state == other.state and np.allclose(one.values, other.values, rtol=1e-9, atol=0)


def _same_point(space: Space, one: Point, other: Point) -> bool:
    return all(
        (a == b and (a is None or variable.cell(a) == variable.cell(b)))
        or (
            variable.size is None
            and None not in (a, b)
            and abs(variable.encode(a) - variable.encode(b)) < ROUNDING
        )
        for variable, a, b in zip(space.variables.values(), one, other, strict=True)
    )
