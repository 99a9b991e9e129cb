"""Reads the finished trials in a table. If one row is invalid, the whole table is refused."""

import contextlib
import json
import math
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from spotlite._checks import is_frame, is_missing
from spotlite.errors import TableError
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.trial import Record
from spotlite.loop.tables.header import Header, Layout, find_header, header_score
from spotlite.loop.tables.row_parser import RowParser
from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import is_blank, normalized, read_number
from spotlite.sheets.file_formats import open_grids
from spotlite.sheets.raw_rows import Grid, Row, frame_rows
from spotlite.space import Point, Space

#: Rows in these states are skipped. A pruned trial has no result, at most the value of a step.
SKIPPED = ("discarded", "pruned")
FAILED = ("failed", "fail", "failure", "crashed", "error")
#: A value is not final in these states. A value typed into a pending row does count as final.
RUNNING = ("running", "in progress", "ongoing")
#: Words that people write in place of a result that they do not have yet.
PLACEHOLDERS = (
    *RUNNING,
    *("pending", "waiting", "awaiting", "queued", "planned", "scheduled", "not yet"),
    *("tbd", "tba", "tbc", "todo", "to do"),
)


class Entry(NamedTuple):
    """A row with a result."""

    place: str  # for messages
    trial: Any  # the cell in the column of ids, or None
    record: Record  # not yet numbered


def is_table(table: Any) -> bool:
    """Whether this is a path or a DataFrame, which are what `read` accepts."""
    return isinstance(table, str | os.PathLike) or is_frame(table)


def read(
    table: Any, space: Space, objectives: Objectives, sheet: str | int | None = None
) -> list[Entry]:
    """The rows that have a result or are marked as failed. Raises `TableError`."""
    if not is_table(table):
        raise TypeError(f"table must be a DataFrame or a file's path, got {type(table).__name__}")
    if not isinstance(sheet, str | int | None):
        raise TypeError(f"sheet must be a name or a number, got {sheet!r}")
    layout = Layout(space, objectives)
    parser = _parse_frame(table, layout) if is_frame(table) else _parse_file(table, layout, sheet)
    by_row = {number: entry for number in parser.rows if (entry := _entry(parser, number))}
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
    for note in parser.notes.values():
        warnings.warn(note, stacklevel=3)
    return entries


def read_points(frame: Any, space: Space, objectives: Objectives) -> list[Point]:
    """The point in each row of a DataFrame, which needs no results."""
    parser = _parse_frame(frame, Layout(space, objectives), results=False)
    return [parser.point(number) for number in parser.rows]


