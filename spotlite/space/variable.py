"""The interface of a variable, and the forms that its value takes.

value         what the objective gets
code          what a study keeps: the number itself, or the position of a level
coordinate    what a model sees: within [0, 1] if ordered, and a whole number for a factor
index         the position on a discrete variable's grid
set point     the code that was aimed at, when a setting is told as it was measured
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlite._checks import blaming
from spotlite._types import Array

if TYPE_CHECKING:
    from spotlite.sheets.descriptors import Descriptors

#: A measured setting may miss its set point, or a bound, by this share of the variable's range.
TOLERANCE = 0.01
#: Points that are closer than this in every coordinate count as the same point.
RESOLUTION = 1e-9


class _Unset(Enum):
    NO_DEFAULT = "NO_DEFAULT"

    def __repr__(self) -> str:
        return self.value


#: Marks a variable without a default, since None can be a level.
NO_DEFAULT: Any = _Unset.NO_DEFAULT


class Variable(ABC):
    """One dimension of a space."""

    #: The number of values, or None for a continuous variable.
    size: int | None
    ordered = True
    #: For each variable that this one depends on, the values under which it is active.
    when: Mapping[str, Any] | None
    #: The value that is known to work, and its code.
    default: Any = NO_DEFAULT
    default_code: float | None = None
    descriptors: Descriptors | None = None

    @property
    def imputed(self) -> float:
        """Its coordinate while it is inactive: the middle, or for a factor an extra level."""
        return 0.5 if self.ordered else -1.0

    @abstractmethod
    def code(self, value: Any) -> float:
        """The code of a user's value, which may lie outside the bounds. Raises ValueError."""

    @abstractmethod
    def value(self, code: float) -> Any:
        """The value that has this code."""

    @abstractmethod
    def contains(self, code: float) -> bool:
        """Whether the search could propose this code."""

    @abstractmethod
    def set_point(self, code: float) -> float | None:
        """The set point of a measured code, or None if it is too far from every valid code."""

    def is_near(self, planned: float, measured: float) -> bool:
        """Whether a setting that was planned as one code could have been measured as the other."""
        return planned == measured

    @abstractmethod
    def encode(self, code: float) -> float:
        """The coordinate of a code."""

    @abstractmethod
    def decode(self, coordinate: float) -> float:
        """The code nearest to a coordinate, among those that the search may propose."""

    @abstractmethod
    def codes(self, coordinates: Array) -> Array:
        """`decode` for many coordinates."""

    @abstractmethod
    def indices(self, coordinates: Array) -> Array:
        """The grid index nearest to each coordinate."""

    @abstractmethod
    def coordinates(self, indices: Array) -> Array:
        """The coordinate of each grid index."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The variable as JSON data."""

    def cell(self, code: float) -> Any:
        """A code as a number or as text, for tables, commands and plots."""
        return code

    def from_uniform(self, uniform: Array) -> Array:
        """Coordinates that are spread evenly over the variable, from numbers in [0, 1)."""
        if self.size is None:
            return uniform
        if self.ordered:
            return self.coordinates(self.indices(uniform))
        return np.floor(uniform * self.size)

    def set_default(self, default: Any) -> None:
        """Raise ValueError unless the search could propose it."""
        with blaming("default"):
            if not self.contains(code := self.code(default)):
                raise ValueError(f"{default!r} is outside the bounds, or not on the grid")
        self.default, self.default_code = self.value(code), code


def check_when(when: Any) -> Mapping[str, Any] | None:
    """Check that a condition is a dict. The space checks its content."""
    if not isinstance(when, Mapping | None):
        raise TypeError(f'when must be a dict such as {{"kernel": ["poly"]}}, got {when!r}')
    return dict(when) if when else None
