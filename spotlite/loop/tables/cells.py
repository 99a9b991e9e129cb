"""What one cell means: a number in any usual notation, or a level. And text that stays text."""

from __future__ import annotations

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

from spotlite._checks import did_you_mean, is_missing
from spotlite.space.levels import Levels

_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.A | re.I)
_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")
#: 1,234 could be either of two numbers.
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.A)
_LOOKALIKES = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")


def guarded(text: str) -> str:
    """Text that no spreadsheet takes for a formula, thanks to an apostrophe in front."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN.fullmatch(text) else text


def as_text(cell: Any) -> str:
    """A cell as text, without the apostrophe of `guarded`."""
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()  # a workbook has no dates without a time
    text = str(cell)
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text


def loosely(text: str) -> str:
    """What is left of a name when case, spaces and the way to encode it do not count."""
    visible = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", text))
    return " ".join(visible.casefold().split())


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing."""
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks, of ``.`` and ``,``, that some of the cells use beyond doubt."""
    marks = set()
    for text in {_tidy(cell) for cell in cells if isinstance(cell, str)}:
        if _DOUBTFUL.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
        elif _PLAIN.fullmatch(text.replace(",", ".")):
            marks.update(set(text) & {".", ","})
    return marks - {""}


def read_number(cell: Any, marks: set[str]) -> float:
    """The number in a cell, given the decimal `marks` around it. Raises ValueError."""
    if is_blank(cell):
        raise ValueError("it is blank")
    if not isinstance(cell, str):
        if isinstance(cell, Real) or hasattr(cell, "__float__"):
            return cell
        raise ValueError(f"{cell} is not a number")
    text = _tidy(cell)
    if doubtful := _DOUBTFUL.fullmatch(text):
        mark = doubtful[1]
        if (marks or {"."}) != {mark}:
            fraction, whole = text.replace(",", "."), text.replace(mark, "")
            raise ValueError(
                f"{cell!r} could mean {fraction} or {whole}; write {text}0 for the one, "
                f"or {whole} for the other"
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        raise ValueError(f"{cell!r} is not a number")
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 300 else float(text)


def read_constraint(cell: Any, marks: set[str]) -> float | bool:
    """True, false or a number. Raises ValueError."""
    word = loosely(str(cell))
    return word == "true" if word in ("true", "false") else read_number(cell, marks)


def read_level(variable: Levels, from_file: bool, cell: Any, marks: set[str]) -> int:
    """The position of the level that a cell names. Raises ValueError."""
    labels = variable.labels
    if not from_file:
        with contextlib.suppress(ValueError):
            return variable.code(cell)
    text = "" if cell is None else as_text(cell)
    # In a table from elsewhere, an apostrophe can be part of the level.
    for exact in (text, str(cell or text), text.strip()):
        if exact in labels:
            return labels.index(exact)
    if is_blank(cell):
        matches = [k for k, key in enumerate(variable.keys) if key in ("None", "''")]
        if not matches:
            raise ValueError("it is blank")
    else:
        matches = [k for k, label in enumerate(labels) if loosely(label) == loosely(text)]
    # A spreadsheet makes 16.0 of 16, and 7 of the text 007.
    matches = matches or [k for k, label in enumerate(labels) if _same_number(cell, label, marks)]
    if len(matches) > 1:
        raise ValueError(f"{cell!r} could be any of the levels {[labels[k] for k in matches]}")
    if not matches:
        hint = did_you_mean(text, labels) or f": they are {labels[:20]}"
        raise ValueError(f"{cell!r} is not one of the levels{hint}")
    return matches[0]


def _same_number(cell: Any, label: str, marks: set[str]) -> bool:
    if not _PLAIN.fullmatch(label):
        return False
    try:
        return abs(read_number(cell, marks) - float(label)) <= 1e-9 * abs(float(label))
    except (ValueError, TypeError, OverflowError):
        return False


def _tidy(cell: str) -> str:
    """Without the apostrophe that keeps a number as text, and with plain signs."""
    return " ".join(cell.split()).removeprefix("'").translate(_LOOKALIKES)
