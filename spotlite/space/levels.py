"""Variables that take one of a list of objects."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from functools import cached_property
from typing import Any, Self

import numpy as np

from spotlite._checks import blaming, did_you_mean
from spotlite._types import Array
from spotlite.space.variable import NO_DEFAULT, Variable, check_when

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


class MeasuredLevel(int):
    """The code of a number that was measured near a level: the level's position, and `number`."""

    number: float

    @classmethod
    def of(cls, position: int, number: float) -> Self:
        code = cls(position)
        code.number = number
        return code


class Levels(Variable):
    """Base of `Ordinal` and `Factor`.

    A level can be any object, so it has two names. Its key is the same in every process, and is
    what a study stores. Its label is shown in tables, and for text it is the text itself.
    """

    size: int

    def __init__(
        self,
        levels: Iterable[Any],
        *,
        when: Mapping[str, Any] | None = None,
        default: Any = NO_DEFAULT,
    ) -> None:
        kind, self.when = type(self).__name__, check_when(when)
        if isinstance(levels, str | bytes | Set | Mapping) or not isinstance(levels, Iterable):
            raise TypeError(f"{kind} takes a list of levels in a fixed order, got {levels!r}")
        if isinstance(levels, np.ndarray) and levels.dtype.kind in "biufU":
            levels = levels.tolist()  # NumPy scalars become Python numbers and strings
        self.levels = tuple(levels)
        self.size = len(self.levels)
        if self.size == 0:
            raise ValueError(f"{kind}([]) has no levels: give it at least one")
        self.keys: list[str] = []
        by_key: dict[str, list[Any]] = {}
        for level in self.levels:
            same_key = by_key.setdefault(_key(level), [])
            if any(_equal(level, other) for other in same_key):
                raise ValueError(f"{self!r} lists the level {level!r} twice")
            same_key.append(level)  # equal keys, as of two lambdas, are numbered in order
            self.keys.append(_key(level) + (f"#{len(same_key)}" if len(same_key) > 1 else ""))
        pairs = list(zip(self.levels, self.keys, strict=True))
        plain = [level if isinstance(level, str) and level else key for level, key in pairs]
        uses = Counter(plain)
        self.labels = [text if uses[text] == 1 else self.keys[k] for k, text in enumerate(plain)]
        if default is not NO_DEFAULT and (default is not None or "None" in self.keys):
            self.set_default(default)

    @cached_property
    def _numbers(self) -> dict[int, Any]:
        """The levels that are numbers, by their position."""
        numeric = ((k, level) for k, level in enumerate(self.levels) if _is_number(level))
        return {k: np.asarray(level).item() for k, level in numeric}

    def code(self, value: Any) -> int:
        for index, level in enumerate(self.levels):
            if level is value:
                return index
        equal = [index for index, level in enumerate(self.levels) if _equal(level, value)]
        # Among equals such as 1, 1.0 and True, the type decides. A copy of an object that has no
        # equality of its own is known by its key.
        key = _key(value)
        alike = [index for index, known in enumerate(self.keys) if known == key]
        if f"{key}#2" in self.keys:
            alike = []
        if matches := [index for index in alike if index in equal] or equal or alike:
            return matches[0]
        hint = did_you_mean(value, self.labels)
        if _is_number(value) and self._numbers:
            nearest = min(self._numbers, key=lambda k: abs(self._numbers[k] - value))
            if self._could_measure(self._numbers[nearest], value):
                return MeasuredLevel.of(nearest, int(value) if type(value) is int else float(value))
            hint = f"; did you mean {self.labels[nearest]}?"
        raise ValueError(f"{value!r} is not one of the levels {list(self.levels)}{hint}")

    def _could_measure(self, level: float, number: float) -> bool:
        """Whether an instrument could have given `number` for a numeric level."""
        levels = self._numbers.values()
        # The numbers of a factor may be names, such as lots or versions. Only further decimals
        # show that a number is a reading: 50.3 may be 50, but 3.12 is not 3.11.
        if not self.ordered and _decimals(number) <= max(map(_decimals, levels)):
            return False
        gaps = (abs(other - level) for other in levels if other != level)
        tolerance = min(gaps, default=0.03 * abs(level)) / 3
        if level > 0 and min(levels) >= 0:  # otherwise, in [1, 10, 100], 3 would count as 1
            tolerance = min(tolerance, level / 4)
        return abs(number - level) < tolerance

    def value(self, code: float) -> Any:
        return code.number if isinstance(code, MeasuredLevel) else self.levels[int(code)]

    def cell(self, code: float) -> Any:
        if isinstance(code, MeasuredLevel):
            return code.number
        level, label = self.levels[int(code)], self.labels[int(code)]
        return level if type(level) in (int, float) and label == repr(level) else label

    def contains(self, code: float) -> bool:
        return not isinstance(code, MeasuredLevel)

    def set_point(self, code: float) -> int:
        return int(code)

    def encode(self, code: float) -> float:
        if not self.ordered:
            return float(code)
        shift = self._shift(code) if isinstance(code, MeasuredLevel) else 0
        return (code + shift + 0.5) / self.size

    def _shift(self, code: MeasuredLevel) -> float:
        """A measurement's distance from its level in positions, by linear interpolation."""
        level, shifts = self._numbers[code], []
        for side in (-1, 1):
            if gap := self._numbers.get(code + side, level) - level:
                share = (code.number - level) / gap
                shifts.append((share > 0, side * share))  # the neighbour on its side is preferred
        return max(shifts)[1] if shifts else 0.0

    def between(self, number: float) -> float:
        """The coordinate of a number that lies between the levels of an ordinal, or else NaN."""
        if not (self.ordered and self._numbers):
            return math.nan
        numbers, positions = np.array(sorted((n, k) for k, n in self._numbers.items()), float).T
        return float(np.interp(number, numbers, self.coordinates(positions), math.nan, math.nan))

    def decode(self, coordinate: float) -> int:
        scaled = math.floor(coordinate * self.size) if self.ordered else round(coordinate)
        return min(max(scaled, 0), self.size - 1)

    def indices(self, coordinates: Array) -> Array:
        scaled = np.floor(coordinates * self.size) if self.ordered else np.rint(coordinates)
        return np.minimum(np.maximum(scaled, 0), self.size - 1)  # several times as fast as np.clip

    codes = indices

    def coordinates(self, indices: Array) -> Array:
        return (indices + 0.5) / self.size if self.ordered else indices

    def describe(self) -> dict[str, Any]:
        return {"type": "ordinal" if self.ordered else "factor", "levels": self.keys}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.levels)!r})"


