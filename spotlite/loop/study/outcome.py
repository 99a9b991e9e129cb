"""`Outcome`, and the conversion of whatever an objective returns into plain numbers."""

from __future__ import annotations

import json
import math
import reprlib
import sys
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from spotlite._checks import is_missing

#: `info` is truncated to this many characters of JSON.
LONGEST_INFO = 1_000_000


@dataclass(frozen=True, repr=False)
class Outcome:
    """A result with a variance, constraints, a gradient or other data.

    An objective may return one, and `tell` takes one.

    >>> Outcome(0.25, info={"epochs": 12})
    Outcome(0.25, info={'epochs': 12})

    Parameters
    ----------
    value : float, sequence of float or dict
        One number for each objective. NaN, infinity and None mark a failure. A dict gives them by
        name. It may leave some out, or have None for them, which makes a partial result.
    variance : float, sequence of float or dict, optional
        The noise variance of `value`, such as a squared standard error. It makes a study noisy.
    constraints : sequence of float or bool, optional
        Constraints that were measured with the value. A number holds if ``<= 0``, a bool if true.
    gradient : sequence or dict of float, optional
        The derivatives of `value`, in the order of the space or by name, with NaN or no entry for
        those that are unknown. The search uses those of `Float` and `Int` variables.
    info : object, optional
        Anything else to keep, as JSON data. Objects that JSON cannot hold are kept as text.
    cost : float, optional
        What the evaluation has cost, in any one unit. By default the measured seconds serve.
    """

    value: Any
    _: KW_ONLY
    variance: Any = None
    constraints: Any = ()
    gradient: Any = None
    info: Any = None
    cost: float | None = None

    def __post_init__(self) -> None:
        plain = {
            "value": _one_or_several("a result", self.value),
            "variance": _one_or_several("variance", self.variance),
            "constraints": tuple(map(_constraint, _entries(self.constraints))),
            "gradient": _gradient(self.gradient),
            "info": _info(self.info),
            "cost": None if self.cost is None else _number("cost", self.cost),
        }
        vars(self).update(plain)
        if self.cost is not None and not 0 <= self.cost < math.inf:
            raise ValueError(f"cost must be finite and not negative, got {self.cost}")
        several = len(self.variances) > 1  # some of which may be unknown
        if not all(0 <= v < math.inf or (several and math.isnan(v)) for v in self.variances):
            raise ValueError(f"variance must be finite and not negative, got {self.variance}")
        if isinstance(self.variance, dict):
            if not (isinstance(self.value, dict) and self.variance.keys() <= self.value.keys()):
                raise ValueError("a variance by name needs a value of that name")
        elif self.variance is not None and len(self.variances) != len(self.values) and self.values:
            raise ValueError(f"variance needs one entry for each of {len(self.values)} values")

    @classmethod
    def of(cls, result: Any) -> Outcome:
        """`result` itself, or the outcome that has it as its value."""
        return result if isinstance(result, Outcome) else cls(result)

    @property
    def values(self) -> tuple[float, ...]:
        """`value` as a tuple, also for one objective."""
        return _numbers(self.value)

    @property
    def variances(self) -> tuple[float, ...]:
        """`variance` as a tuple, which is empty if there is none."""
        return _numbers(self.variance)

    @property
    def excess(self) -> list[float]:
        """The measured constraints as numbers: True is −1, and False is 1."""
        return [1.0 - 2 * each if isinstance(each, bool) else each for each in self.constraints]

    def _only(self, objective: int) -> Outcome:
        """A copy that keeps the value and variance of one objective."""
        value, variance = self.values[objective:][:1], self.variances[objective:][:1]
        known = value and variance and not math.isnan(variance[0])
        return replace(self, value=value or None, variance=variance if known else None)

    def _given(self) -> dict[str, Any]:
        """The fields that are set, as JSON data."""
        extras = {k: v for k, v in vars(self).items() if v is not None and v != ()}
        return {"value": self.value, **extras}

    def __repr__(self) -> str:
        extras = "".join(f", {k}={v!r}" for k, v in self._given().items() if k != "value")
        return f"Outcome({self.value!r}{extras})"


def _entries(data: Any) -> tuple[Any, ...]:
    if type(data) is float:
        return (data,)
    if _is_masked(data) and np.ndim(data) == 0:
        return (math.nan,)
    if hasattr(data, "tolist"):  # arrays, tensors and series
        data = data.tolist()
    if isinstance(data, list | tuple):
        return tuple(data)
    return () if data is None else (data,)


def _is_masked(data: Any) -> bool:
    """`numpy.ma` is slow to import, and nothing can be masked before it is."""
    return "numpy.ma" in sys.modules and np.ma.is_masked(data)


def _numbers(data: Any) -> tuple[float, ...]:
    return tuple(data.values()) if isinstance(data, dict) else _entries(data)


def _one_or_several(name: str, data: Any) -> float | tuple[float, ...] | dict[str, float] | None:
    if data is None or type(data) is float:
        return data
    if isinstance(data, Mapping) and data:
        return {str(k): _number(f"{name} for {k!r}", v) for k, v in data.items() if v is not None}
    numbers = tuple(_number(name, entry) for entry in _entries(data) or [data])
    return numbers[0] if len(numbers) == 1 else numbers


def _number(name: str, data: Any) -> float:
    """A float from a number, or from an array, list or tensor that holds exactly one."""
    value = data
    try:
        while isinstance(value, list | tuple):
            (value,) = value
        if _is_masked(value) or is_missing(value):
            return math.nan
        if hasattr(value, "item"):
            value = value.item()
        if not isinstance(value, str | bytes):
            return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):  # tensors of several numbers raise the last
        pass
    raise TypeError(f"{name} must be a single number, got {reprlib.repr(data)}")


def _constraint(entry: Any) -> float | bool:
    (plain, *more) = _entries(entry) or [None]
    return plain if isinstance(plain, bool) and not more else _number("each constraint", entry)


def _gradient(data: Any) -> dict[str, float] | tuple[float, ...] | None:
    if data is None:
        return None
    if isinstance(data, Mapping):
        return {str(name): _number("each derivative", entry) for name, entry in data.items()}
    return tuple(_number("each derivative", entry) for entry in _entries(data)) or None


def _info(data: Any) -> Any:
    if data is None:
        return None
    try:
        text = json.dumps(data, default=_as_json)
    except (TypeError, ValueError, RecursionError):  # keys that JSON lacks, or a cycle
        text = json.dumps(repr(data))
    # Oversized info is truncated and not refused, so that an expensive result is never lost.
    if len(text) <= LONGEST_INFO or (isinstance(data, str) and len(data) <= LONGEST_INFO + 2):
        return json.loads(text)  # text that was cut once is not cut again when it is read back
    return text[:LONGEST_INFO] + " …"


def _as_json(item: Any) -> Any:
    if hasattr(item, "tolist"):
        return item.tolist()
    return list(item) if isinstance(item, set | frozenset) else str(item)
