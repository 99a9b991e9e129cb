"""The uninterpreted rows of a table in any format, and the limits on their number."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

MAX_ROWS, MAX_CELLS = 1_048_576, 20_000_000

Row: TypeAlias = Sequence[Any]


class Merge(NamedTuple):
    """Merged cells. Rows count from 1, as the user sees them, and columns from 0."""

    name: str
    rows: range
    columns: range


class Grid(NamedTuple):
    """One way to read a file: a sheet of a workbook, or text with one delimiter."""

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    merges: Callable[[], list[Merge]] = list
    delimiter: str | None = None


class TableTooLarge(ValueError):
    """A table has more rows or cells than the limit."""


def limited(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows, and raise `TableTooLarge` as soon as they exceed a limit."""
    cells = 0
    for number, row in enumerate(rows, 1):
        if number > MAX_ROWS or (cells := cells + len(row)) > MAX_CELLS:
            raise TableTooLarge(f"it exceeds the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        yield row


def frame_rows(frame: Any) -> Iterator[Row]:
    return zip(*(_cells(column) for _, column in frame.items()), strict=True)


def _cells(column: Any) -> list[Any]:
    """Widen floats through their shortest decimal, or a float32 0.2 would exceed the bound 0.2."""
    dtype = column.dtype
    if hasattr(dtype, "categories"):
        dtype = dtype.categories.dtype
    dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))  # nullable or sparse
    cells = list(column)
    if dtype in (np.float32, np.float16):
        cells = [dtype.type(cell) if isinstance(cell, float) else cell for cell in cells]
    return [_widened(cell) if isinstance(cell, np.float32 | np.float16) else cell for cell in cells]


def _widened(number: Any) -> float:
    # Whole numbers in half precision are converted directly, because 4112 would print as 4110.
    return float(number if isinstance(number, np.float16) and number.is_integer() else str(number))