class Ordinal(Levels):
    """One of a list of levels whose order matters. Neighbours are equally far apart.

    >>> batch = Ordinal([16, 32, 64])

    Parameters
    ----------
    levels : list
    when, default : optional
        As for `Float`.
    """


class Factor(Levels):
    """One of a list of levels that have no order. The objective gets the very objects.

    >>> features = Factor([0.8, "sqrt", None])

    Parameters
    ----------
    levels : list
    when, default : optional
        As for `Float`.
    descriptors : path or DataFrame, optional
        Properties of the levels, such as those of ligands: a row for each level, named in the index
        or the first column. A result for one level then says something about similar ones.
    """

    ordered = False

    def __init__(
        self,
        levels: Iterable[Any],
        *,
        when: Mapping[str, Any] | None = None,
        default: Any = NO_DEFAULT,
        descriptors: Any = None,
    ) -> None:
        super().__init__(levels, when=when, default=default)
        if descriptors is not None:
            self.set_descriptors(descriptors)

    def set_descriptors(self, table: Any) -> None:
        from spotlite.sheets.descriptors import Descriptors  # its readers are slow to import

        with blaming("descriptors"):
            self.descriptors = Descriptors.read(table, self.labels)

    def describe(self) -> dict[str, Any]:
        more = {"descriptors": len(self.descriptors.shares)} if self.descriptors else {}
        return super().describe() | more


def _decimals(number: float) -> int:
    return len(np.format_float_positional(float(number)).partition(".")[2])


def _is_number(level: Any) -> bool:
    numeric = isinstance(level, int | float | np.integer | np.floating)
    return numeric and not isinstance(level, bool) and abs(level) < math.inf


def _key(level: Any) -> str:
    """Like `repr`, but without what changes between processes: addresses and the order of sets."""
    if isinstance(level, np.generic):
        level = level.item()
    if isinstance(level, str | bytes):
        return repr(level)
    if type(level) in (list, tuple):
        items = ", ".join(map(_key, level))
        return f"[{items}]" if type(level) is list else f"({items}{',' * (len(level) == 1)})"
    if type(level) is dict:
        return "{" + ", ".join(sorted(f"{_key(k)}: {_key(v)}" for k, v in level.items())) + "}"
    if isinstance(level, set | frozenset):
        return "{" + ", ".join(sorted(map(_key, level))) + "}"
    if callable(level) and isinstance(getattr(level, "__name__", None), str):
        return level.__name__
    if repr(level) == object.__repr__(level):
        return f"<{type(level).__name__}>"
    return _ADDRESS.sub("", repr(level))


def _equal(one: Any, other: Any) -> bool:
    """Equality under which True is not 1, and arrays compare as a whole."""
    if isinstance(one, bool | np.bool_) != isinstance(other, bool | np.bool_):
        return False
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    try:
        return one is other or bool(one == other)
    except (TypeError, ValueError):  # their comparison has no single truth value
        return False