@contextlib.contextmanager
def _errors_at(place: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise TableError(f"{place}: {error}") from None


def _parse_frame(frame: Any, layout: Layout, results: bool = True) -> RowParser:
    # Optuna's frames with multi_index=True have names such as ("params", "x") and ("value", "").
    names = [
        "_".join(filter(None, map(str, name)))
        if isinstance(name, tuple)
        else cell_values.escape_formula(str(name))
        for name in frame.columns
    ]
    header = Header(names, layout, results)
    with _errors_at("the table"):
        header.check()
    rows = dict(enumerate(frame_rows(frame) if names else [()] * len(frame)))
    return RowParser("the table", header, rows, layout.space, grid=None)


def _parse_file(path: Any, layout: Layout, sheet: str | int | None) -> RowParser:
    source = os.fspath(path)
    with _errors_at(source), open_grids(Path(path).expanduser(), sheet) as grids:
        grid, start, header = _choose_grid(grids, layout)
        rows = {
            number: row
            for number, row in enumerate(grid.rows(), 1)
            if number > start + 1 and not all(map(is_blank, row))
        }
        if grid.sheet is None:
            _check_widths(rows, len(header.names))
        merges = grid.merges()
    source += "" if grid.sheet is None else f", sheet {grid.sheet!r}"
    parser = RowParser(source, header, rows, layout.space, grid)
    parser.apply_merges(merges, header_row=start + 1)
    return parser


def _choose_grid(grids: list[Grid], layout: Layout) -> tuple[Grid, int, Header]:
    """The delimiter or the sheet under which the file has the needed columns."""
    readings, errors = [], []
    for grid in grids:
        try:
            readings.append((grid, *find_header(grid.rows(), layout)))
        except ValueError as error:
            errors.append(error)
    complete = [reading for reading in readings if not reading[2].missing]
    if len(sheets := [grid.sheet for grid, _, _ in complete if grid.sheet is not None]) > 1:
        raise ValueError(f"several sheets have the columns, so name one as the sheet: {sheets}")
    if errors and not any(header.found for _, _, header in readings):
        raise errors[0]
    best = max(complete or readings, key=lambda reading: header_score(reading[2]))
    best[2].check()
    return best


def _check_widths(rows: dict[int, Row], columns: int) -> None:
    """Refuse overlong rows, in which an unquoted decimal comma may have shifted the cells."""
    trailing = min(map(len, rows.values()), default=0)  # delimiters that all rows end with
    for number, row in rows.items():
        if len(row) > max(columns, trailing) or not all(map(is_blank, row[columns:])):
            raise ValueError(
                f"row {number}: {len(row)} cells for {columns} columns; "
                "a cell that holds the delimiter, such as a decimal comma, needs quotes"
            )


def _entry(parser: RowParser, number: int) -> Entry | None:
    """A row as a finished trial, or None if the row is to be skipped."""
    header, place = parser.header, parser.place(number)
    state = _keyword(parser.cell(number, header.state))
    results = [parser.cell(number, k) for k in header.values]
    marked = any(_keyword(cell) == "failed" for cell in results)
    failed = marked or state in FAILED
    if not failed:
        measured = (*results, *(parser.cell(number, k) for k in header.constraints))
        if all(map(is_blank, results)) or any(_keyword(cell) in PLACEHOLDERS for cell in measured):
            return None
    if state in SKIPPED or list(parser.rows[number]) == header.names:
        return None
    if not failed and parser.is_second_header(number):
        return None
    if not marked and state in (*FAILED, *RUNNING) and any(map(_has_value, results)):
        fate = "count as failures" if failed else "are passed over"
        parser.notes.setdefault(
            state,
            f"{place}: it has a result, but its state is {state}, and such rows {fate}; "
            "if the result is final, set the state to complete",
        )
        if not failed:
            return None
    if state == "fail" and not parser.has_point(number):  # Optuna can fail while sampling.
        return None
    record = Record(0, parser.point(number))
    record = _failure(parser, number, record) if failed else _result(parser, number, record)
    trial = parser.cell(number, header.trial)
    return Entry(place, None if is_blank(trial) else trial, record)


def _keyword(cell: Any) -> str:
    """A keyword without its case and punctuation, such as that of ``T.B.D.`` or ``(running)``."""
    if not isinstance(cell, str):
        return ""
    return re.sub(r"[-_]", " ", re.sub(r"[.!?()\[\]]", "", normalized(cell))).strip()


def _has_value(cell: Any) -> bool:
    return cell_values.is_number(cell) or cell_values.percentage(cell, set()) is not None


def _result(parser: RowParser, number: int, record: Record) -> Record:
    header = parser.header
    values = [parser.number(number, k) for k in header.values]
    constraints = [parser.read(number, k, cell_values.read_constraint) for k in header.constraints]
    for k in header.optuna_constraints:
        constraints += parser.read(number, k, _optuna_constraints)
    variances, info = _variances(parser, number), _info(parser, number)
    with _errors_at(parser.place(number)):
        outcome = Outcome(values, variance=variances, constraints=constraints, info=info)
    return record.with_result(outcome)


def _failure(parser: RowParser, number: int, record: Record) -> Record:
    """A failed trial, with those of its constraints, variances and info that can be read."""
    header = parser.header
    record = record.with_failure(parser.text(number, header.error) or "it is marked as failed")
    values, info = [math.nan] * len(header.values), _info(parser, number)
    outcome = Outcome(values, info=info)
    with contextlib.suppress(ValueError):
        given = {k for k in header.constraints if not is_blank(parser.cell(number, k))}
        constraints = [
            parser.read(number, k, cell_values.read_constraint) if k in given else math.nan
            for k in header.constraints
            if given
        ]
        variances = _variances(parser, number)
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


def _variances(parser: RowParser, number: int) -> list[float] | None:
    given = [k for k in parser.header.variances if not is_blank(parser.cell(number, k))]
    return [parser.read(number, k, read_number) for k in given] or None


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
