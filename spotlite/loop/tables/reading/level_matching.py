"""Finds the level that a cell names, in any form that people, spreadsheets or Optuna write."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any

from spotlite._checks import did_you_mean
from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import as_text, is_blank, normalized, read_number
from spotlite.space.levels import Levels

Time = datetime.datetime | datetime.timedelta
_DATE_FORMATS = (
    *(order.replace(" ", mark) for mark in "-/." for order in ("%Y %m %d", "%d %m %Y", "%m %d %Y")),
    *("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%Y", "%d-%b-%y"),
    *("%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
)
#: A spreadsheet stores a date as the number of days since this one.
_DAY_ZERO = datetime.datetime(1899, 12, 30)
#: The parts of an object's text that depend on the process: its address and its module.
_PROCESS_SPECIFIC = re.compile(
    r" at 0x[0-9a-fA-F]+|(?<=[<' ])(?:(?:[^\W\d]\w*|<locals>)\.)+(?=[\w<])"
)


def read_level(variable: Levels, from_file: bool, cell: Any, marks: set[str]) -> float:
    """The code of the level that a cell names or measures (80.3 for 80). Raises ValueError."""
    if not from_file:
        with contextlib.suppress(ValueError):
            return variable.code(cell)
    labels = variable.labels
    matches = next(filter(None, _matches(variable, cell, marks)), [])
    if len(matches) > 1:
        raise ValueError(f"{cell!r} could be any of the levels {[labels[k] for k in matches]}")
    if matches:
        return matches[0]
    if is_blank(cell):
        raise ValueError("it is blank")
    numeric = any(isinstance(level, Real) for level in variable.levels)
    if numeric and (number := _number(cell, marks)) is not None:
        return variable.code(number)
    hint = cell_values.error_hint(cell) or did_you_mean(as_text(cell), labels)
    raise ValueError(f"{cell!r} is not one of the levels{hint or f': they are {labels[:20]}'}")


def _matches(variable: Levels, cell: Any, marks: set[str]) -> Iterator[list[int]]:
    """The levels that fit the cell under each comparison, from the strictest to the loosest."""
    labels, levels = variable.labels, variable.levels
    text = "" if cell is None else as_text(cell)
    if (shown := cell_values.percentage(cell, marks)) is not None:
        yield _positions(label == text for label in labels if isinstance(cell, str))
        yield _positions(_close(shown, cell_values.percentage(label, set())) for label in labels)
        readings = (shown, shown / 100)
        yield _positions(any(_close(r, _number(label)) for r in readings) for label in labels)
        return
    if isinstance(cell, str) or _number(cell) is None:
        # In a table from elsewhere, an apostrophe can be part of the level.
        for exact in (text, cell if isinstance(cell, str) else text, text.strip()):
            yield _positions(label == exact for label in labels)
    else:  # A numeric cell has lost its spelling, so 3.1 could be the level "3.1" or "3.10".
        yield _positions(key == text for key in variable.keys)
    if is_blank(cell):
        yield _positions(key in ("None", "''") for key in variable.keys)
        return
    if isinstance(cell, str) or _number(cell) is None:
        yield _positions(normalized(label) == normalized(text) for label in labels)
    # A spreadsheet may turn 16 into 16.0, and the text 007 into 7.
    number = _number(int(cell) if cell_values.is_boolean(cell) else cell, marks)
    yield _positions(_close(number, _number(label)) for label in labels)
    yield _positions(cell_values.is_boolean(level) and level == number for level in levels)
    yield _positions(normalized(label) == normalized(text).removesuffix(".") for label in labels)
    # pandas writes an object's str, and exports of the first release have its repr.
    yield _positions(text in (str(level), repr(level)) for level in levels)
    portable = _PROCESS_SPECIFIC.sub("", text) if text.startswith("<") or " at 0x" in text else None
    yield _positions(_PROCESS_SPECIFIC.sub("", str(level)) == portable for level in levels)
    times = set(_possible_times(cell, number))
    yield _positions(_as_time(level) in times for level in levels)


def _positions(fits: Iterator[bool]) -> list[int]:
    return [k for k, fit in enumerate(fits) if fit]


def _number(cell: Any, marks: set[str] | None = None) -> float | None:
    """Without `marks`, text is a label, which counts as a number only in Python's notation."""
    if marks is None and isinstance(cell, str) and not cell_values.PLAIN.fullmatch(cell):
        return None
    try:
        return read_number(cell, marks or set())
    except (ValueError, TypeError):
        return None


def _close(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return False
    if isinstance(one, int) and isinstance(other, int):
        return one == other
    return one == other or abs(one - other) < 1e-9 * abs(other)


def _as_time(level: Any) -> Time | None:
    """The date or the time that a level is, or that its text gives in ISO notation."""
    if isinstance(level, datetime.timedelta):
        return level
    text = str(level)
    if time := re.fullmatch(r"(\d{1,4}):(\d\d?)(?::(\d\d))?", text):
        hours, minutes, seconds = map(int, time.groups("0"))
        return datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
    with contextlib.suppress(ValueError):
        return datetime.datetime.fromisoformat(text) if text[4:5] == "-" else None
    return None


def _possible_times(cell: Any, number: float | None) -> Iterator[Time]:
    """Each date or time that a cell could mean. 02/04/2024 could mean two."""
    if (moment := _as_time(cell)) is not None:
        yield moment
    if number is not None and 10_000 < number < 100_000:
        yield _DAY_ZERO + datetime.timedelta(seconds=round(number * 86_400))
    for pattern in _DATE_FORMATS if isinstance(cell, str) else ():
        with contextlib.suppress(ValueError):
            yield datetime.datetime.strptime(cell.strip(), pattern)
