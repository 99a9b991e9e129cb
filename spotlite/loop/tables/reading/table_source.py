"""Opens a file or a DataFrame, finds its header, and gives its rows to a `RowParser`."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spotlite._checks import is_frame
from spotlite.errors import TableError
from spotlite.loop.tables.header import Header, Layout, find_header, header_score
from spotlite.loop.tables.reading.row_parser import RowParser
from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import is_blank
from spotlite.sheets.file_formats import open_grids
from spotlite.sheets.raw_rows import Grid, Row, frame_rows


def is_table(table: Any) -> bool:
    """Whether this is a path or a DataFrame."""
    return isinstance(table, str | os.PathLike) or is_frame(table)


def open_table(
    table: Any, layout: Layout, sheet: str | int | None = None, name: str = "the table"
) -> RowParser:
    """A parser of all rows. Errors call a DataFrame by `name`. Raises `TableError`."""
    if is_frame(table):
        return parse_frame(table, layout, name)
    with stream_file(table, layout, sheet) as (parser, _):
        return parser


@contextlib.contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Turn the error of a bad cell or file into a `TableError` that names the place."""
    try:
        yield
    except TableError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise TableError(f"{place}: {error}") from None


def parse_frame(frame: Any, layout: Layout, source: str) -> RowParser:
    # Optuna's frames with multi_index=True have names such as ("params", "x") and ("value", "").
    names = [
        "_".join(filter(None, map(str, name)))
        if isinstance(name, tuple)
        else cell_values.escape_formula(str(name))
        for name in frame.columns
    ]
    header = Header(names, layout)
    with errors_at(source):
        header.check(source)
    rows = dict(enumerate(frame_rows(frame) if names else [()] * len(frame)))
    return RowParser(source, header, rows, layout.space, grid=None)


@contextlib.contextmanager
def stream_file(
    path: Any, layout: Layout, sheet: str | int | None, first: int | None = None
) -> Iterator[tuple[RowParser, Iterator[dict[int, Row]]]]:
    """A parser of the `first` rows or of all, and the later rows by number, in blocks."""
    source = os.fspath(path)
    with errors_at(source), open_grids(Path(path).expanduser(), sheet) as grids:
        grid, start, header = _choose_grid(grids, layout)
        header.check(source)
        numbered = itertools.islice(enumerate(grid.rows(), 1), start + 1, None)
        filled = (pair for pair in numbered if not all(map(is_blank, pair[1])))

        def next_block() -> dict[int, Row]:
            rows = dict(itertools.islice(filled, first))
            if grid.sheet is None:
                _check_widths(rows, len(header.names))
            return rows

        source += "" if grid.sheet is None else f", sheet {grid.sheet!r}"
        parser = RowParser(source, header, next_block(), layout.space, grid)
        parser.apply_merges(grid.merges(), header_row=start + 1)
        yield parser, iter(next_block, {})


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
    return max(complete or readings, key=lambda reading: header_score(reading[2]))


def _check_widths(rows: dict[int, Row], columns: int) -> None:
    """Refuse overlong rows, in which an unquoted decimal comma may have shifted the cells."""
    trailing = min(map(len, rows.values()), default=0)  # delimiters that all rows end with
    for number, row in rows.items():
        if len(row) > max(columns, trailing) or not all(map(is_blank, row[columns:])):
            raise ValueError(
                f"row {number}: {len(row)} cells for {columns} columns; "
                "a cell that holds the delimiter, such as a decimal comma, needs quotes"
            )
