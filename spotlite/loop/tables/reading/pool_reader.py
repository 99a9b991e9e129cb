"""Reads a table of candidates, a block of rows and a column at a time, so that it may be huge.

In the array of codes, NaN marks a cell that the space does not allow, and −∞ an unreadable one.
"""

import contextlib
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spotlite._checks import is_frame
from spotlite._types import Array, Indices
from spotlite.errors import OutsideSpaceWarning, TableError
from spotlite.loop.study.candidates import Candidates
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.tables.header import Layout
from spotlite.loop.tables.reading.row_parser import RowParser
from spotlite.loop.tables.reading.table_source import is_table, parse_frame, stream_file
from spotlite.sheets.cell_values import PLAIN, is_blank, is_number
from spotlite.sheets.raw_rows import MAX_ROWS, Row, frame_rows
from spotlite.space import Float, Space, Variable
from spotlite.space.levels import Levels
from spotlite.space.pool import Pool

#: The rows that are read at a time. The first block also decides how numbers are written.
BLOCK = 10_000
UNREADABLE = -np.inf


class _Block(NamedTuple):
    """The rows of a block that are candidates, and the numbers of those that are not."""

    codes: Array
    X: Array
    columns: dict[str, Any]
    left_out: Indices


def read_candidates(table: Any, space: Space, objectives: Objectives) -> Candidates:
    """Blank and repeated rows are passed over, and rows outside the space with a warning."""
    if not is_table(table):
        raise TypeError(f"candidates must be a DataFrame or a path, got {type(table).__name__}")
    layout = Layout(space, objectives, results=False)
    try:
        with _open(table, layout) as (parser, later):
            others, all_rows = _other_columns(parser), itertools.chain([parser.rows], later)
            blocks = [_read(parser, rows, space, others) for rows in all_rows]
    except OSError as error:
        raise TableError(f"cannot read {os.fspath(table)}: {error.strerror}") from None
    codes, X = np.vstack([b.codes for b in blocks]), np.vstack([b.X for b in blocks])
    left_out = np.concatenate([block.left_out for block in blocks])
    reason = "has a blank setting, or lies outside the bounds, the levels or the constraints"
    if len(codes) == 0:
        raise TableError(
            f"{parser.source}: " + (f"every row {reason}" if len(left_out) else "it has no rows")
        )
    if len(left_out):
        more = f", as are {len(left_out) - 1:,} more" * (len(left_out) > 1)
        message = f"{parser.place(left_out[0])} {reason}, so it is left out{more}"
        warnings.warn(message, OutsideSpaceWarning, stacklevel=4)
    rows = _first_of_each(X)
    columns = {n: np.concatenate([b.columns[n] for b in blocks])[rows] for n in blocks[0].columns}
    return Candidates(
        Pool(space, codes[rows], np.asfortranarray(X[rows])), columns, parser.from_file
    )


@contextlib.contextmanager
def _open(table: Any, layout: Layout) -> Iterator[tuple[RowParser, Iterable[dict[int, Row]]]]:
    if not is_frame(table):
        with stream_file(table, layout, None, BLOCK) as opened:
            yield opened
        return
    if len(table) > MAX_ROWS:
        raise TableError(f"candidates: it exceeds the limit of {MAX_ROWS:,} rows")
    named = table.index.name is not None or table.index.dtype.kind not in "iu"
    if named and not {*table.index.names} & {*table.columns}:
        table = table.reset_index()  # such an index names the rows
    starts = range(BLOCK, len(table), BLOCK)
    later = (dict(enumerate(frame_rows(table.iloc[k : k + BLOCK]), k)) for k in starts)
    yield parse_frame(table.iloc[:BLOCK], layout, "candidates"), later


