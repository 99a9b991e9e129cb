"""Trials as tables, and tables as trials. pandas is imported only when one is asked for."""

from __future__ import annotations

import contextlib
import csv
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from spotlite._checks import did_you_mean
from spotlite.loop.trial import Record
from spotlite.models.inputs import is_frame, is_missing
from spotlite.space import Params, Space, Variable
from spotlite.space.levels import Levels

if TYPE_CHECKING:
    import pandas as pd

PREFIX = "param_"


def column_names(space: Space, value: str = "value") -> dict[str, str]:
    """Each variable's column: its name, with a prefix if the study's own columns have that name."""
    own = {"trial", "state", value, "error"}
    taken, columns = own | set(space.variables), {}
    for name in space.variables:
        column = name
        while name in own and column in taken:
            column = PREFIX + column
        taken.add(column)
        columns[name] = column
    return columns


def as_frame(records: Sequence[Record], space: Space) -> pd.DataFrame:
    """The trials, with the very objects of the levels in their cells."""
    import pandas as pd

    table = {
        "trial": pd.Series([record.id for record in records], dtype=int),
        "state": pd.Series([record.state for record in records], dtype=str),
        "value": pd.Series([record.value for record in records], dtype=float),
    }
    for k, (name, column) in enumerate(column_names(space).items()):
        variable = space.variables[name]
        # Left to itself, pandas would turn None into NaN and, beside a float, 1 into 1.0.
        mixed = isinstance(variable, Levels) and len(set(map(type, variable.levels))) > 1
        values = [variable.value(record.point[k]) for record in records]
        table[column] = pd.Series(values, dtype=object if mixed else None)
    table["error"] = pd.Series([record.error for record in records], dtype=object)
    return pd.DataFrame(table)


def write_csv(records: Iterable[Record], space: Space, value: str, file: TextIO) -> None:
    """The trials as CSV, with every digit of the numbers and the labels of the levels."""
    writer = csv.writer(file)
    writer.writerow(["trial", "state", value, *column_names(space, value).values(), "error"])
    for record in records:
        codes = zip(space.variables.values(), record.point, strict=True)
        cells = [v.labels[int(code)] if isinstance(v, Levels) else code for v, code in codes]
        writer.writerow([record.id, record.state, record.value, *cells, record.error])


def read_params(
    row: dict[str, Any], space: Space, columns: dict[str, str], text: bool = False
) -> Params:
    """The params in one row of a table. With `text`, the cells come from a file."""
    return {
        name: _read_cell(row[column], space.variables[name], column, text)
        for name, column in columns.items()
        if column in row
    }


def frame_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a DataFrame, each cell with the type of its own column."""
    if not frame.columns.is_unique:
        raise ValueError(f"the table has repeated column names: {list(frame.columns)}")
    # In single precision, 0.2 is beyond the bound 0.2. Its shortest decimal is what was meant.
    singles = [name for name, dtype in frame.dtypes.items() if dtype == "float32"]
    frame = frame.astype(dict.fromkeys(singles, str)).astype(dict.fromkeys(singles, float))
    return [
        dict(zip(frame.columns, row, strict=True))
        for row in frame.itertuples(index=False, name=None)
    ]


def read_records(table: Any, space: Space, value: str) -> list[Record]:
    """The finished trials in a DataFrame or a CSV file, not yet numbered."""
    text = isinstance(table, str | os.PathLike)
    if not (text or is_frame(table)):
        raise TypeError(
            f"table must be a DataFrame or the path of a CSV file, got {type(table).__name__}"
        )
    source = os.fspath(table) if text else "the table"
    header, rows = _csv_rows(Path(table)) if text else (list(table.columns), frame_rows(table))
    columns = column_names(space, value)
    for name, column in columns.items():
        if column not in header and name != value:  # a table from elsewhere has no prefixes
            columns[name] = name
    needed = [column for name, column in columns.items() if space.variables[name].size != 1]
    for column in [value, *needed]:
        if column not in header:
            found = list(map(str, header))
            hint = did_you_mean(column, found) or f"; its columns are {found}"
            raise ValueError(f"{source} has no column {column!r}{hint}")
    records = []
    for number, row in enumerate(rows, 2 if text else 0):  # a file's first row is its header
        own = {
            key: cell
            for key, cell in row.items()
            if key not in columns.values() and not _is_blank(cell)
        }
        state = own.get("state")
        if state != "failed" and (state == "discarded" or value not in own):
            continue
        try:
            record = Record(0, space.point(read_params(row, space, columns, text)))
            if state == "failed":
                records.append(
                    record.with_failure(own.get("error", "it is marked as failed in the table"))
                )
            else:
                records.append(record.with_result(_read_number(row[value], value)))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{source}, row {number}: {error}") from None
    return records


def _csv_rows(path: Path) -> tuple[list[str], list[dict[str, Any]]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *lines = list(csv.reader(file, strict=True)) or [[]]
    except (UnicodeDecodeError, csv.Error) as error:
        raise ValueError(f"{path} is not a CSV file in UTF-8: {error}") from None
    if len(set(header)) < len(header):
        raise ValueError(f"{path} has repeated column names: {header}")
    for number, cells in enumerate(lines, 2):
        if any(cells) and len(cells) != len(header):
            raise ValueError(f"{path}, row {number}: {len(cells)} cells for {len(header)} columns")
    return header, [dict(zip(header, cells, strict=False)) for cells in lines]


def _read_cell(cell: Any, variable: Variable, column: str, text: bool) -> Any:
    if not isinstance(variable, Levels):
        return _read_number(cell, column)
    if not text:
        with contextlib.suppress(ValueError):
            return variable.value(variable.code(cell))
    if str(cell) in variable.labels:
        return variable.value(variable.labels.index(str(cell)))
    if _is_blank(cell):  # which is how pandas writes None
        return None if "None" in variable.keys else ""
    try:
        return _read_number(cell, column)  # 16.0 for the level 16
    except ValueError:
        return cell


def _read_number(cell: Any, column: str) -> Any:
    if not isinstance(cell, str):
        return cell
    try:
        return int(cell) if cell.strip().lstrip("+-").isdigit() else float(cell)
    except ValueError:
        raise ValueError(f"column {column!r}: {cell!r} is not a number") from None


def _is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)
