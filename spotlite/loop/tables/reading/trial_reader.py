"""Reads the finished trials in a table. If one row is invalid, the whole table is refused."""

import contextlib
import json
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from spotlite._checks import is_missing
from spotlite.errors import TableError
from spotlite.loop.study import partial
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.trial import Record
from spotlite.loop.tables.header import Layout, MissingColumn
from spotlite.loop.tables.reading.row_parser import RowParser
from spotlite.loop.tables.reading.row_states import is_awaited, row_state
from spotlite.loop.tables.reading.table_source import errors_at, is_table, open_table
from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import is_blank, read_number
from spotlite.space import Point, Space

#: The headings that a table of ids and results may have besides.
REMARKS = re.compile(r"\b(notes?|comments?|remarks?|date|analyst|operator)\b")


class Entry(NamedTuple):
    """A row with a result."""

    place: str  # for messages
    trial: Any  # the cell in the column of ids, or None
    record: Record  # not yet numbered. Its point is empty if the table has ids in place of settings
    filled: Mapping[str, float]  # the settings that its table has no columns for


def read(
    table: Any,
    space: Space,
    objectives: Objectives,
    sheet: str | int | None = None,
    fallback: Mapping[str, float] = {},
    by_id: bool = False,
) -> list[Entry]:
    """The rows that have a result or are marked as failed. Raises `TableError`.

    A variable with a code in `fallback` needs no column. With `by_id`, a table of ids and results
    needs none of the variables.
    """
    if not is_table(table):
        raise TypeError(f"table must be a DataFrame or a file's path, got {type(table).__name__}")
    if not isinstance(sheet, str | int | None):
        raise TypeError(f"sheet must be a name or a number, got {sheet!r}")
    parser = _open(table, Layout(space, objectives, fallback=fallback), sheet, by_id)
    by_row = {n: entry for n in parser.rows if (entry := _entry(parser, n, objectives))}
    for number, cost in _costs(parser, list(by_row), objectives).items():
        record = by_row[number].record
        outcome = replace(record.outcome or Outcome(None), cost=cost)
        by_row[number] = by_row[number]._replace(record=record._replace(outcome=outcome))
    entries = list(by_row.values())
    if entries and (ignored := parser.header.out_of_sequence):
        parser.notes["sequence"] = (
            f"the columns {ignored} are ignored: constraints count from constraint_0 without "
            "a gap, and variances need a column for each objective"
        )
    lacking = [name for name in objectives.names if name not in parser.header.objectives]
    if lacking and entries and not by_id:
        note = f"{parser.source} has no column {lacking[0]!r}, so its rows are partial results"
        parser.notes["partial"] = note
    for note in parser.notes.values():
        warnings.warn(note, stacklevel=3)
    return entries


def read_points(frame: Any, space: Space, objectives: Objectives) -> list[Point]:
    """The point in each row of a DataFrame, which needs no results."""
    parser = open_table(frame, Layout(space, objectives, results=False))
    return [parser.point(number) for number in parser.rows]


def _open(table: Any, layout: Layout, sheet: str | int | None, by_id: bool) -> RowParser:
    """Only if no sheet has all the columns is one with fewer accepted."""
    try:
        return open_table(table, layout, sheet)
    except MissingColumn as error:
        with contextlib.suppress(MissingColumn):
            parser = open_table(table, replace(layout, some_results=True, by_id=by_id), sheet)
            if not any(_may_be_misnamed(parser, *each) for each in parser.header.unused.items()):
                return parser
        raise error from None


def _may_be_misnamed(parser: RowParser, name: str, column: int) -> bool:
    """Whether an unknown column could be a missing objective or variable, under another name."""
    cells = [cell for number in parser.rows if not is_blank(cell := parser.cell(number, column))]
    if parser.header.by_id:
        return bool(cells) and not REMARKS.search(cell_values.normalized(name))
    return any(map(cell_values.is_number, cells))


def _entry(parser: RowParser, number: int, objectives: Objectives) -> Entry | None:
    """A row as a finished trial, or None if the row is to be skipped.

    A pruned trial is skipped, because a table has no curve for it.
    """
    if (state := row_state(parser, number)) in (None, "pruned"):
        return None
    trial = parser.cell(number, parser.header.trial)
    if parser.header.by_id and is_blank(trial):
        raise TableError(f"{parser.place(number)}: it needs a trial's id, or else its settings")
    record = Record(0, () if parser.header.by_id else parser.point(number))
    record = (_failure if state == "failed" else _result)(parser, number, record, objectives)
    return Entry(
        parser.place(number), None if is_blank(trial) else trial, record, parser.header.filled
    )