def _read(parser: RowParser, rows: dict[int, Row], space: Space, others: dict[str, int]) -> _Block:
    parser.rows, header = rows, parser.header
    numbers = np.array([n for n, row in rows.items() if not parser.is_filler(n, row)], dtype=int)
    cells = _columns([rows[number] for number in numbers.tolist()], len(header.names))
    codes = np.empty((len(numbers), len(space.variables)))
    for k, (name, variable) in enumerate(space.variables.items()):
        column = cells[header.variables[name]] if name in header.variables else [None] * len(codes)
        codes[:, k] = _codes(parser, name, variable, numbers, column)
    X = _coordinates(space, codes)
    active = ~np.isnan(np.column_stack(list(space.codes(X).values())))
    for row in np.flatnonzero((active & (codes == UNREADABLE)).any(axis=1))[:1]:
        parser.point(int(numbers[row]))  # raises the error, with the cell's place
    kept = np.asarray((np.isfinite(codes) | ~active).all(axis=1))
    codes[~active] = np.nan
    if space.constraints and kept.any():
        by_name = dict(zip(space.variables, codes[kept].T, strict=True))
        kept[kept] = space.constraints.violation(by_name).max(axis=1) == 0
    carried = {n: np.fromiter(cells[k], object, len(kept))[kept] for n, k in others.items()}
    return _Block(codes[kept], _coordinates(space, codes[kept], X[kept]), carried, numbers[~kept])


def _columns(rows: list[Row], width: int) -> list[Sequence[Any]]:
    full = (row if len(row) == width else [*row, *[None] * width][:width] for row in rows)
    return list(zip(*full, strict=True)) or [()] * width


def _codes(
    parser: RowParser, name: str, variable: Variable, numbers: Indices, cells: Sequence[Any]
) -> Array:
    """Plain floats are converted at once. Any other cell is parsed, once for each value."""
    codes = np.full(len(cells), np.nan)
    if (
        isinstance(variable, Float)
        and variable.size is None
        and parser.has_plain_floats(name, cells)
    ):
        codes = np.array(cells, dtype=float)
        codes[(codes < variable.low) | (codes > variable.high)] = np.nan
    known: dict[Any, float] = {}
    for row in np.flatnonzero(np.isnan(codes)).tolist():
        cell = cells[row]
        key = (type(cell), cell) if isinstance(cell, str | int | float | None) else id(cell)
        if key not in known:
            known[key] = _code(parser, name, variable, int(numbers[row]), cell)
        codes[row] = known[key]
    return codes


def _code(parser: RowParser, name: str, variable: Variable, number: int, cell: Any) -> float:
    try:
        code = parser.code(number, name)
    except TableError:
        is_value = isinstance(variable, Levels) or is_blank(cell) or PLAIN.fullmatch(str(cell))
        return np.nan if is_value and name in parser.header.variables else UNREADABLE
    return code if variable.contains(code) else np.nan


def _coordinates(space: Space, codes: Array, known: Array | None = None) -> Array:
    """A missing code gets the coordinate of an inactive variable. The others may be `known`."""
    X = np.empty((len(codes), space.dimension))
    for column, (name, variable) in zip(codes.T, space.variables.items(), strict=True):
        if (k := space.columns.get(name)) is not None:
            given = np.isfinite(column)
            X[:, k] = variable.imputed
            encoded = map(variable.encode, column[given].tolist())
            X[given, k] = np.fromiter(encoded, float) if known is None else known[given, k]
    return X


def _other_columns(parser: RowParser) -> dict[str, int]:
    """The columns that are no variables, under distinct names."""
    names, others = list(parser.header.names), {}
    first = (parser.cell(number, 0) for number in itertools.islice(parser.rows, 1))
    if names and not names[0].strip() and not all(map(is_number, first)):
        names[0] = "index"  # pandas writes the names of its rows without a heading
    for k, name in enumerate(names):
        if name.strip() and k not in parser.header.variables.values():
            others[f"{name} ({k + 1})" if name in others else name] = k
    return others


def _first_of_each(X: Array) -> Indices:
    """The rows without their repeats, in their order."""
    padded = np.column_stack([X + 0.0, np.zeros(len(X))])  # adding zero turns -0.0 into 0.0
    as_bytes = np.ascontiguousarray(padded).view(f"V{padded.shape[1] * padded.itemsize}")
    return np.sort(np.unique(as_bytes.ravel(), return_index=True)[1])
