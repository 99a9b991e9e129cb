"""Checks whether a user has added anything to a workbook besides the values on its first sheet."""

import io
import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from spotlite._warnings import ignoring
from spotlite.loop.tables.header import Layout
from spotlite.loop.tables.writing import plan_style
from spotlite.loop.tables.writing.plan_style import Look
from spotlite.sheets.xlsx import unescaped

#: The parts of a workbook that hold nothing but the cells of two sheets and their styles.
_PLAIN_PARTS = re.compile(
    r".*(\.rels|/)|\[Content_Types]\.xml|docProps/.*|xl/(theme|printerSettings)/.*"
    r"|xl/(workbook|styles|sharedStrings|worksheets/sheet[12])\.xml"
)
#: The tags of formulas, links, and rules for cells.
_MORE_THAN_VALUES = re.compile(
    rb"<(\w+:)?(f|hyperlink|conditionalFormatting|dataValidation|tabColor|definedName)[ >/]"
)
#: A plan's own rules: its drop-downs, also in the form in which Excel saves a reference to another
#: sheet, and the header rows that are printed on each page.
_OF_A_PLAN = re.compile(
    (
        r'<(?:x14:)?dataValidation (?=[^<>]*\btype="list")'
        rf'(?=[^<>]*\berror="{re.escape(plan_style.NOT_A_LEVEL)}")'
        r'(?![^<>]*\b(?:prompt|promptTitle|errorTitle)="[^"])[^<>]*>'
        rf"<(?:x14:)?formula1>(?:<xm:f>)?{plan_style.LEVELS_SHEET}![$A:\d]+<"
        r'|<definedName [^<>]*\bname="_xlnm\.Print_Titles"[^<>]*>[^<>]*!\$1:\$[12]<'
    ).encode()
)


def is_unmarked(path: Path, layout: Layout, derived: Collection[str]) -> bool:
    """Whether a workbook is one sheet of values, plain or styled as a plan, and nothing more."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        for part in archive.namelist():
            if not _PLAIN_PARTS.fullmatch(part):
                return False
            if _MORE_THAN_VALUES.search(_OF_A_PLAN.sub(b"<", archive.read(part))):
                return False
    try:
        with ignoring(Warning, module="openpyxl"):
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), rich_text=True)
            sheet, *others = book.worksheets
    except Exception:  # openpyxl passes on whatever its parsers raise.
        return False
    names = {cell.column: unescaped(str(cell.value)) for cell in sheet[1]}
    # The other names are the defaults of openpyxl, pandas and LibreOffice.
    return (
        sheet.title in ("trials", "Sheet", "Sheet1")
        and all(map(_has_plain_frame, book.worksheets))
        and all(_holds_only_levels(other, layout) for other in others)
        and not any(map(_has_marked_words, sheet._cells.values()))
        and all(
            not _is_marked(cell, cell.row == 1)
            or _look(cell) in _plan_looks(cell.row, names.get(cell.column, ""), layout, derived)
            for cell in sheet._cells.values()
        )
    )


def _has_plain_frame(sheet: Any) -> bool:
    """Whether nothing is printed in the margins, and no whole row or column is hidden or marked."""
    margins = [getattr(sheet.HeaderFooter, name) for name in sheet.HeaderFooter.__elements__]
    printed = {part.text for each in margins for part in (each.left, each.center, each.right)}
    lines = [*sheet.row_dimensions.values(), *sheet.column_dimensions.values()]
    # The texts are the defaults of LibreOffice.
    return printed <= {None, "", "&A", "Page &P"} and not any(
        line.hidden or _is_marked(line) for line in lines
    )


def _holds_only_levels(sheet: Any, layout: Layout) -> bool:
    """Whether this is the hidden sheet of a plan's drop-downs, with nothing added."""
    levels = {_level_key(cell) for each in plan_style.choices(layout).values() for cell in each}
    return (sheet.title, sheet.sheet_state) == (plan_style.LEVELS_SHEET, "hidden") and all(
        not _is_marked(cell)
        and not _has_marked_words(cell)
        and (cell.value is None or (cell.column == 1 and _level_key(cell.value) in levels))
        for cell in sheet._cells.values()
    )


def _level_key(value: Any) -> str:
    """Equal for a level and its cell. A spreadsheet keeps 15 digits, and drops the .0 of 2.0."""
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**15):
        return f"{value:.15g}"
    return unescaped(str(value))


def _plan_looks(row: int, column: str, layout: Layout, derived: Collection[str]) -> list[Look]:
    """The looks that a plan can have in this place."""
    if column in derived:
        heading, unit = plan_style.SECONDARY_HEADING, plan_style.SECONDARY_HEADING
        body = [plan_style.SECONDARY]
    else:
        heading, unit = plan_style.HEADING, plan_style.UNIT
        body = [plan_style.GIVEN, *[plan_style.TO_FILL_IN] * plan_style.is_result(column, layout)]
    return [heading] if row == 1 else body + [unit] * (row == 2)


def _look(cell: Any) -> Look | None:
    """A cell's look, or None if it has a kind of mark that a plan never has."""
    font, fill = cell.font, cell.fill
    lines = {(side.style, _rgb(side.color)) for side in _sides(cell)}
    if font.strike or font.u or lines - {("thin", plan_style.LINE)}:
        return None
    if fill.fill_type not in (None, "solid"):
        return None
    return Look(fill.fill_type and _rgb(fill.fgColor), _rgb(font.color), bool(font.b), bool(font.i))


def _is_marked(cell: Any, is_heading: bool = False) -> bool:
    """Whether a cell is coloured or emphasized. pandas emphasizes headings by default."""
    font = cell.font
    coloured = cell.fill.fill_type or _rgb(font.color) != "000000"
    emphasized = not is_heading and (font.b or _sides(cell))
    return bool(coloured or font.strike or font.i or font.u or emphasized)


def _has_marked_words(cell: Any) -> bool:
    """Whether a part of a text stands out. LibreOffice also splits one where its script changes."""
    parts = cell.value if isinstance(cell.value, list) else ()
    fonts = [cell.font, *(part.font for part in parts if not isinstance(part, str))]
    marks = {
        (
            _rgb(font.color),
            font.sz,
            *map(bool, (font.b, font.i, font.u, font.strike, font.vertAlign)),
        )
        for font in fonts
    }
    return len(marks) > 1


def _sides(cell: Any) -> list[Any]:
    border = cell.border
    sides = (border.left, border.right, border.top, border.bottom, border.diagonal)
    return [side for side in sides if side and side.style]


def _rgb(colour: Any) -> str:
    """A colour without its opacity. Of a theme's colours, which are numbers, 1 is black."""
    return "000000" if colour is None or colour.value == 1 else str(colour.value)[-6:]
