"""Parses the settings and results in the rows below a header, each in its column's notation."""

import contextlib
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from spotlite._checks import is_missing
from spotlite.errors import TableError
from spotlite.loop.tables.header import Header
from spotlite.loop.tables.reading import notation
from spotlite.loop.tables.reading.level_matching import read_level
from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import is_blank, read_number
from spotlite.sheets.raw_rows import Grid, Merge, Row
from spotlite.space import Point, Space
from spotlite.space.levels import Levels

T = TypeVar("T")
#: The units that can begin with a digit, such as 1/min and 10^-3 M.
_UNIT_WITH_DIGITS = re.compile(r"/|^\s*10(?:\^[-−]?\d+|⁻?[⁰¹²³⁴-⁹]+) *[^\W\d⁰¹²³⁴-⁹]")


class RowParser:
    """Holds the rows under the numbers that the user sees. Errors name the row and the column."""

    def __init__(
        self, source: str, header: Header, rows: dict[int, Row], space: Space, grid: Grid | None
    ) -> None:
        self.source, self._space = source, space
        self.header, self.rows, self.from_file = header, rows, grid is not None
        self._first = next(iter(rows), None)
        #: The warnings to give once the whole table is read, with one message for each topic.
        self.notes: dict[object, str] = {}
        self._settings = {k: space.variables[name] for name, k in header.variables.items()}
        self._measured = [*header.values, *header.variances, *header.constraints]
        used = (*self._measured, *self._settings, *header.optuna_constraints)
        columns, delimiter = {k: self._column(k) for k in used}, grid.delimiter if grid else None
        self._marks = notation.column_marks(columns, self._settings, delimiter)
        self._delimiter = delimiter
        texts = [k for k in (header.error, header.info, *self._settings) if k is not None]
        self._parts = {k: parts for k in texts if (parts := header.parts(k))}
        self._merged: dict[tuple[int, int], str] = {}
        self._shifts: dict[int, int | None] = {}
        self._has_numbers: dict[int, bool] = {}

    def apply_merges(self, merges: list[Merge], header_row: int) -> None:
        """Record which merged cells are ambiguous. A setting may be merged over several rows."""
        needed = {*self._measured, *self._settings}
        repeated: dict[int, set[int]] = {}
        last = max(self.rows, default=0)
        for merge in merges:
            first, beside = merge.columns.start, merge.columns[1:]
            if header_row in merge.rows:
                if first in needed and any(self._is_numeric(k) for k in beside):
                    raise TableError(
                        f"{self.source}: the heading {self.header.names[first]!r} is merged over "
                        f"several columns of numbers ({merge.name}); give each a name of its own"
                    )
                continue
            for number in range(merge.rows.start, min(merge.rows.stop, last + 1)):
                below = number > merge.rows.start
                if below:
                    repeated.setdefault(number, set()).add(first)
                for k in needed:
                    shared_result = below and k == first and k in self.header.values
                    if shared_result or (k in beside and first in needed):
                        self._merged[number, k] = merge.name
        for number, columns in repeated.items():
            if columns >= {*self.header.values, *self._settings}:  # one trial over several rows
                self.rows.pop(number, None)

    def place(self, number: int) -> str:
        """A row's name in messages."""
        return f"{self.source}, row {number}"

    def cell(self, number: int, column: int | None) -> Any:
        """A cell, with the later parts of a long text joined to it."""
        if column not in self._parts or is_missing(self._raw(number, self._parts[column][0])):
            return self._raw(number, column)
        parts = (self._raw(number, k) for k in (column, *self._parts[column]))
        text = "".join(cell_values.as_text(part) for part in parts if not is_missing(part))
        return cell_values.escape_formula(text) if self.from_file else text

    def text(self, number: int, column: int | None) -> str:
        """A cell as text, which is empty if there is none."""
        if is_missing(cell := self.cell(number, column)):
            return ""
        return cell_values.as_text(cell) if self.from_file else str(cell)

    def read(self, number: int, column: int, parse: Callable[[Any, set[str]], T]) -> T:
        """Call `parse` with a cell and its column's marks, and add the location to any error."""
        try:
            if area := self._merged.get((number, column)):
                raise ValueError(f"it is merged with other cells ({area}); give each its own value")
            return parse(self.cell(number, column), self._marks[column])
        except (TypeError, ValueError, OverflowError) as error:
            name = self.header.names[column]
            raise TableError(f"{self.place(number)}: column {name!r}: {error}") from None

    def marks_of_extra(self, column: int) -> set[str]:
        """The marks of a column that may be unrelated, and so has no say in those of the others."""
        columns = {k: self._column(k) for k in (*self._marks, column)}
        return notation.column_marks(columns, self._settings, self._delimiter)[column]

    def number(self, number: int, column: int) -> float:
        """The number in a column of results."""
        return self.read(number, column, partial(self._number, column))

    def point(self, number: int) -> Point:
        """A row's settings. The cells of inactive variables may hold anything."""
        return self._space.assemble(lambda name, _: self.code(number, name))

    def code(self, number: int, name: str) -> float:
        """One setting of a row."""
        variable, column = self._space.variables[name], self.header.variables.get(name)
        if column is None:
            if name in self.header.filled:
                return self.header.filled[name]
            if variable.size != 1:
                raise TableError(f"{self.place(number)}: it needs a column {name!r}")
            return variable.decode(0)
        if isinstance(variable, Levels):
            return self.read(number, column, partial(read_level, variable, self.from_file))
        number_in = partial(self._number, column)
        return self.read(number, column, lambda cell, marks: variable.code(number_in(cell, marks)))

    def has_plain_floats(self, name: str, cells: Sequence[Any]) -> bool:
        """Whether `float` reads these cells of a variable's column as `code` would."""
        if (column := self.header.variables.get(name)) is None or self._merged:
            return False
        if (kinds := set(map(type, cells))) != {str}:
            return kinds <= {float, int}
        return self._marks[column] == {"."} and all(map(cell_values.PLAIN.fullmatch, cells))

    def is_filler(self, number: int, row: Row) -> bool:
        """Whether a row is blank, repeats the header, or has units below it."""
        if all(map(is_blank, row)) or list(row) == self.header.names:
            return True
        return self.from_file and self.is_second_header(number)

    def has_point(self, number: int) -> bool:
        """Whether all of a row's settings can be read."""
        try:
            return bool(self.point(number))
        except TableError:
            return False

    def is_second_header(self, number: int) -> bool:
        """Whether this is the first row and has only words, such as units, in place of data."""
        if number != self._first or cell_values.is_number(self.cell(number, self.header.trial)):
            return False
        for k in (*self.header.values, *self._settings):
            if is_blank(cell := self.cell(number, k)):
                continue
            if not isinstance(cell, str) or cell_values.error_hint(cell):
                return False
            if cell.strip(" +-−.,'")[:1].isdigit() and not _UNIT_WITH_DIGITS.search(cell):
                return False
        for name, k in self.header.variables.items():
            with contextlib.suppress(TableError):
                self.code(number, name)
                if not is_blank(self.cell(number, k)):
                    return False
        return True

    def _number(self, column: int, cell: Any, marks: set[str]) -> float:
        """A number, or a percentage or truth value if the rest of its column makes that clear."""
        if (shown := cell_values.percentage(cell, marks)) is not None:
            if column not in self._shifts:
                self._shifts[column] = self._percent_shift(column)
            if (shift := self._shifts[column]) is not None:
                return cell_values.shifted(shown, shift)
        truth = cell_values.truth(cell)
        if truth is not None and column not in self._settings and not self._is_numeric(column):
            return float(truth)
        return read_number(cell, marks)

    def _percent_shift(self, column: int) -> int | None:
        """0 if 87.3% means 87.3 in this column, -2 if it means 0.873, and None if unclear."""
        marks = self._marks[column]
        found = {n: cell_values.percentage(self._raw(n, column), marks) for n in self.rows}
        shown = {n: each for n, each in found.items() if each is not None}
        if variable := self._settings.get(column):
            return notation.percent_shift(list(shown.values()), variable)
        if self._is_numeric(column) or any(isinstance(self._raw(n, column), str) for n in shown):
            return None
        number, example = next(iter(shown.items()))
        self.notes[column] = (
            f"{self.place(number)}: column {self.header.names[column]!r}: percentages are read as "
            f"fractions, so {example:g}% is {example / 100:g}; if the study's other results are "
            f"in percent, write {example:g} in a plain cell"
        )
        return -2

    def _is_numeric(self, column: int) -> bool:
        """Whether a column has a plain number."""
        if column not in self._has_numbers:
            self._has_numbers[column] = any(map(cell_values.is_number, self._column(column)))
        return self._has_numbers[column]

    def _column(self, column: int) -> list[Any]:
        return [row[column] for row in self.rows.values() if column < len(row)]

    def _raw(self, number: int, column: int | None) -> Any:
        row = self.rows[number]
        return row[column] if column is not None and column < len(row) else None
