"""The finished trials in a table. One bad row refuses the whole table."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from spotlite._checks import is_frame, is_missing
from spotlite.errors import TableError
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.trial import Record
from spotlite.loop.tables import cells
from spotlite.loop.tables.body import Body
from spotlite.loop.tables.cells import is_blank, loosely, read_number
from spotlite.loop.tables.columns import Header, Layout, closeness, find_header
from spotlite.loop.tables.files import open_grids
from spotlite.loop.tables.grids import Grid, Row, frame_rows
from spotlite.space import Point, Space

#: The states of rows that do not count. The value of Optuna's pruned trials is not a final one.
PASSED_OVER = ("discarded", "pruned")
FAILED = ("failed", "fail", "failure", "crashed", "error")
#: The states in which a row's value is not final. In a pending row of an export, it is an answer.
RUNNING = ("running", "in progress", "ongoing")
#: What people write in place of a result that is yet to come.
TO_COME = (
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
    """Whether `read` takes this."""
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
    body = _of_frame(table, layout) if is_frame(table) else _of_file(table, layout, sheet)
    entries = [entry for number in body.rows if (entry := _entry(body, number))]
    if entries and (ignored := body.header.out_of_sequence):
        body.notes["sequence"] = (
            f"the columns {ignored} are ignored: constraints count from constraint_0 without "
            "a gap, and variances need a column for each objective"
        )
    for note in body.notes.values():
        warnings.warn(note, stacklevel=3)
    return entries


def read_points(frame: Any, space: Space, objectives: Objectives) -> list[Point]:
    """The point in each row of a DataFrame, which needs no results."""
    body = _of_frame(frame, Layout(space, objectives), results=False)
    return [body.point(number) for number in body.rows]


@contextlib.contextmanager
def _blame(place: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise TableError(f"{place}: {error}") from None


def _of_frame(frame: Any, layout: Layout, results: bool = True) -> Body:
    # Optuna's frames with multi_index=True have names such as ("params", "x") and ("value", "").
    names = [
        "_".join(filter(None, map(str, name)))
        if isinstance(name, tuple)
        else cells.guarded(str(name))
        for name in frame.columns
    ]
    header = Header(names, layout, results)
    with _blame("the table"):
        header.check()
    rows = dict(enumerate(frame_rows(frame) if names else [()] * len(frame)))
    return Body("the table", header, rows, layout.space, grid=None)


def _of_file(path: Any, layout: Layout, sheet: str | int | None) -> Body:
    source = os.fspath(path)
    with _blame(source), open_grids(Path(path).expanduser(), sheet) as grids:
        grid, start, header = _choose(grids, layout)
        rows = {
            number: row
            for number, row in enumerate(grid.rows(), 1)
            if number > start + 1 and not all(map(is_blank, row))
        }
        if grid.sheet is None:
            _check_widths(rows, len(header.names))
        merges = grid.merges()
    source += "" if grid.sheet is None else f", sheet {grid.sheet!r}"
    body = Body(source, header, rows, layout.space, grid)
    body.apply_merges(merges, header_row=start + 1)
    return body


def _choose(grids: list[Grid], layout: Layout) -> tuple[Grid, int, Header]:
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
    best = max(complete or readings, key=lambda reading: closeness(reading[2]))
    best[2].check()
    return best


def _check_widths(rows: dict[int, Row], columns: int) -> None:
    """A decimal comma without quotes would move every later cell to the wrong column."""
    trailing = min(map(len, rows.values()), default=0)  # delimiters that all rows end with
    for number, row in rows.items():
        if len(row) > max(columns, trailing) or not all(map(is_blank, row[columns:])):
            raise ValueError(
                f"row {number}: {len(row)} cells for {columns} columns; "
                "a cell that holds the delimiter, such as a decimal comma, needs quotes"
            )


def _entry(body: Body, number: int) -> Entry | None:
    """A row as a finished trial, or None if it is none."""
    header, place = body.header, body.place(number)
    state = _word(body.cell(number, header.state))
    results = [body.cell(number, k) for k in header.values]
    marked = any(_word(cell) == "failed" for cell in results)
    failed = marked or state in FAILED
    if not failed:
        measured = (*results, *(body.cell(number, k) for k in header.constraints))
        if all(map(is_blank, results)) or any(_word(cell) in TO_COME for cell in measured):
            return None
    if state in PASSED_OVER or list(body.rows[number]) == header.names:
        return None
    if not failed and body.is_second_header(number):
        return None
    if not marked and state in (*FAILED, *RUNNING) and any(map(_has_value, results)):
        fate = "count as failures" if failed else "are passed over"
        body.notes.setdefault(
            state,
            f"{place}: it has a result, but its state is {state}, and such rows {fate}; "
            "if the result is final, set the state to complete",
        )
        if not failed:
            return None
    if state == "fail" and not body.has_point(number):  # Optuna's, before all was drawn
        return None
    record = Record(0, body.point(number))
    record = _failure(body, number, record) if failed else _result(body, number, record)
    trial = body.cell(number, header.trial)
    return Entry(place, None if is_blank(trial) else trial, record)


def _word(cell: Any) -> str:
    """A keyword without its case and punctuation, such as that of ``T.B.D.`` or ``(running)``."""
    if not isinstance(cell, str):
        return ""
    return re.sub(r"[-_]", " ", re.sub(r"[.!?()\[\]]", "", loosely(cell))).strip()


def _has_value(cell: Any) -> bool:
    return cells.is_number(cell) or cells.percentage(cell, set()) is not None


def _result(body: Body, number: int, record: Record) -> Record:
    header = body.header
    values = [body.number(number, k) for k in header.values]
    constraints = [body.read(number, k, cells.read_constraint) for k in header.constraints]
    for k in header.optuna_constraints:
        constraints += body.read(number, k, _optuna_constraints)
    variances, info = _variances(body, number), _info(body, number)
    with _blame(body.place(number)):
        outcome = Outcome(values, variance=variances, constraints=constraints, info=info)
    return record.with_result(outcome)


def _failure(body: Body, number: int, record: Record) -> Record:
    """A failure keeps what else was told of it, as far as that can be read."""
    header = body.header
    record = record.with_failure(body.text(number, header.error) or "it is marked as failed")
    values, info = [math.nan] * len(header.values), _info(body, number)
    outcome = Outcome(values, info=info)
    with contextlib.suppress(ValueError):
        given = {k for k in header.constraints if not is_blank(body.cell(number, k))}
        constraints = [
            body.read(number, k, cells.read_constraint) if k in given else math.nan
            for k in header.constraints
            if given
        ]
        variances = _variances(body, number)
        outcome = Outcome(values, variance=variances, constraints=constraints, info=info)
    told = outcome.constraints or outcome.variances or info is not None
    return record._replace(outcome=outcome) if told else record


def _variances(body: Body, number: int) -> list[float] | None:
    given = [k for k in body.header.variances if not is_blank(body.cell(number, k))]
    return [body.read(number, k, read_number) for k in given] or None


def _optuna_constraints(cell: Any, marks: set[str]) -> list[float]:
    """One number, a list of them, or the text of such a list, as in ``[np.float64(0.4), 1]``."""
    if isinstance(cell, str) and cell.strip()[:1] in ("[", "("):
        cell, marks = re.sub(r"np\.\w+|[][(),]", " ", cell).split(), {"."}
    return [
        read_number(each, marks) for each in (cell if isinstance(cell, list | tuple) else [cell])
    ]


def _info(body: Body, number: int) -> Any:
    """A file has it as JSON. Other text in that column is kept as it is."""
    cell = body.cell(number, body.header.info)
    if not (body.from_file and isinstance(cell, str)):
        return None if is_missing(cell) else cell
    text = cells.as_text(cell)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text if text.strip() else None
