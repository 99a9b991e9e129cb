"""Reads the units in a second header row, such as ``°C`` or ``[mol/L]``."""

import re
from collections.abc import Mapping

from spotlite.campaign.from_table.columns import Column, Table, is_amount, words
from spotlite.campaign.from_table.left_out import STATES
from spotlite.campaign.schema import LONGEST_UNIT
from spotlite.sheets.cell_values import as_text, percentage

#: Brackets around a whole unit, as opposed to those of (mg)/(kg).
_BRACKETED = re.compile(r"\[((?:[^][]|\[[^][]*])*)]|\(((?:[^()]|\([^()]*\))*)\)")
#: What people write for a column that has no unit.
_NONE = {"", "-", "--", "–", "—", "−", "/", "n/a", "none"}


def units_row(table: Table, settings: list[Column], results: list[Column]) -> int | None:
    """The number of the row below the header, if it has words in place of an experiment."""
    number = table.rows[0]
    columns = [c for c in table.columns if c.position in {s.position for s in settings}]
    cells = [c.cells[number] for c in (*columns, *results) if number in c.cells]
    if any(not isinstance(cell, str) or is_amount(cell) for cell in cells):
        return None
    if any(" ".join(words(c.cells.get(number, ""))) in STATES for c in results):
        return None
    if any(number in column.cells for column in results):
        return number
    # With no word for a result, a name among names shows that this is a planned experiment.
    names = [c for c in columns if number in c.cells and not c.is_numeric]
    return None if any(_is_name(as_text(c.cells[number]).strip()) for c in names) else number


def unit_of(column: Column, row: int | None, values: Mapping[int, object] = {}) -> str:
    """A column's unit, or "". `values` are the numbers that its cells are read as, by row."""
    text = " ".join(as_text(column.cells.get(row or 0, "")).split())
    if not column.amounts and _is_name(text) and column.cells.keys() & values.keys():
        return ""  # Above names, a bare word describes the column.
    if bracketed := _BRACKETED.fullmatch(text):
        text = (bracketed[1] or bracketed[2] or "").strip()
    shown = {number: percentage(cell, {","}) for number, cell in column.cells.items()}
    if any(each is not None and values.get(number) != each for number, each in shown.items()):
        return ""  # 20% is read as 0.2, which is not in percent.
    return "" if text.casefold() in _NONE or len(text) > LONGEST_UNIT else text


def _is_name(text: str) -> bool:
    return text.casefold() not in _NONE and not _BRACKETED.fullmatch(text)
