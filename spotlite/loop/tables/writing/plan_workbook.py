"""Writes a plan as a workbook to work from: with units, drop-downs and marked cells to fill in."""

import math
import textwrap
import unicodedata
from collections.abc import Mapping
from functools import cache
from typing import Any

from spotlite.loop.tables.header import Layout
from spotlite.loop.tables.writing import plan_style
from spotlite.loop.tables.writing.number_format import DIGITS, format_for
from spotlite.loop.tables.writing.plan_style import Look
from spotlite.loop.tables.writing.workbook import as_bytes, new_sheet, set_value, with_continuations
from spotlite.sheets.cell_values import is_number

#: Widths of columns, in characters. Longer headings and texts are wrapped.
NARROWEST, RESULT_WIDTH, WIDEST_HEADING, WIDEST_TEXT, PADDING = 4, 10, 22, 44, 4
#: Heights of rows, in points. The padding leaves room to write on a printout.
LINE_HEIGHT, ROW_PADDING, TALLEST_ROW = 15, 7, 409
#: The significant digits that a prediction is shown with, unless it is rounded already.
SECONDARY_DIGITS = 4


def as_plan_workbook(
    plan: dict[str, list[Any]], layout: Layout, units: Mapping[str, str] = {}
) -> bytes:
    """An XLSX file with the plan as its first sheet. Columns after the results look secondary.

    If a column has one of the `units`, they are in a second header row, which readers pass over.
    """
    grid, sheet = with_continuations(plan), new_sheet()
    choices = plan_style.choices(layout)
    results = [k for k, name in enumerate(grid, 1) if plan_style.is_result(name, layout)]
    header_rows = 2 if any(units.get(name) for name in grid) else 1
    for k, (name, cells) in enumerate(grid.items(), 1):
        label = plan_style.unit_label(units[name]) if units.get(name) else None
        _write_column(
            sheet,
            k,
            [name, label][:header_rows],
            cells,
            choices.get(name, []),
            is_result=k in results,
            is_secondary=k > max(results, default=k),
        )
        if name in choices and cells:
            _add_drop_down(sheet, k, header_rows + 1, choices[name])
    _fit_rows(sheet)
    sheet.freeze_panes = f"A{header_rows + 1}"
    _set_up_printing(sheet, header_rows)
    return as_bytes(sheet.parent)


def _write_column(
    sheet: Any,
    column: int,
    headings: list[str | None],
    cells: list[Any],
    levels: list[Any],
    is_result: bool,
    is_secondary: bool,
) -> None:
    values = [cell for cell in (*cells, *levels) if cell is not None]
    texts = [value for value in values if isinstance(value, str)]
    code, width = format_for(values, _digits(values) if is_secondary else DIGITS)
    if is_result:  # General shows what is typed, with whatever digits it has.
        code, width = "General", max(width, RESULT_WIDTH)
    elif texts and (levels or len(texts) == len(values)):
        code = "@"  # Otherwise a chosen level such as 1-2 or =x would become a date or a formula.
    side = "left" if texts and not is_result and not all(map(is_number, texts)) else "right"
    looks = (
        (plan_style.SECONDARY_HEADING, plan_style.SECONDARY_HEADING)
        if is_secondary
        else (plan_style.HEADING, plan_style.UNIT)
    )
    for row, heading in enumerate(headings, 1):
        _write_cell(sheet.cell(row, column), heading, looks[row - 1], side, "General")
    for row, value in enumerate(cells, len(headings) + 1):
        look = plan_style.SECONDARY if is_secondary else plan_style.GIVEN
        if is_result and value is None:
            look = plan_style.TO_FILL_IN
        _write_cell(sheet.cell(row, column), value, look, side, code)
    width = max(
        NARROWEST,
        width + 2 * (width > 0 and not is_secondary),  # for the further digits of a measurement
        *(min(_width(heading or ""), WIDEST_HEADING) for heading in headings),
        *(min(_width(text), WIDEST_TEXT) for text in texts),
    )
    sheet.column_dimensions[sheet.cell(1, column).column_letter].width = width + PADDING


