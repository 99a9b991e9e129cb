"""Checks whether a file that is about to be replaced holds anything that the study lacks."""

import contextlib
import io
import math
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal

from spotlite._warnings import ignoring
from spotlite.loop.study.trial import Record
from spotlite.loop.tables.header import Layout, find_header
from spotlite.loop.tables.trial_writer import as_grid
from spotlite.sheets.cell_values import as_text, is_blank, is_number, read_number
from spotlite.sheets.file_formats import open_grids
from spotlite.sheets.raw_rows import Row

#: The parts of a workbook that hold nothing but one sheet's cells and their styles.
_PLAIN_PARTS = re.compile(
    r".*(\.rels|/)|\[Content_Types]\.xml|docProps/.*|xl/(theme|printerSettings)/.*"
    r"|xl/(workbook|styles|sharedStrings|worksheets/sheet1)\.xml"
)
#: The tags of formulas, links, formatted parts of a text, and rules for cells.
_MORE_THAN_VALUES = re.compile(
    rb"<(\w+:)?(f|hyperlink|r|conditionalFormatting|dataValidation|tabColor|definedName)[ >/]"
)


def kind_of(path: Path, layout: Layout) -> Literal["plan", "export"] | None:
    """Whether a file began as an export of any study, or as a plan with this layout."""
    with contextlib.suppress(ValueError), open_grids(path, None) as grids:
        for grid in grids:
            with contextlib.suppress(ValueError):  # A wrong delimiter can give invalid CSV.
                names = [str(cell) for cell in next(grid.rows(), ())]
                if {"trial", "state", "error"} <= set(names):
                    return "export"
                header = find_header(grid.rows(), layout)[1]
                if header.trial is not None and len(header.variables) + len(header.values):
                    return "plan"
    return None


def is_redundant(path: Path, layout: Layout, log: list[Record]) -> bool:
    """Whether every cell of the file is one that an export of the `log` would have."""
    if zipfile.is_zipfile(path) and not _is_plain_workbook(path):
        return False
    known = as_grid(log, layout.space, layout.objectives)
    # An earlier export can have these columns although an export of the log would not.
    known[layout.extra("seconds")] = [record.seconds for record in log]
    known[layout.extra("steps")] = [len(record.curve) for record in log]
    with contextlib.suppress(ValueError), open_grids(path, None) as grids:
        for grid in grids:
            with contextlib.suppress(ValueError):
                names, *rows = [*grid.rows()] or [()]
                if "trial" in names:
                    return _all_known(names, rows, known, layout)
    return False


def _is_plain_workbook(path: Path) -> bool:
    """Whether a workbook has one sheet of plain values, which nobody has named or marked."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        for part in archive.namelist():
            if not _PLAIN_PARTS.fullmatch(part) or _MORE_THAN_VALUES.search(archive.read(part)):
                return False
    try:
        with ignoring(Warning, module="openpyxl"):
            sheet = openpyxl.load_workbook(io.BytesIO(path.read_bytes())).worksheets[0]
    except Exception:  # openpyxl passes on whatever its parsers raise.
        return False
    margins = [getattr(sheet.HeaderFooter, name) for name in sheet.HeaderFooter.__elements__]
    printed = {part.text for each in margins for part in (each.left, each.center, each.right)}
    lines = [*sheet.row_dimensions.values(), *sheet.column_dimensions.values()]
    # The other names and texts are the defaults of openpyxl, pandas and LibreOffice.
    return (
        sheet.title in ("trials", "Sheet", "Sheet1")
        and printed <= {None, "", "&A", "Page &P"}
        and not any(line.hidden or _is_marked(line) for line in lines)
        and not any(_is_marked(cell, cell.row == 1) for cell in sheet._cells.values())
    )


def _is_marked(cell: Any, is_heading: bool = False) -> bool:
    """Whether a cell is coloured or emphasized. pandas emphasizes headings by default."""
    font, border = cell.font, cell.border
    black = font.color is None or font.color.value in (
        1,
        "FF000000",
        "00000000",
    )  # 1 is the theme's
    sides = (border.left, border.right, border.top, border.bottom, border.diagonal)
    emphasized = not is_heading and (font.b or any(side and side.style for side in sides))
    return bool(cell.fill.fill_type or not black or font.strike or font.i or font.u or emphasized)


def _all_known(names: Row, rows: list[Row], known: dict[str, list[Any]], layout: Layout) -> bool:
    names = [as_text(name) for name in names]
    entries = defaultdict(list)  # Each trial's positions in the log.
    for entry, trial in enumerate(known["trial"]):
        entries[str(trial)].append(entry)
    labels = {layout.extra("variant"), layout.extra("seed")}  # in the export of a comparison
    results = {*layout.objectives.names}
    for row in rows:
        if not all(map(is_blank, row[len(names) :])):
            return False
        cells = [(n, c) for n, c in zip(names, row, strict=False) if not is_blank(c)]
        cells = [
            ("state", "failed") if name in results and cell == "failed" else (name, cell)
            for name, cell in cells
            if name not in labels
        ]
        if ("state", "pending") in cells:  # The log does not count a pending trial's steps.
            steps = layout.extra("steps")
            cells = [(n, cell) for n, cell in cells if not (n == steps and is_number(cell))]
        if cells and not any(
            all(name in known and _is_same(cell, known[name][entry]) for name, cell in cells)
            for entry in entries[str(dict(cells).get("trial")).removesuffix(".0")]
        ):
            return False
    return True


def _is_same(cell: Any, known: Any) -> bool:
    if isinstance(known, int | float) and not isinstance(known, bool):
        for mark in ".,":
            with contextlib.suppress(ValueError):
                if math.isclose(read_number(cell, {mark}), known, rel_tol=1e-8):
                    return True
    return as_text(cell).strip().casefold() == str(known).strip().casefold()
