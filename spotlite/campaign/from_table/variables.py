"""Infers a variable, as an entry of a config's space, from the cells of a column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from statistics import median
from typing import Any, NamedTuple

from spotlite.campaign.from_table.columns import Column, is_amount, words
from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import as_text, normalized

#: Up to this many different numbers make an ordinal, if each occurs twice on average.
FEW_VALUES = 5
#: Bounds with this ratio get a log scale, if most values lie in the lowest quarter of the range.
LOG_RATIO = 100
#: Numbers under these headings are names.
_NAMING = {"version", "python", "lot", "code", "id"}
_NO_NUMBER = {"na", "nan", "nd", "inf", "infinity", "unknown", "missing"}


class Guess(NamedTuple):
    entry: dict[str, Any]
    values: dict[int, Any]  # by row
    remark: str = ""  # what the user should check
    usable: bool = True  # if not, the table must be mended first, as the remark says


def infer(column: Column, marks: set[str], finished: list[int]) -> Guess:
    """The variable that covers a column's cells. Raises ValueError for an ambiguous number."""
    amounts = {n: cell for n, cell in column.cells.items() if is_amount(cell)}
    if not column.is_numeric:
        return _factor(column)
    if _holds_names(column):
        return _factor(column, "its numbers are taken as names")
    if not (texts := [n for n in finished if n in column.cells and n not in amounts]):
        return _numeric(column.name, amounts, marks)
    problem = f"row {texts[0]} has {as_text(column.cells[texts[0]])!r}, which is no number"
    if len(set(amounts.values())) <= FEW_VALUES and all(_is_word(column.cells[n]) for n in texts):
        return _factor(column, f"it is a factor, because {problem}")
    return _numeric(column.name, amounts, marks)._replace(remark=problem, usable=False)


def allow_blanks(guess: Guess, others: Mapping[str, Guess], finished: list[int]) -> Guess:
    """Account for blank cells by a condition or a blank level, since a trial needs each setting."""
    blank = [number for number in finished if number not in guess.values]
    if not blank or not guess.usable:
        return guess
    for name, parent in others.items():
        if levels := _levels_that_activate(parent, guess, finished):
            remark = f"it is blank unless {name!r} is one of {levels}"
            return guess._replace(entry={**guess.entry, "when": {name: levels}}, remark=remark)
    where = f"row {blank[0]}" + f" and {len(blank) - 1} more" * (len(blank) > 1)
    if guess.entry["type"] == "factor":
        entry = {**guess.entry, "levels": [*guess.entry["levels"], ""]}
        return guess._replace(entry=entry, remark=f'the level "" stands for a blank, as in {where}')
    return guess._replace(remark=f"it is blank in {where}", usable=False)


def _levels_that_activate(parent: Guess, child: Guess, finished: list[int]) -> list[Any]:
    """The parent's levels with which the child is filled in, if it is blank with all others."""
    levels = parent.entry.get("levels")
    if not levels or not parent.usable or any(n not in parent.values for n in finished):
        return []
    active = {parent.values[n] for n in finished if n in child.values}
    inactive = [parent.values[n] for n in finished if n not in child.values]
    # Without a repeated level, a cell that was merely forgotten would look like a condition.
    if active.intersection(inactive) or len(set(inactive)) == len(inactive):
        return []
    return [level for level in levels if level in active]


def _holds_names(column: Column) -> bool:
    """Whether numbers are names, such as the lot 007, or the version 3.10 beside 3.9."""
    texts = {as_text(cell).strip() for cell in column.cells.values()}
    if _NAMING.intersection(words(column.name)[-1:]) or any(re.match(r"0\d", t) for t in texts):
        return True
    has = [any(re.fullmatch(form, text) for text in texts) for form in (r"\d\.10", r"\d\.[1-9]")]
    return all(has) and {text[:2] for text in texts} in ({"2."}, {"3."})


def _is_word(cell: Any) -> bool:
    """Whether a cell names a setting, such as rt or reflux, and is no typo or missing number."""
    text = "".join(words(cell))
    return text.isalpha() and text not in _NO_NUMBER and not cell_values.error_hint(cell)


def _spelling_key(text: str) -> str:
    """Equal for spellings of one level. Case counts in formulas, as in Co and CO, or in SMILES."""
    text = " ".join(unicodedata.normalize("NFKC", text).split()).removesuffix(".")
    return text if len(text) <= 2 or re.search(r"\d", text) else normalized(text)


def _factor(column: Column, remark: str = "") -> Guess:
    values: dict[int, Any] = {n: cell_values.truth(cell) for n, cell in column.cells.items()}
    if None in values.values():
        texts = {n: as_text(cell).strip() for n, cell in column.cells.items()}
        # The commonest spelling is the level. A cell may add a period to it, but not lack one.
        spellings: dict[str, str] = {}
        counts = Counter(texts.values())
        for text in sorted(counts, key=lambda text: (text.endswith("."), -counts[text])):
            if (level := spellings.setdefault(_spelling_key(text), text)) != text:
                remark = remark or f"{text!r} counts as {level!r}"
        values = {n: spellings[_spelling_key(text)] for n, text in texts.items()}
    levels = list(dict.fromkeys(values.values()))
    if len(levels) == 1:
        remark = "it never varies, so it is held constant; add levels to vary it"
    return Guess({"type": "factor", "levels": levels}, values, remark)


def _numeric(name: str, cells: dict[int, Any], marks: set[str]) -> Guess:
    values, remark = {}, ""
    shown = {n: cell_values.percentage(cell, marks) for n, cell in cells.items()}
    # With bounds that include 0, both 20 and 0.2 would fit 20%, and the table could not be read.
    shift = -2 if any(each is not None and each <= 0 for each in shown.values()) else 0
    for number, cell in cells.items():
        if (percent := shown[number]) is not None:
            value = cell_values.shifted(percent, shift)
            remark = f"20% counts as {cell_values.shifted(20, shift):g}"
        else:
            try:
                value = cell_values.read_number(cell, marks)
            except ValueError as error:
                raise ValueError(f"row {number}: column {name!r}: {error}") from None
        values[number] = int(value) if value == int(value) and abs(value) < 2**53 else value
    if len(set(values.values())) == 1:
        remark = "it never varies, so it is held constant; widen its bounds to vary it"
    return Guess(_numeric_entry(list(values.values())), values, remark)


def _numeric_entry(numbers: list[float]) -> dict[str, Any]:
    distinct = sorted(set(numbers))
    if 1 < len(distinct) <= min(FEW_VALUES, len(numbers) / 2):
        return {"type": "ordinal", "levels": distinct}
    low, high = distinct[0], distinct[-1]
    kind = "int" if all(isinstance(number, int) for number in distinct) else "float"
    entry = {"type": kind, "low": low, "high": high}
    is_log = low > 0 and high >= LOG_RATIO * low and median(distinct) < low + (high - low) / 4
    return {**entry, "log": True} if is_log else entry
