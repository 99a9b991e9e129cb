"""Variables whose values are numbers."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from spotlite._checks import blaming, finite_number, positive_number
from spotlite._types import Array
from spotlite.space.variable import TOLERANCE, Variable, check_when

#: On a grid, a measured setting may miss by this share of a step: inside, and beyond a bound.
STEP_TOLERANCE, END_STEP_TOLERANCE = 0.45, 0.2
#: A result that is told without an id answers a pending trial within this share of each range.
MATCH_TOLERANCE = 0.05


class _Number(Variable):
    low: float
    high: float
    log: bool
    step: float | None

    def _cast(self, name: str, number: Any) -> float:
        """`number` as this variable's Python type."""
        return finite_number(name, number)

    def __post_init__(self) -> None:
        with blaming(f"{type(self).__name__}({self.low!r}, {self.high!r})"):
            self._check()

    def _check(self) -> None:
        self.low, self.high = self._cast("low", self.low), self._cast("high", self.high)
        self.when = check_when(self.when)
        if not isinstance(self.log, bool | np.bool_):
            raise TypeError(f"log must be True or False, got {self.log!r}")
        if self.low > self.high:
            raise ValueError("the bounds are reversed: low must not exceed high")
        if self.log and self.low <= 0:
            raise ValueError("log=True needs low > 0")
        finite_number("high - low", self.high - self.low)
        self.size = 1 if self.low == self.high else None
        if self.step is not None:
            positive_number("step", self.step)
            self.step = self._cast("step", self.step)
            steps = (_exact(self.high) - _exact(self.low)) / _exact(self.step)
            self.size = math.floor(steps + Fraction(1, 10**9) * isinstance(self.step, float)) + 1
        if self.default is not None:
            self.set_default(self.default)

    def code(self, value: Any) -> float:
        number = self._cast("the value", value)
        if self.log and number <= 0:
            raise ValueError(f"the value must be positive on a log scale, got {value}")
        nearest = self._nearest(number)
        if self.step is not None:  # 0.1 + 0.2 means the grid's 0.3
            return nearest if abs(nearest - number) <= 1e-9 * min(self.step, 1e8) else number
        # exp(log(high)) can miss high by a rounding error.
        return nearest if math.isclose(nearest, number, rel_tol=1e-14) else number

    def value(self, code: float) -> float:
        return code

    def contains(self, code: float) -> bool:
        return code == self._nearest(code)

    def set_point(self, code: float) -> float | None:
        nearest = self._nearest(code)
        miss, inside = abs(code - nearest), self.low <= code <= self.high
        if self.size == 1:  # a constant has no range
            return nearest if miss <= TOLERANCE * abs(nearest) else None
        if miss < (STEP_TOLERANCE if inside else END_STEP_TOLERANCE) * (self.step or 0):
            return nearest
        plausible = inside or nearest == 0 or miss <= 0.1 * abs(nearest)  # 0 is no reading of 1
        return nearest if plausible and self._distance(nearest, code) <= TOLERANCE else None

    def is_near(self, planned: float, measured: float) -> bool:
        if self.size is None:
            return self._distance(planned, measured) <= MATCH_TOLERANCE
        if self.set_point(measured) == planned:
            return True
        return self.size > 1 and self._distance(planned, measured) <= TOLERANCE

    def _distance(self, one: float, other: float) -> float:
        """As a share of the range."""
        return abs(self.encode(one) - self.encode(other))

    def encode(self, code: float) -> float:
        left, right = self._ends
        return ((math.log(code) if self.log else code - self.low) - left) / (right - left)

    def value_derivative(self, code: float) -> float:
        """The derivative of the value with respect to its model coordinate."""
        left, right = self._ends
        return (right - left) * (code if self.log else 1)

    def decode(self, coordinate: float) -> float:
        if self.step is not None:
            return self._on_grid(int(self.indices(np.array(coordinate))))
        if self.default is not None and coordinate == self.encode(self.default):
            return float(self.default)  # the logarithm and its inverse would change its last digit
        if coordinate == self._zero:
            return 0.0
        if not 0 < coordinate < 1:
            return self.low if coordinate <= 0 else self.high
        return min(max(self.low + float(self._above_low(coordinate)), self.low), self.high)

    def codes(self, coordinates: Array) -> Array:
        if self.step is None:
            inside = np.clip(self.unrounded(coordinates), self.low, self.high)
            inside = inside if self._zero is None else inside * (coordinates != self._zero) + 0.0
            ends = np.where(coordinates <= 0, self.low, self.high)
            return np.where((coordinates > 0) & (coordinates < 1), inside, ends)
        numbers = float(self.low) + self.indices(coordinates) * float(self.step)
        digits = max(_places(self.low), _places(self.step))
        return numbers.round(digits) if 0 < digits < 20 else numbers

    def unrounded(self, coordinates: Any) -> Any:
        """The values at these coordinates, without rounding to the grid."""
        return float(self.low) + self._above_low(coordinates)

    def indices(self, coordinates: Array) -> Array:
        assert self.size and self.step
        steps = self._above_low(np.clip(coordinates, 0, 1)) / self.step
        return np.clip(np.rint(steps), 0.0, self.size - 1.0)

    def coordinates(self, indices: Array) -> Array:
        assert self.step
        (left, right), above = self._ends, indices * float(self.step)
        return ((np.log(float(self.low) + above) if self.log else above) - left) / (right - left)

    def describe(self) -> dict[str, Any]:
        bounds = {"low": self.low, "high": self.high, "log": bool(self.log), "step": self.step}
        return {"type": type(self).__name__.lower(), **bounds}

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """The values at coordinates 0 and 1, as logarithms or else as distances from `low`.

        A grid extends half a step beyond its bounds, so that its end values get a full cell too.
        """
        margin = (self.step or 0) / 2
        span = (self.size - 1) * self.step if self.size and self.step else self.high - self.low
        if self.log:
            lowest = max(self.low - margin, self.low / 2)
            return math.log(lowest), math.log(self.low + span + margin)
        return -margin, span + margin

    @cached_property
    def _zero(self) -> float | None:
        """The coordinate of zero, if that lies between the bounds. It must decode exactly."""
        return self.encode(0.0) if self.low < 0 < self.high else None

    def _above_low(self, coordinates: Any) -> Any:
        left, right = self._ends
        scaled = left + coordinates * (right - left)
        return np.exp(scaled) - float(self.low) if self.log else scaled

    def _nearest(self, number: float) -> float:
        if self.step is None:
            return min(max(number, self.low), self.high)
        return self._on_grid(round((_exact(number) - _exact(self.low)) / _exact(self.step)))

    def _on_grid(self, index: int) -> float:
        assert self.size and self.step
        number = _exact(self.low) + min(max(index, 0), self.size - 1) * _exact(self.step)
        return min(type(self.low)(number), self.high)


