"""A CSV, TSV or XLSX file as grids of cells. Errors are ValueErrors that do not name the file."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from spotlite._checks import did_you_mean
from spotlite._files import decode, read_bytes
from spotlite.loop.tables.cells import guarded

MEGABYTES, MOST_ROWS, MOST_CELLS = 100, 1_048_576, 20_000_000
#: A workbook may unpack to this many megabytes, and beyond 10 MB to this many times its size.
UNPACKED_MEGABYTES, UNPACKING = 400, 100

Row: TypeAlias = Sequence[Any]


class Grid(NamedTuple):
    """One way to read a file: a sheet of a workbook, or text with one delimiter."""

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None


@contextmanager
def open_grids(path: Path, sheet: str | int | None) -> Iterator[list[Grid]]:
    """The readings of a file, among which its header decides. The content tells its kind."""
    data = read_bytes(path, MEGABYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        with warnings.catch_warnings(), closing(_Workbook(data)) as workbook:
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield [Grid(partial(workbook.rows, name), name) for name in workbook.select(sheet)]
        return
    if sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet {sheet!r}")
    text = decode(data, fallback="cp1252").rstrip("\x1a")  # the end of a file under DOS
    declared = re.match(r'"?sep=(.)"?[,;\t ]*(?:\r|\n)', text, re.IGNORECASE)
    yield [Grid(partial(_text_rows, text, mark)) for mark in (declared[1] if declared else ",;\t|")]


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    spaced = f'{delimiter} "' in text
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=spaced, strict=True
    )
    rows = 0
    try:
        for rows, row in enumerate(_limited(reader), 1):  # noqa: B007
            yield row
    except csv.Error as error:
        raise ValueError(f"row {rows + 1} is not valid CSV; check its quotes ({error})") from None


def _limited(rows: Iterable[Row]) -> Iterator[Row]:
    cells = 0
    for number, row in enumerate(rows, 1):
        if number > MOST_ROWS or (cells := cells + len(row)) > MOST_CELLS:
            raise ValueError(f"it exceeds the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
        yield row


class _Workbook:
    def __init__(self, data: bytes) -> None:
        with _unreadable(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(UNPACKED_MEGABYTES * 10**6, max(UNPACKING * len(data), 10**7)):
            raise ValueError(
                f"it unpacks to {unpacked / 10**6:,.0f} MB, beyond the limit of "
                f"{UNPACKED_MEGABYTES} MB or {UNPACKING} times its size"
            )
        self._data = data
        self._books: dict[bool, Any] = {}

    def select(self, sheet: str | int | None) -> list[str]:
        names = [each.title for each in self._book(results=False).worksheets]
        if sheet is None:
            return names
        if isinstance(sheet, int):
            found = names[sheet : sheet + 1 or None]
        else:
            found = [name for name in names if name.strip().lower() == sheet.strip().lower()]
        if not found:
            hint = did_you_mean(sheet, names) or f"; its sheets are {names}"
            raise ValueError(f"it has no sheet {sheet!r}{hint}")
        return found[:1]

    def rows(self, name: str) -> Iterator[Row]:
        """A formula gives its saved result, or itself if it has none, so as not to seem blank."""
        results = None  # read in step, from the first formula on
        for index, cells in enumerate(_limited(self._cells(name, results=False))):
            if results is None and any(cell.data_type == "f" for cell in cells):
                results = self._cells(name, results=True, start=index + 1)
            yield [
                _content(cell if saved.value is None and saved.data_type != "str" else saved)
                for cell, saved in zip(cells, next(results) if results else cells, strict=True)
            ]

    def close(self) -> None:
        for book in self._books.values():
            book.close()

    def _cells(self, name: str, results: bool, start: int = 1) -> Iterator[Row]:
        sheet = self._book(results)[name]
        sheet.reset_dimensions()  # some programs save wrong ones
        with _unreadable():
            yield from sheet.iter_rows(min_row=start)

    def _book(self, results: bool) -> Any:
        import openpyxl

        if results not in self._books:
            with _unreadable():
                self._books[results] = openpyxl.load_workbook(
                    io.BytesIO(self._data), read_only=True, data_only=results, keep_links=False
                )
        return self._books[results]


def _content(cell: Any) -> Any:
    """As it would stand in CSV. In a cell that is marked as text, an apostrophe is no guard."""
    literal = isinstance(cell.value, str) and cell.value[:1] == "'" and cell.style_array.quotePrefix
    return guarded(cell.value) if literal else cell.value


@contextmanager
def _unreadable() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ValueError(f"it is damaged, or not an .xlsx workbook ({error})") from None