def _digits(values: list[Any]) -> int:
    """All digits of numbers that were rounded on purpose, and a few of any others."""
    floats = (value for value in values if isinstance(value, float) and math.isfinite(value))
    return DIGITS if all(float(f"{each:.9g}") == each for each in floats) else SECONDARY_DIGITS


def _write_cell(cell: Any, value: Any, look: Look, side: str, code: str) -> None:
    set_value(cell, value)
    cell.font, cell.fill, cell.border, cell.alignment = _style(look, side)
    cell.number_format = code


@cache
def _style(look: Look, side: str) -> tuple[Any, Any, Any, Any]:
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

    line = Side("thin", color=f"FF{plan_style.LINE}")
    return (
        Font(name="Calibri", size=11, bold=look.bold, italic=look.italic, color=f"FF{look.colour}"),
        PatternFill("solid", fgColor=f"FF{look.fill}") if look.fill else PatternFill(),
        Border(left=line, right=line, top=line, bottom=line),
        Alignment(horizontal=side, vertical="center", wrap_text=True, indent=int(side == "left")),
    )


def _add_drop_down(sheet: Any, column: int, first_row: int, levels: list[Any]) -> None:
    """List the levels on a hidden sheet. An inline list could hold no commas and no long texts."""
    from openpyxl.worksheet.datavalidation import DataValidation

    book, title = sheet.parent, plan_style.LEVELS_SHEET
    start = book[title].max_row + 1 if title in book else 1
    source = book[title] if title in book else book.create_sheet(title)
    source.sheet_state = "hidden"
    cells = with_continuations({"": levels})[""]  # cut to what a cell can hold
    for row, level in enumerate(cells, start):
        set_value(source.cell(row, 1), level)
    rule = DataValidation(
        type="list",
        formula1=f"{title}!$A${start}:$A${start + len(cells) - 1}",
        allow_blank=True,
        showErrorMessage=not any(map(is_number, levels)),  # A number may be told as measured.
        error=plan_style.NOT_A_LEVEL,
    )
    letter = sheet.cell(1, column).column_letter
    rule.add(f"{letter}{first_row}:{letter}{sheet.max_row}")
    sheet.add_data_validation(rule)


def _fit_rows(sheet: Any) -> None:
    widths = [sheet.column_dimensions[cell.column_letter].width - PADDING for cell in sheet[1]]
    for row, cells in enumerate(sheet.values, 1):
        lines = max(map(_lines, cells, widths))
        sheet.row_dimensions[row].height = min(lines * LINE_HEIGHT + ROW_PADDING, TALLEST_ROW)


def _lines(cell: Any, width: float) -> int:
    """About how many lines a cell takes when it is wrapped."""
    if not isinstance(cell, str) or not cell or ("\n" not in cell and _width(cell) <= width):
        return 1
    return sum(
        len(textwrap.wrap(line, max(1, int(width * len(line) / _width(line))))) if line else 1
        for line in cell.split("\n")
    )


def _width(text: str) -> int:
    """About how many digits are as wide as the text's longest line."""

    def size(character: str) -> float:
        if unicodedata.east_asian_width(character) in "WF":
            return 2
        return 1.3 if character.isupper() or character in "mw%" else 1

    return max(math.ceil(sum(map(size, line))) for line in text.split("\n"))


def _set_up_printing(sheet: Any, header_rows: int) -> None:
    """One page wide and as many as needed long, with the header on each."""
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    setup, margins = sheet.page_setup, sheet.page_margins
    setup.orientation, setup.fitToWidth, setup.fitToHeight = "landscape", 1, 0
    margins.left = margins.right = 0.5
    sheet.print_title_rows = f"1:{header_rows}"
