"""Opens a CSV, TSV or XLSX file as raw rows. The caller adds the file's name to any ValueError."""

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
from spotlite.sheets.raw_rows import Grid, Row, limited
from spotlite.sheets.xlsx import Workbook

MEGABYTES = 100
_LIMIT_LOCK = threading.Lock()


@contextmanager
def open_grids(path: Path, sheet: str | int | None) -> Iterator[list[Grid]]:
    """One grid for each sheet or possible delimiter. The format is detected from the content."""
    data = read_bytes(path, MEGABYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        # openpyxl warns about styles that it does not support, which do not affect the values.
        with ignoring(Warning, module="openpyxl"), closing(Workbook(data)) as book:
            names = book.select(sheet)
            yield [Grid(partial(book.rows, n), n, partial(book.merges, n)) for n in names]
        return
    if sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet {sheet!r}")
    text = _text(data).rstrip("\x1a")  # DOS programs end a file with this character.
    declared = re.match(r'"?sep=(.)"?[,;\t ]*(?:\r|\n)', text, re.IGNORECASE)
    delimiters = declared[1] if declared else ",;\t|"
    yield [Grid(partial(_text_rows, text, each), delimiter=each) for each in delimiters]


def _text(data: bytes) -> str:
    """Decode a file. A NUL in the first bytes suggests UTF-16, but a later one is just text."""
    if b"\0" not in data[:6]:
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8-sig")
    return decode(data, fallback="cp1252")


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    # If any quoted cell follows a delimiter and a space, spaces after all delimiters are dropped.
    quoted = rf'(?<![^{re.escape(delimiter)}\r\n])"(?:[^"]++|"")*+"'
    spaced = f'{delimiter} "' in text and f'{delimiter} "' in re.sub(quoted, "", text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced, strict=True)
    number = 1
    try:
        for row in limited(iter(partial(_next_row, reader), None)):
            yield row
            number += 1
    except csv.Error as error:
        raise ValueError(f"row {number} is not valid CSV; check its quotes ({error})") from None


def _next_row(reader: Iterator[Row]) -> Row | None:
    """Read a row with a raised limit on cell size. The limit is process-wide, so it is restored."""
    with _LIMIT_LOCK:
        limit = csv.field_size_limit(MEGABYTES * 10**6)
        try:
            return next(reader, None)
        finally:
            csv.field_size_limit(limit)