def _result(parser: RowParser, number: int, record: Record, objectives: Objectives) -> Record:
    """A complete trial, or a pending one if the row has only some of the objectives."""
    header = parser.header
    columns = zip(header.objectives, header.values, strict=True)
    told = ((name, k) for name, k in columns if not is_awaited(parser.cell(number, k)))
    values = {name: parser.number(number, k) for name, k in told}
    limits = header.constraints
    if len(values) < len(objectives.names):
        limits = [] if any(is_awaited(parser.cell(number, k)) for k in limits) else limits
    constraints = [parser.read(number, k, cell_values.read_constraint) for k in limits]
    for k in header.optuna_constraints:
        constraints += parser.read(number, k, _optuna_constraints)
    variances = {
        name: v for name, v in _variances(parser, number).items() if name in values
    } or None
    info = _info(parser, number)
    with errors_at(parser.place(number)):
        outcome = Outcome(values, variance=variances, constraints=constraints, info=info)
    return partial.with_only(record, outcome, objectives)


def _failure(parser: RowParser, number: int, record: Record, objectives: Objectives) -> Record:
    """A failed trial, with those of its constraints, variances and info that can be read."""
    header = parser.header
    record = record.with_failure(parser.text(number, header.error) or "it is marked as failed")
    values, info = [math.nan] * len(objectives.names), _info(parser, number)
    outcome = Outcome(values, info=info)
    with contextlib.suppress(ValueError):
        given = {k for k in header.constraints if not is_blank(parser.cell(number, k))}
        constraints = [
            parser.read(number, k, cell_values.read_constraint) if k in given else math.nan
            for k in header.constraints
            if given
        ]
        known = _variances(parser, number)
        variances = [known.get(name, math.nan) for name in objectives.names] if known else None
        outcome = Outcome(values, variance=variances, constraints=constraints, info=info)
    told = outcome.constraints or outcome.variances or info is not None
    return record._replace(outcome=outcome) if told else record


def _costs(parser: RowParser, numbers: list[int], objectives: Objectives) -> dict[int, float]:
    """The costs in those rows that have one.

    A column of that name may hold something else, such as "high" or a loss, so no cell is refused.
    """
    column = parser.header.cost
    cells = {n: cell for n in numbers if not is_blank(cell := parser.cell(n, column))}
    if column is None or not cells:
        return {}
    marks, costs = parser.marks_of_extra(column), {}
    for number, cell in cells.items():
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if 0 <= (cost := read_number(cell, marks)) < math.inf:
                costs[number] = cost
    unread = [number for number in cells if number not in costs]
    if unread and (objectives.fidelity is not None or (costs and parser.header.trial is not None)):
        parser.notes["cost"] = (
            f"{parser.place(unread[0])}: the cost {cells[unread[0]]!r} is not clearly a number "
            "of at least 0, so rows like this one are recorded without a cost"
        )
    return costs


def _variances(parser: RowParser, number: int) -> dict[str, float]:
    """Those that a row has, by objective."""
    columns = zip(parser.header.objectives, parser.header.variances, strict=False)
    given = ((name, k) for name, k in columns if not is_blank(parser.cell(number, k)))
    return {name: parser.read(number, k, read_number) for name, k in given}


def _optuna_constraints(cell: Any, marks: set[str]) -> list[float]:
    """One number, a list of them, or the text of such a list, as in ``[np.float64(0.4), 1]``."""
    if isinstance(cell, str) and cell.strip()[:1] in ("[", "("):
        cell, marks = re.sub(r"np\.\w+|[][(),]", " ", cell).split(), {"."}
    return [
        read_number(each, marks) for each in (cell if isinstance(cell, list | tuple) else [cell])
    ]


def _info(parser: RowParser, number: int) -> Any:
    """The row's info. Text from a file is parsed as JSON if possible, or else kept as it is."""
    cell = parser.cell(number, parser.header.info)
    if not (parser.from_file and isinstance(cell, str)):
        return None if is_missing(cell) else cell
    text = cell_values.as_text(cell)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text if text.strip() else None
