"""Preserves a config's spelling of numbers and dates that serve as names, such as the level 3.10.

Each function takes the same part of the config twice: as data, and with each number and date as
the text that was written. A level keeps its value, which is what studies store and functions get,
and takes that text as its label, which is what plans and commands get.
"""

import datetime
import re
from typing import Any

from spotlite.space import Variable
from spotlite.space.levels import Levels

#: Zeros that do not change a number's value, as in 010 and 3.10, but not the one in 3.0.
_PADDED = re.compile(r"0\d[\d.]*|\d*\.\d+0")
#: Digits in groups of three, or in another base, which few programs accept as an argument.
_NOTATION = re.compile(r"[+-]?(?:\d{1,3}(?:_\d{3})+(?:\.\d*)?|0[xob][\da-fA-F_]+)")
_EXPONENT = re.compile(r"[+-]?[\d.]+[eE][+-]?\d+")


def keep_arguments(data: Any, written: Any) -> None:
    """Put the command's arguments back as they were written, since they are text."""
    objective = data.get("objective") if isinstance(data, dict) else None
    if isinstance(objective, dict) and isinstance(objective.get("command"), list):
        arguments = zip(objective["command"], written["objective"]["command"], strict=True)
        objective["command"] = [
            str(value) if isinstance(text, str) and _NOTATION.fullmatch(text) else text
            for value, text in arguments
        ]


def check_distinct(levels: list[Any], written: list[Any]) -> None:
    """Raise ValueError for two spellings of one number, such as 3.1 and 3.10."""
    first: dict[float, Any] = {}
    for level, text in zip(levels, written, strict=True):
        if type(level) in (int, float) and first.setdefault(level, text) != text:
            raise ValueError(
                f"{first[level]} and {text} are the same number; if they are names, "
                f'write them in quotes, as "{first[level]}" and "{text}"'
            )


def label_levels(variable: Levels, written: list[Any], for_function: bool) -> list[str]:
    """Label the levels as they were written. Returns warnings for those that may be misread."""
    notes = []
    for k, (level, text) in enumerate(zip(variable.levels, written, strict=True)):
        if not isinstance(text, str) or isinstance(level, str) or text == variable.labels[k]:
            continue
        is_moment = isinstance(level, datetime.date | datetime.time)
        is_name = is_moment or _is_name(text, variable)
        if is_name and text not in variable.labels:
            variable.labels[k] = text
        if is_moment or (variable.ordered and _ascends(variable.levels)):
            continue
        is_amount = _EXPONENT.fullmatch(text) or not is_name
        if _NOTATION.fullmatch(text) or (for_function and not is_amount):
            notes.append(
                f'the level {text} is the number {level}; write "{text}" in quotes if it is a '
                f"name, or else write {level}"
            )
    return notes


def as_levels(values: Any, written: Any, variables: dict[str, Variable]) -> Any:
    """In a condition or a point, replace each value by the level that has the same spelling."""
    return {name: as_level(variables.get(name), v, written[name]) for name, v in values.items()}


def as_level(variable: Variable | None, value: Any, text: Any) -> Any:
    """The level that is spelled as `text`, or else `value`. A list may name several."""
    if not isinstance(variable, Levels):
        return value
    if isinstance(text, str) and text in variable.labels and text not in variable.keys:
        return variable.levels[variable.labels.index(text)]
    if isinstance(value, list) and value not in variable.levels:
        return [as_level(variable, *pair) for pair in zip(value, text, strict=True)]
    return value


def _is_name(text: str, variable: Levels) -> bool:
    """Whether the way in which a number is written is likely to matter."""
    if _EXPONENT.fullmatch(text):
        return not variable.ordered  # such as the lot 12E4
    return bool(_PADDED.fullmatch(text) or ("_" in text and not _NOTATION.fullmatch(text)))


def _ascends(levels: tuple[Any, ...]) -> bool:
    """Whether levels ascend. The amounts 0.05 and 0.10 do, but versions 3.9 and 3.10 do not."""
    return all(type(level) in (int, float) for level in levels) and list(levels) == sorted(levels)
