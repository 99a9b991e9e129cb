"""Reads a table of settings to make predictions for. It needs no results, and keeps all columns."""

import contextlib
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from spotlite.errors import TableError
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.tables.header import Layout
from spotlite.loop.tables.reading.row_parser import RowParser
from spotlite.loop.tables.reading.table_source import open_table
from spotlite.sheets.cell_values import as_text, is_blank, normalized
from spotlite.sheets.raw_rows import Row
from spotlite.space import Point, Space

#: A row that begins with one of these, and lacks a setting, sums up the others.
SUMMARIES = ("total", "sum", "mean", "average")


class Queries(NamedTuple):
    """The rows of a table that have settings."""

    points: list[Point]
    #: The table's columns in their order, under distinct names. Settings are as they were read.
    columns: dict[str, list[Any]]
    settings: list[str]  # the names of the variables' columns
    passed_over: list[int]  # the numbers of the rows that have content, but no settings


def read_queries(
    path: Path,
    space: Space,
    objectives: Objectives,
    sheet: str | None = None,
    fallback: Mapping[str, float] = {},
) -> Queries:
    """A variable with a code in `fallback` needs no column, and gets one. Raises `TableError`."""
    layout = Layout(space, objectives, results=False, fallback=fallback)
    try:
        parser = open_table(path, layout, sheet)
    except OSError as error:
        raise TableError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
    numbers, passed_over = _rows_with_settings(parser)
    if not numbers:
        raise TableError(f"{parser.source}: it has no rows with settings")
    points = [parser.point(number) for number in numbers]

    def settings_of(name: str) -> list[Any]:
        variable, k = space.variables[name], list(space.variables).index(name)
        return [None if point[k] is None else variable.cell(point[k]) for point in points]

    variables = {k: name for name, k in parser.header.variables.items()}
    columns: dict[str, list[Any]] = {}
    settings = []
    for k in range(max(len(parser.header.names), *(len(parser.rows[n]) for n in numbers))):
        cells = [_carried(parser.cell(number, k)) for number in numbers]
        heading = "".join(parser.header.names[k : k + 1]).strip()
        if not heading and all(cell is None for cell in cells):
            continue
        name = heading or f"column {k + 1}"
        while name in columns:
            name += f" ({k + 1})"
        columns[name] = settings_of(variables[k]) if k in variables else cells
        settings += [name] * (k in variables)
    filled = {layout.variables[name]: settings_of(name) for name in parser.header.filled}
    return Queries(points, columns | filled, [*settings, *filled], passed_over)


def _rows_with_settings(parser: RowParser) -> tuple[list[int], list[int]]:
    """Their numbers, and those of the other rows, such as units or a remark below the table."""
    columns = parser.header.variables.values()

    def words(row: Row) -> list[str]:
        cells = (row[k] if k < len(row) else None for k in columns)
        return ["" if is_blank(cell) else normalized(as_text(cell)) for cell in cells]

    headers, numbers, passed_over = [words(parser.header.names)], [], []
    for number, row in parser.rows.items():
        if words(row) in headers and not parser.has_point(number):
            continue
        if parser.is_second_header(number) and any(words(row)):
            headers.append(words(row))  # a repeated header brings its units along
            is_unit = [word.startswith("[") for word in words(row) if word]  # as a plan has them
            passed_over += [number] * (not all(is_unit))
        elif (any(words(row)) and not _is_summary(row)) or parser.has_point(number):
            numbers.append(number)
        else:
            passed_over.append(number)
    return numbers, passed_over


def _is_summary(row: Row) -> bool:
    first = next(cell for cell in row if not is_blank(cell))
    return normalized(as_text(first)).rstrip(":") in SUMMARIES


def _carried(cell: Any) -> Any:
    """A cell of another column. Text becomes a number only if that is written the same way."""
    if is_blank(cell):
        return None
    if type(cell) in (int, float, bool):
        return cell
    text = as_text(cell)
    for kind in (int, float):
        with contextlib.suppress(ValueError, OverflowError):
            if repr(number := kind(text)) == text and math.isfinite(number):
                return number
    return text
