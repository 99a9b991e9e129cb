"""A CSV, TSV or XLSX file as grids of cells. Errors are ValueErrors that do not name the file."""

from __future__ import annotations

import csv
import io
import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from spotlite._files import decode, read_bytes
from spotlite._warnings import ignoring
from spotlite.loop.tables.grids import Grid, Row, limited
from spotlite.loop.tables.workbooks import Workbook

MEGABYTES = 100
_LIMIT_LOCK = threading.Lock()


@contextmanager
def open_grids(path: Path, sheet: str | int | None) -> Iterator[list[Grid]]:
    """The readings of a file, among which its header decides. The content tells its kind."""
    data = read_bytes(path, MEGABYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        with ignoring(Warning, module="openpyxl"), closing(Workbook(data)) as book:  # about styles
            yield [
                Grid(partial(book.rows, name), name, partial(book.merges, name))
                for name in book.select(sheet)
            ]
        return
    if sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet {sheet!r}")
    text = _text(data).rstrip("\x1a")  # the end of a file under DOS
    declared = re.match(r'"?sep=(.)"?[,;\t ]*(?:\r|\n)', text, re.IGNORECASE)
    delimiters = declared[1] if declared else ",;\t|"
    yield [Grid(partial(_text_rows, text, each), delimiter=each) for each in delimiters]


def _text(data: bytes) -> str:
    """A cell may hold a NUL, as a program's output does. In UTF-16, one comes much earlier."""
    if b"\0" not in data[:6]:
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8-sig")
    return decode(data, fallback="cp1252")


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    # Spaces after a delimiter are dropped only if they stand before a cell's opening quote.
    quoted = rf'(?<![^{re.escape(delimiter)}\r\n])"(?:[^"]++|"")*+"'
    spaced = f'{delimiter} "' in text and f'{delimiter} "' in re.sub(quoted, "", text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=spaced, strict=True
    )
    rows = 0
    try:
        for rows, row in enumerate(limited(iter(partial(_next_row, reader), None)), 1):  # noqa: B007
            yield row
    except csv.Error as error:
        raise ValueError(f"row {rows + 1} is not valid CSV; check its quotes ({error})") from None


def _next_row(reader: Iterator[Row]) -> Row | None:
    """The csv module's limit on a cell holds for the whole process, so it is put back at once."""
    with _LIMIT_LOCK:
        limit = csv.field_size_limit(MEGABYTES * 10**6)
        try:
            return next(reader, None)
        finally:
            csv.field_size_limit(limit)
