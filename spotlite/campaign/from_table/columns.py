"""Finds the sheet, the delimiter and the header of a table whose columns are not known."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spotlite.loop.tables.header import HEADER_ROWS
from spotlite.sheets.cell_values import as_text, is_blank, is_number, normalized, percentage
from spotlite.sheets.file_formats import open_grids
from spotlite.sheets.raw_rows import Grid, Row


@dataclass(frozen=True)
class Column:
    position: int  # from 0
    name: str
    cells: dict[int, Any]  # those that are not blank, under the row numbers that the user sees

    @property
    def amounts(self) -> int:
        """How many cells hold a number or a percentage."""
        return sum(map(is_amount, self.cells.values()))

    @property
    def is_numeric(self) -> bool:
        """Whether at least half of its cells do."""
        return 2 * self.amounts >= len(self.cells) > 0


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    sheet: str | None
    delimiter: str | None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def rows(self) -> list[int]:
        return sorted({number for column in self.columns for number in column.cells})

    @property
    def amounts(self) -> int:
        return sum(column.amounts for column in self.columns if column.name)


def is_amount(cell: Any) -> bool:
    return is_number(cell) or percentage(cell, {","}) is not None


def words(text: Any) -> list[str]:
    """The words of a heading or a cell in lower case: ``RunID`` and ``run_id`` have the same."""
    return re.findall(r"[^\W_]+|#", normalized(re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", str(text))))


def find_tables(path: Path, sheet: str | None, wanted: Sequence[str]) -> list[Table]:
    """The table of a text file, or of each sheet that has one. Raises ValueError.

    A row with the `wanted` column names is preferred as the header.
    """
    tables, errors = [], []
    with open_grids(path, sheet) as grids:
        for grid in grids:
            try:
                tables.append(_table(grid, wanted))
            except ValueError as error:
                errors.append(error)
    if not (found := [table for table in tables if table and table.rows]):
        if errors:
            raise errors[0]
        if any(tables):
            raise ValueError("it has no rows below its header")
        raise ValueError("it is empty, or has no header that names at least two columns")
    if found[0].sheet is not None:
        return found
    # A wrong delimiter leaves numbers joined to their neighbours.
    return [max(found, key=lambda table: (table.amounts, len(table.columns)))]


def _table(grid: Grid, wanted: Sequence[str]) -> Table | None:
    rows = {n: row for n, row in enumerate(grid.rows(), 1) if not all(map(is_blank, row))}
    candidates = [n for n, row in rows.items() if n <= HEADER_ROWS and len(_filled(row)) > 1]
    if not candidates:
        return None
    start = max(candidates, key=lambda number: _header_score(rows, number, wanted))
    header = rows[start]
    if all(is_amount(header[k]) for k in _filled(header)):
        return None
    body = {number: row for number, row in rows.items() if number > start and row != header}
    cells: dict[int, dict[int, Any]] = {k: {} for k in _filled(header)}
    for number, row in body.items():
        for k in _filled(row):
            cells.setdefault(k, {})[number] = row[k]
    names = {k: as_text(header[k]).strip() for k in _filled(header)}
    columns = [Column(k, names.get(k, ""), cells[k]) for k in sorted(cells)]
    return Table(columns, grid.sheet, grid.delimiter)


def _header_score(rows: dict[int, Row], number: int, wanted: Iterable[str]) -> tuple[int, ...]:
    """A header has words above the columns in use, where a title has few and data has numbers."""
    row, below = rows[number], [rows[n] for n in range(number + 1, number + 21) if n in rows]
    used = {k for each in below or [row] for k in _filled(each)}
    cells = [row[k] for k in _filled(row) if k in used]
    texts = {cell for cell in cells if isinstance(cell, str) and not is_amount(cell)}
    names = {normalized(as_text(cell)) for cell in row}
    return (
        sum(normalized(name) in names for name in wanted),
        len(texts) - sum(map(is_amount, cells)),
        bool(below) and len(row) == len(below[-1]),  # a title with commas has another width
    )


def _filled(row: Row) -> list[int]:
    return [k for k, cell in enumerate(row) if not is_blank(cell)]
