"""The finished trials in a table. One bad row refuses the whole table."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from spotlite._checks import is_frame
from spotlite.errors import TableError
from spotlite.loop.goal import Goal
from spotlite.loop.outcome import Outcome
from spotlite.loop.tables import cells
from spotlite.loop.tables.cells import is_blank, loosely, read_number
from spotlite.loop.tables.columns import Header, Layout, closeness, find_header
from spotlite.loop.tables.files import Grid, Row, open_grids
from spotlite.loop.trial import Record
from spotlite.space import Point, Space
from spotlite.space.levels import Levels

T = TypeVar("T")
#: The states of rows that do not count. The value of Optuna's pruned trials is not a final one.
PASSED_OVER = ("discarded", "pruned")


class Entry(NamedTuple):
    """A row with a result."""

    place: str  # for messages
    trial: Any  # the cell in the column of ids, or None
    record: Record  # not yet numbered


def is_table(table: Any) -> bool:
    """Whether `read` takes this."""
    return isinstance(table, str | os.PathLike) or is_frame(table)


def read(table: Any, space: Space, goal: Goal, sheet: str | int | None = None) -> list[Entry]:
    """The rows that have a result or are marked as failed. Raises `TableError`."""
    if not is_table(table):
        raise TypeError(f"table must be a DataFrame or a file's path, got {type(table).__name__}")
    if not isinstance(sheet, str | int | None):
        raise TypeError(f"sheet must be a name or a number, got {sheet!r}")
    layout = Layout(space, goal)
    body = _of_frame(table, layout) if is_frame(table) else _of_file(table, layout, sheet)
    return list(body.entries())


def read_points(frame: Any, space: Space, goal: Goal) -> list[Point]:
    """The point in each row of a DataFrame, which needs no results."""
    body = _of_frame(frame, Layout(space, goal), results=False)
    return [body.point(number) for number in body.rows]


@contextlib.contextmanager
def _blame(place: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise TableError(f"{place}: {error}") from None


def _of_frame(frame: Any, layout: Layout, results: bool = True) -> _Body:
    header = Header(list(frame.columns), layout, results)
    with _blame("the table"):
        header.check()
    # In single precision, 0.2 is beyond the bound 0.2. Its shortest decimal is what was meant.
    singles = [name for name, dtype in frame.dtypes.items() if dtype == "float32"]
    frame = frame.astype(dict.fromkeys(singles, str)).astype(dict.fromkeys(singles, float))
    rows = dict(enumerate(frame.itertuples(index=False, name=None)))
    return _Body("the table", header, rows, layout.space, from_file=False)


def _of_file(path: Any, layout: Layout, sheet: str | int | None) -> _Body:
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
    source += "" if grid.sheet is None else f", sheet {grid.sheet!r}"
    return _Body(source, header, rows, layout.space, from_file=True)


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


class _Body:
    """The rows below a header, by the number that the user sees."""

    def __init__(
        self, source: str, header: Header, rows: dict[int, Row], space: Space, from_file: bool
    ) -> None:
        self._source, self._header, self._space, self._from_file = source, header, space, from_file
        self.rows = rows
        variables = header.variables.items()
        texts = [k for name, k in variables if isinstance(space.variables[name], Levels)]
        used = (*header.values, *header.variables.values(), *header.variances, *header.constraints)
        marks = {k: cells.decimal_marks(self._cell(number, k) for number in rows) for k in used}
        anywhere = set().union(*(found for k, found in marks.items() if k not in texts))
        self._marks = {k: found or anywhere for k, found in marks.items()}

    def entries(self) -> Iterator[Entry]:
        header, first = self._header, next(iter(self.rows), None)
        for number, row in self.rows.items():
            state = loosely(str(self._cell(number, header.state)))
            results = [self._cell(number, k) for k in header.values]
            failed = any(loosely(str(cell)) == "failed" for cell in results)
            if all(map(is_blank, results)):
                failed = state in ("failed", "fail")
                if not failed:
                    continue
            if state in PASSED_OVER or list(row) == header.names:
                continue
            if number == first and not failed and self._is_second_header(number):
                continue
            if state == "fail" and not self._has_point(number):  # Optuna's, before all was drawn
                continue
            record, place = Record(0, self.point(number)), f"{self._source}, row {number}"
            if failed:
                cause = self._cell(number, header.error)
                record = record.with_failure(
                    "it is marked as failed" if is_blank(cause) else cells.as_text(cause)
                )
            else:
                record = record.with_result(self._outcome(number, place))
            trial = self._cell(number, header.trial)
            yield Entry(place, None if is_blank(trial) else trial, record)

    def point(self, number: int) -> Point:
        """The cells of inactive variables may hold anything."""
        return self._space.assemble(lambda name, _: self._code(number, name))

    def _has_point(self, number: int) -> bool:
        try:
            return bool(self.point(number))
        except TableError:
            return False

    def _code(self, number: int, name: str) -> float:
        variable, column = self._space.variables[name], self._header.variables.get(name)
        if column is None:
            if variable.size != 1:
                raise TableError(f"{self._source}, row {number}: it needs a column {name!r}")
            return variable.decode(0)
        if isinstance(variable, Levels):
            return self._read(number, column, partial(cells.read_level, variable, self._from_file))
        return self._read(
            number, column, lambda cell, marks: variable.code(read_number(cell, marks))
        )

    def _outcome(self, number: int, place: str) -> Outcome:
        header = self._header
        values = [self._read(number, k, read_number) for k in header.values]
        given = [k for k in header.variances if not is_blank(self._cell(number, k))]
        variances = [self._read(number, k, read_number) for k in given]
        constraints = [self._read(number, k, cells.read_constraint) for k in header.constraints]
        with _blame(place):
            return Outcome(values, variance=variances or None, constraints=constraints)

    def _is_second_header(self, number: int) -> bool:
        """Whether not one needed cell can be read, or even has a digit in front, as with units."""
        columns = (*self._header.values, *self._header.variables.values())
        texts = [self._cell(number, k) for k in columns]
        if any(str(cell).strip(" +-")[:1].isdigit() and "/" not in str(cell) for cell in texts):
            return False
        for name, k in self._header.variables.items():
            with contextlib.suppress(TableError):
                self._code(number, name)
                if not is_blank(self._cell(number, k)):
                    return False
        return True

    def _read(self, number: int, column: int, parse: Callable[[Any, set[str]], T]) -> T:
        try:
            return parse(self._cell(number, column), self._marks[column])
        except (TypeError, ValueError, OverflowError) as error:
            name = self._header.names[column]
            raise TableError(f"{self._source}, row {number}: column {name!r}: {error}") from None

    def _cell(self, number: int, column: int | None) -> Any:
        row = self.rows[number]
        return row[column] if column is not None and column < len(row) else None