@dataclass
class Float(_Number):
    """A real number from `low` to `high`, both included.

    >>> rate = Float(1e-5, 1e-1, log=True)

    Parameters
    ----------
    low, high : float
        Equal bounds make a constant.
    log : bool
        Search on a logarithmic scale. Needs ``low > 0``.
    step : float, optional
        Allow only ``low``, ``low + step`` and so on, also with `log`.
    when : dict, optional
        Such as ``{"kernel": ["poly", "rbf"]}``. The variable is active, and in the params, only
        while each of those others is active and has one of the values.
    default : float, optional
        A value that is known to work. It is tried first, and early trials keep nearer to it.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: Mapping[str, Any] | None = field(default=None, repr=False)
    default: float | None = field(default=None, repr=False)


@dataclass
class Int(_Number):
    """An integer from `low` to `high`, both included.

    >>> units = Int(10, 1000, step=10)

    Parameters
    ----------
    low, high, log, step, when, default
        As for `Float`, except that the bounds and the step are whole numbers.
    """

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1
    when: Mapping[str, Any] | None = field(default=None, repr=False)
    default: int | None = field(default=None, repr=False)

    def _check(self) -> None:
        positive_number("step", self.step)
        super()._check()

    def code(self, value: Any) -> float:
        number = finite_number("the value", value)
        measured = not number.is_integer() and (number > 0 or not self.log)
        return number if measured and self.set_point(number) is not None else super().code(value)

    def _cast(self, name: str, number: Any) -> int:
        if not finite_number(name, number).is_integer():
            raise ValueError(f"{name} must be a whole number, got {number}")
        return int(number)


def _places(number: float) -> int:
    """The decimal place of the last digit that `repr` shows, which is negative for 1e+20."""
    return -int(Decimal(repr(number)).as_tuple().exponent)


def _exact(number: float) -> Fraction:
    """The number as the decimal that the user wrote, so that three steps of 0.1 make 0.3."""
    return Fraction(repr(number))
