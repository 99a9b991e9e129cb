"""Recognizes the columns of a table that are no settings, such as ids, dates and notes."""

import datetime
import re
from typing import Any

from spotlite.campaign.from_table.columns import Column, Table, words
from spotlite.loop.study.objectives import OWN_COLUMNS
from spotlite.loop.tables.header import FOREIGN_PREFIXES
from spotlite.loop.tables.reading.row_states import FAILED, PLACEHOLDERS
from spotlite.sheets.cell_values import as_text, is_number

_IDS = {"id", "#", "no", "nr", "num", "number", "index", "row", "entry", "run", "trial"}
_IDS |= {"exp", "expt", "experiment", "sample", "versuch", "notebook", "page"}
_DATES = {"date", "datum", "datetime", "timestamp"}
_NOTES = {"note", "comment", "remark", "observation", "description"}
_NOTES |= {f"{word}s" for word in _NOTES} | {"bemerkung", "bemerkungen", "kommentar", "notiz"}
_PEOPLE = {"operator", "chemist", "author", "user", "initials", "who"}
#: Words by which a column shows that it tracks experiments.
STATES = {"complete", "completed", "done", "ok", "success", "pruned", "discarded"}
STATES |= {*FAILED, *PLACEHOLDERS}
#: Columns that describe a result. The study reads those that it knows by their names.
_ABOUT_RESULT = re.compile(r"error|cost|info|feasible|constraint_\d+|.+_variance", re.I)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?, \d{{4}})(?:[ T]\d\d?:.*)?",
    re.I,
)
#: With fewer rows, it may be chance that cells count up or that none is repeated.
ENOUGH_ROWS = 5


def is_export(table: Table) -> bool:
    """Whether spotlite wrote the table. Its results and settings lie between state and error."""
    return [name for name in table.names if name in OWN_COLUMNS] == list(OWN_COLUMNS)


def reason_to_leave_out(column: Column, table: Table) -> str | None:
    """Why a column is no variable, or None if it may be one."""
    name, cells = words(column.name), list(column.cells.values())
    if not column.name:
        return "it has no heading"
    if not cells:
        return "it is empty"
    if (is_setting := _is_setting_of_tool(column, table)) is not None:
        return None if is_setting else "it is the bookkeeping of the tool that wrote the table"
    if _ABOUT_RESULT.fullmatch(column.name):
        return "it describes the result"
    if name in (["state"], ["status"]) and any(" ".join(words(c)) in STATES for c in cells):
        return "it tells how far each experiment has come"
    if _DATES.intersection(name) or 2 * sum(map(_is_date, cells)) > len(cells):
        return "it holds dates"
    if _is_id(column, name):
        return "it numbers or names the rows"
    if _PEOPLE.issuperset(name) and name:
        return "it tells who did the work"
    if not column.is_numeric and (_NOTES.intersection(name) or _is_prose(cells)):
        return "it holds notes"
    return None


def _is_setting_of_tool(column: Column, table: Table) -> bool | None:
    """Exports of spotlite, Optuna and scikit-learn show which columns are settings. Else None."""
    names = table.names
    if is_export(table):
        return names.index("state") < names.index(column.name) < names.index("error")
    if "params" in names or any(name.startswith("params_") for name in names):
        prefixed = [name for name in names if name.startswith(FOREIGN_PREFIXES)]
        return column.name in prefixed if prefixed else None
    return None


def _is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or bool(_DATE.fullmatch(str(cell).strip()))


def _is_id(column: Column, name: list[str]) -> bool:
    texts = [as_text(cell).strip() for cell in column.cells.values()]
    is_unique = len(set(texts)) == len(texts)
    if (name and _IDS.issuperset(name)) or (is_unique and name[-1:] in (["id"], ["no"], ["nr"])):
        return True
    if not is_unique or len(texts) < ENOUGH_ROWS:
        return False
    if column.position == 0 and texts[0] in ("0", "1"):
        return texts == [str(int(texts[0]) + k) for k in range(len(texts))]
    # Serial numbers such as AB-017. Short ones such as L1 more often name a reagent.
    stems = {re.sub(r"\d{3,}$", "", text) for text in texts}
    return len(stems) == 1 and not any(map(is_number, texts))


def _is_prose(cells: list[Any]) -> bool:
    """Whether the cells have several words each, and are hardly ever repeated."""
    texts = list(map(str, cells))
    is_long = sum(len(text.split()) for text in texts) >= 4 * len(texts)
    return is_long and len(set(texts)) > 0.8 * len(texts)
