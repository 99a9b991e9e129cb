"""Writes a grid of cells as an XLSX file. Text never becomes a formula."""

import io
import math
from typing import Any

from spotlite.loop.tables.header import continuation
from spotlite.loop.tables.writing.trial_writer import as_columns, as_rows
from spotlite.sheets.cell_values import escape_formula
from spotlite.sheets.xlsx import escaped

#: A workbook's cell holds 32,767 UTF-16 units, and a spreadsheet keeps 15 digits of an integer.
LONGEST_CELL, LARGEST_INTEGER = 32_767, 10**15 - 1


def as_workbook(grid: dict[str, list[Any]]) -> bytes:
    """An XLSX file. Each cell is stored with its type, so text needs no leading apostrophe."""
    sheet = new_sheet()
    sheet.freeze_panes = "A2"
    for row, cells in enumerate(as_rows(with_continuations(grid)), 1):
        for column, value in enumerate(cells, 1):
            set_value(sheet.cell(row, column), value)
    for cell in sheet[1]:
        sheet.column_dimensions[cell.column_letter].width = min(max(len(cell.value) + 2, 14), 80)
    return as_bytes(sheet.parent)


def new_sheet() -> Any:
    """The sheet for the trials, in a new workbook."""
    import openpyxl

    sheet = openpyxl.Workbook().active
    sheet.title = "trials"
    return sheet


def as_bytes(book: Any) -> bytes:
    """The content of the workbook's file."""
    book.save(data := io.BytesIO())
    return data.getvalue()


def set_value(cell: Any, value: Any) -> None:
    """Set the stored text itself, since openpyxl would round to 16 digits and cut escaped text."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        cell.value = value
    elif isinstance(value, float) and math.isfinite(value):
        cell._value, cell.data_type = repr(float(value)), "n"
    elif isinstance(value, int) and abs(value) <= LARGEST_INTEGER:
        cell.value = value
    else:
        text = str(value)
        cell._value, cell.data_type, cell.quotePrefix = (
            escaped(text),
            "s",
            escape_formula(text) != text,
        )


def with_continuations(grid: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The grid with extra columns that continue any text that is too long for one cell."""
    columns: dict[str, list[Any]] = {}
    for name, cells in grid.items():
        parts = [_parts(cell) for cell in cells]
        more = range(2, max(map(len, parts), default=1) + 1)
        columns |= as_columns([name, *(continuation(name, part) for part in more)], parts)
    return columns


def _parts(cell: Any) -> tuple[Any, ...]:
    if not isinstance(cell, str) or not cell:
        return (cell,)
    size = LONGEST_CELL if max(cell) <= "\uffff" else LONGEST_CELL // 2
    return tuple(cell[start : start + size] for start in range(0, len(cell), size))
