"""Adds a table's rows to a study, within the caller's transaction. Known rows are skipped."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from spotlite.errors import TableError
from spotlite.loop.study import partial
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import Record
from spotlite.loop.tables.reading.table_source import errors_at
from spotlite.loop.tables.reading.trial_reader import Entry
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


def not_yet_in(space: Space, log: list[Record], records: list[Record]) -> list[Record]:
    """The records that the log lacks."""
    return _split_known(space, log, records)[0]


def _split_known(
    space: Space, log: list[Record], records: list[Record], besides: Container[int] = ()
) -> tuple[list[Record], set[int]]:
    """The records that the log lacks, and the ids of the trials that the others are.

    Each value in the log matches at most one record. Those with all their values choose first.
    """
    unmatched: dict[tuple[int, str], dict[int, list[Record]]] = defaultdict(dict)
    for old in log if records else ():
        for key in _keys(old) if old.has_run and old.id not in besides else ():
            unmatched[key].setdefault(old.id, []).append(old)
    known: dict[int, int] = {}
    for row, record in sorted(enumerate(records), key=lambda pair: pair[1].is_partial):
        alike = itertools.chain(*unmatched[_keys(record)[0]].values())
        if match := next((old for old in alike if _same(space, record, old)), None):
            known[row] = match.id
            for key in _keys(record):
                unmatched[key].pop(match.id, None)
    return [each for row, each in enumerate(records) if row not in known], set(known.values())


def add_all(study: Study, records: list[Record], besides: Container[int] = ()) -> list[Record]:
    """Add results as trials of their own, unless they add to an earlier, partial one.

    Rows of one table are separate experiments, so they never complete each other.
    """
    waiting, added = [r for r in study.data.partial.values() if r.id not in besides], []
    for record in records:
        agreeing = (trial for trial in waiting if partial.adds_to(trial, record))
        if old := next(
            (t for t in agreeing if _same_point(study.space, t.point, record.point)), None
        ):
            waiting.remove(old)
            added.append(study.write(partial.joined(old, record, study.objectives)))
        else:
            added.append(study.add(record))
    return added


def add_once(study: Study, entries: list[Entry]) -> list[Record]:
    """Add the rows that the study lacks, as trials of their own."""
    for name, code in entries[0].filled.items() if entries else ():
        if name not in study.earlier_codes:
            default = study.space.variables[name].value(code)
            message = f"initial has no column {name!r}, so its rows take the default {default!r}"
            warnings.warn(message, stacklevel=4)
            study.keep_earlier_codes({name: code})
    return add_all(study, *_split_known(study.space, study.log, [e.record for e in entries]))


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
        record = record._replace(point=record.point or trial.point)
        for name, _, code in study.space.parts(trial.point):
            if filled.get(name, code) != code:
                raise TableError(f"{place}: trial {trial.id} needs a column {name!r}")
        earlier = history[trial.id]
        had_point = any(_same_point(study.space, record.point, old.point) for old in earlier)
        if trial.is_partial and had_point:  # a copy of the plan must not undo a measured setting
            record = record._replace(point=trial.point)
        if trial.is_open or (trial.is_partial and not _same_result(record, trial)):
            _tell(study, trial, record, summary, place)
        elif had_point and any(_same_result(record, old) for old in earlier):
            summary.known += 1
        else:
            raise TableError(f"{place}: {_conflict(trial, record)}")

    unnumbered = {id(entry.record): entry for entry in entries if entry.trial is None}
    records = [entry.record for entry in unnumbered.values()]
    new, known = _split_known(study.space, study.log, records, besides=places)
    summary.known += len(unnumbered) - len(new)
    for record, asked in zip(new, _match_pending(study, new, {*known, *places}), strict=True):
        place = unnumbered[id(record)].place
        if asked:
            _tell(study, asked, record, summary, place)
        else:
            _check(study, record, place)
            summary.added.append(study.add(record))
    return summary


def _match_pending(
    study: Study, records: list[Record], besides: Container[int]
) -> list[Record | None]:
    """For each record, the pending trial that it answers, if any. Close pairs match first."""
    space, waiting = study.space, [each for each in study.data.waiting if each.id not in besides]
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
        free = free and (waiting[k].is_open or partial.adds_to(waiting[k], records[row]))
        if free and measured.is_near(space, waiting[k].point, records[row].point):
            matches[row] = waiting[k]
            taken.add(k)
    return matches


def _tell(study: Study, trial: Record, record: Record, summary: ImportSummary, place: str) -> None:
    as_asked = _same_point(study.space, trial.point, record.point)
    point = trial.point if as_asked else record.point
    told = record._replace(id=trial.id, point=point, curve=trial.curve, started=trial.started)
    if trial.is_partial and record.values:
        with errors_at(place):
            told = partial.joined(trial, record, study.objectives)._replace(point=point)
    elif trial.is_partial:
        told = trial.with_failure(record.error)
    _check(study, told, place)
    told = study.write(told.timed())
    summary.told.append(told)
    if not measured.is_near(study.space, trial.point, record.point):
        summary.changed.append(told)


def _check(study: Study, record: Record, place: str) -> None:
    with errors_at(place):
        study.check(record)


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
    if _same_result(record, trial):
        return (
            f"trial {trial.id} is recorded with other settings; "
            "to correct them, discard it and leave the trial column blank"
        )
    result = f"the result {', '.join(map(str, trial.values))}" if trial.values else "failed"
    return f"trial {trial.id} has {result} already; use amend to change that"


def _keys(record: Record) -> list[tuple[int, str]]:
    """One for each value that it has, by which equal records are found quickly."""
    told = ((k, value) for k, value in enumerate(record.values) if not math.isnan(value))
    return [(k, f"{value:.9g}") for k, value in told] or [(0, "")]


def _same(space: Space, row: Record, trial: Record) -> bool:
    return _same_result(row, trial) and _same_point(space, row.point, trial.point)


def _same_result(row: Record, trial: Record) -> bool:
    """Whether the trial has the row's result. If that is partial, the trial may have more."""
    if not (row.values and trial.values and trial.has_run):
        return row.state == trial.state and row.state in ("failed", "pruned")
    return bool((np.isnan(row.values) | np.isclose(row.values, trial.values, 1e-9, 0)).all())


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
