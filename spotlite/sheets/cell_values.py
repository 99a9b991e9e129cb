"""Parses one cell as a number, a percentage, a truth value or text, and escapes formulas."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from spotlite._checks import is_missing

PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.A | re.I)
_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")
#: In numbers such as 1,234 and 1.234, the mark could be a decimal mark or group thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.A)
_LOOKALIKES = str.maketrans("−–－＋．，％０１２３４５６７８９", "---+.,%0123456789", "\0")
_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])|Err:\d+")
_MOMENTS = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
#: What `number_marks` reports for each mark that is seen to group thousands.
GROUPING = {".": "1.000", ",": "1,000"}


class Percentage(float):
    """A number that a workbook shows as a percentage. It stores 87.3% as 0.873."""

    def __repr__(self) -> str:
        return f"{self * 100:.15g}%"


def escape_formula(text: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would run as a formula (CSV injection)."""
    return f"'{text}" if _FORMULA.match(text) and not PLAIN.fullmatch(text) else text


def as_text(cell: Any) -> str:
    """A cell as text, without the apostrophe of `escape_formula`."""
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()  # A workbook stores a date as midnight on that day.
    text = str(cell)
    return text[1:] if text.startswith("'") and escape_formula(text[1:]) == text else text


def normalized(text: str) -> str:
    """Normalize letter case, white space and Unicode form, so that names can be compared."""
    visible = re.sub("[\0\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", text))
    return " ".join(visible.casefold().split())


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def is_boolean(cell: Any) -> bool:
    """Whether a cell holds True or False, and not as text."""
    return isinstance(cell, bool | np.bool_)


def truth(cell: Any) -> bool | None:
    """True or False if the cell says so, also as text, and otherwise None."""
    if isinstance(cell, str):
        return {"true": True, "false": False}.get(normalized(cell))
    return bool(cell) if is_boolean(cell) else None


def number_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks, of ``.`` and ``,``, and the `GROUPING` that cells clearly use."""
    marks = set()
    for text in {_clean_number(cell).rstrip(" %") for cell in cells if isinstance(cell, str)}:
        if _AMBIGUOUS.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
            marks.add(GROUPING.get(grouped[1], ""))
        elif PLAIN.fullmatch(text.replace(",", ".")):
            marks.update(set(text) & {".", ","})
    return marks - {""}


def ambiguous_numbers(cells: Iterable[Any], mark: str) -> list[float]:
    """The cells in which `mark` could group thousands, read as if it were the decimal mark."""
    matches = (_AMBIGUOUS.fullmatch(_clean_number(cell)) for cell in cells if isinstance(cell, str))
    return [float(match[0].replace(",", ".")) for match in matches if match and match[1] == mark]


def read_number(cell: Any, marks: set[str]) -> float:
    """The number in a cell, given the `number_marks` of its column. Raises ValueError."""
    if is_blank(cell):
        raise ValueError("it is blank")
    if not isinstance(cell, str):
        if not isinstance(cell, (bool, np.bool_, complex, Percentage, *_MOMENTS)):
            if isinstance(cell, Real):
                return cell  # type: ignore[return-value]
            if hasattr(cell, "__float__"):
                return float(cell)
        raise ValueError(f"{cell} is not a number{error_hint(cell)}")
    text = _clean_number(cell)
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        mark, decimal = ambiguous[1], marks & {".", ","}
        if GROUPING[mark] in marks and mark not in decimal:
            text = text.replace(mark, "")
        elif (decimal or {"."}) != {mark}:
            fraction, whole = text.replace(",", "."), text.replace(mark, "")
            raise ValueError(
                f"{cell!r} could mean {fraction} or {whole}; write {text}0 for the one, "
                f"or {whole} for the other"
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not PLAIN.fullmatch(text):
        raise ValueError(f"{cell!r} is not a number{error_hint(cell)}")
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 300 else float(text)


def is_number(cell: Any) -> bool:
    """Whether a cell holds a plain, finite number, under any decimal mark."""
    try:
        return math.isfinite(read_number(cell, {",", *GROUPING.values()}))
    except (ValueError, TypeError, OverflowError):
        return False


def percentage(cell: Any, marks: set[str]) -> float | None:
    """87.3 for a cell that shows 87.3%, and None for one that shows no percentage."""
    if isinstance(cell, Percentage):
        return shifted(cell, 2)
    if isinstance(cell, str) and (text := _clean_number(cell)).endswith("%"):
        with suppress(ValueError):
            return read_number(text[:-1], marks)
    return None


def shifted(number: float, places: int) -> float:
    """The number with its decimal point moved to the right, which adds no rounding error."""
    return float(Decimal(repr(float(number))).scaleb(places))


def error_hint(cell: Any) -> str:
    """The end of an error message that says what a spreadsheet has made of a cell, or nothing."""
    text = cell.strip() if isinstance(cell, str) else ""
    if isinstance(cell, _MOMENTS):
        return ", but a date or a time; if a spreadsheet made it one, type it again as text"
    if text.startswith("="):
        return ", but a formula that was never computed; recalculate and save it in a spreadsheet"
    if _ERROR.fullmatch(text):
        return ", but a spreadsheet's error; correct it, or for a result write failed"
    if (shown := percentage(cell, set())) is not None:
        readings = f"{shown:g} or {shown / 100:g}"
        return f", but a percentage: it could mean {readings}, so write it without %"
    if text[:1] + text[-1:] == "()" and PLAIN.fullmatch(text[1:-1].replace(",", ".")):
        return "; brackets could mean a negative or a doubtful one, so write it without them"
    return ""


def read_constraint(cell: Any, marks: set[str]) -> float | bool:
    """True, false or a number. Raises ValueError."""
    return read_number(cell, marks) if (holds := truth(cell)) is None else holds


def _clean_number(cell: str) -> str:
    """Convert look-alike characters to ASCII, drop a leading apostrophe, and turn 1- into -1."""
    text = " ".join(cell.translate(_LOOKALIKES).split()).removeprefix("'")
    return f"-{text[:-1]}" if text[:1].isdigit() and text[-1] == "-" else text
