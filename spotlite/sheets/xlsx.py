"""Reads the cells of an XLSX file as the user sees them, and converts XLSX's text escapes."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from spotlite._checks import did_you_mean
from spotlite.sheets.cell_values import Percentage, escape_formula
from spotlite.sheets.raw_rows import Merge, TableTooLarge, limited

#: Limits against zip bombs: the unpacked size, and the compression ratio of a file above 10 MB.
UNPACKED_MEGABYTES, MAX_RATIO = 400, 100

#: What XML forbids or would change, and an underscore that would seem to start an escape.
_TO_ESCAPE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9a-fA-F]{4})")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
#: Programs that cannot compute formulas set this, so that a spreadsheet does it on opening.
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
#: The parts of a number format that are shown as they stand, and do not scale the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def escaped(text: str) -> str:
    """Text with XLSX's escapes, such as ``_x000D_`` for a carriage return."""
    return _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return re.sub("_x([0-9a-fA-F]{4})_", lambda match: chr(int(match[1], 16)), text)


class Workbook:
    """An XLSX file that is read row by row. Errors are ValueErrors."""

    def __init__(self, data: bytes) -> None:
        with _unreadable(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(UNPACKED_MEGABYTES * 10**6, max(MAX_RATIO * len(data), 10**7)):
            raise ValueError(
                f"it unpacks to {unpacked / 10**6:,.0f} MB, beyond the limit of "
                f"{UNPACKED_MEGABYTES} MB or {MAX_RATIO} times its size"
            )
        self._data = data
        self._readers: dict[bool, Any] = {}

    def select(self, sheet: str | int | None) -> list[str]:
        """The name of the chosen sheet, or the names of all sheets if none is chosen."""
        names = [each.title for each in self._reader(results=False).wb.worksheets]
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

    def merges(self, name: str) -> list[Merge]:
        """The merged cells of a sheet, which openpyxl omits when it reads row by row."""
        from openpyxl.utils import range_boundaries

        with _unreadable(), self._reader(results=False).wb[name]._get_source() as source:
            areas = [area.decode() for area in _MERGE.findall(source.read())]
            return [
                Merge(area, range(top, bottom + 1), range(left - 1, right))
                for area in areas
                for left, top, right, bottom in [range_boundaries(area)]
            ]

    def rows(self, name: str) -> Iterator[Sequence[Any]]:
        """A sheet's rows. A cell that is merged with those below it stands in each of the rows."""
        waiting = sorted(self.merges(name), key=lambda merge: -merge.rows.start)
        open_merges: dict[int, tuple[Merge, Any]] = {}
        for number, row in enumerate(self._values(name), 1):
            while waiting and waiting[-1].rows.start <= number:
                column = (merge := waiting.pop()).columns.start
                open_merges[column] = merge, row[column] if column < len(row) else None
            open_merges = {k: each for k, each in open_merges.items() if number in each[0].rows}
            for column, (_, value) in open_merges.items():
                row += [None] * (column + 1 - len(row))
                row[column] = value
            yield row

    def close(self) -> None:
        for reader in self._readers.values():
            reader.wb.close()

    def _values(self, name: str) -> Iterator[list[Any]]:
        """A formula gives its saved result, or its own text if it was never computed.

        XlsxWriter saves 0 for each formula whose result it is not given. In a workbook that asks
        to be recalculated, a saved 0 therefore does not count as a result.
        """
        reader = self._reader(results=False)
        stale = _NOT_COMPUTED.search(reader.archive.read(reader.parser.workbook_part_name))
        results = None  # The saved results are read alongside, from the first formula on.
        for number, cells in enumerate(self._cells(name, results=False), 1):
            if results is None and any(cell.data_type == "f" for cell in cells):
                results = self._cells(name, results=True, start=number)
            row = []
            for k, saved in enumerate(next(results) if results else cells):
                absent = saved.value is None and saved.data_type != "str"
                placeholder = stale and saved.value == 0 and saved.data_type == "n"
                row.append(_content(cells[k] if absent or placeholder else saved))
            yield row

    def _cells(self, name: str, results: bool, start: int = 1) -> Iterator[Sequence[Any]]:
        sheet = self._reader(results).wb[name]
        sheet.reset_dimensions()  # Some programs save wrong dimensions.
        with _unreadable():
            yield from limited(sheet.iter_rows(min_row=start))

    def _reader(self, results: bool) -> Any:
        from openpyxl.reader.excel import ExcelReader

        if results not in self._readers:
            with _unreadable():
                file = io.BytesIO(self._data)
                reader = ExcelReader(file, read_only=True, data_only=results, keep_links=False)
                reader.read_strings = lambda: reader.shared_strings.extend(_shared_text(reader))
                reader.read()
            self._readers[results] = reader
        return self._readers[results]


def _shared_text(reader: Any) -> Iterator[str]:
    """The shared strings, still escaped. openpyxl's own reader would undo only some escapes."""
    from openpyxl.cell.text import Text
    from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
    from openpyxl.xml.functions import iterparse

    if (part := reader.package.find(SHARED_STRINGS)) is not None:
        with reader.archive.open(part.PartName[1:]) as source:
            for _, node in iterparse(source):
                if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                    yield Text.from_tree(node).content
                    node.clear()


def _content(cell: Any) -> Any:
    """A cell's value as CSV would hold it. A cell marked as text keeps its leading apostrophe."""
    value = cell.value
    if cell.data_type == "f":  # An array formula is an object.
        return value if isinstance(value, str) else getattr(value, "text", None) or "="
    with _unreadable():
        if isinstance(value, str):
            is_marked = (text := unescaped(value))[:1] == "'" and cell.style_array.quotePrefix
            return escape_formula(text) if is_marked else text
        if type(value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format):
            return Percentage(value)
    return value


@contextmanager
def _unreadable() -> Iterator[None]:
    try:
        yield
    except TableTooLarge:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ValueError(f"it is damaged, or not an .xlsx workbook ({error})") from None
