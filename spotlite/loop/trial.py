"""A trial as the study records it and as the user sees it, and what counts as its result."""

from __future__ import annotations

import math
import reprlib
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from spotlite._types import Array
from spotlite.models.inputs import is_missing
from spotlite.space import Params, Point, Space

State: TypeAlias = Literal["pending", "complete", "failed", "discarded"]
FINISHED = ("complete", "failed")
#: A longer cause, such as a whole log, loses its middle, so that it fits in a table's cell.
LONGEST_ERROR = 20_000


@dataclass(frozen=True)
class Trial:
    """A trial as it stood when this object was made. Changing `params` does not touch the study.

    Attributes
    ----------
    id : int
        Counts from 0.
    params : dict
    state : {"pending", "complete", "failed", "discarded"}
    value : float or None
    error : str or None
        Why the trial failed.
    """

    id: int
    params: Params
    state: State = "pending"
    value: float | None = None
    error: str | None = None
    _point: Point | None = field(default=None, repr=False, compare=False)

    @property
    def x(self) -> Array:
        """The params of a numeric space as an array."""
        return as_array(self.params)


class Record(NamedTuple):
    """One entry of a study's log: all that is true of a trial from then on."""

    id: int
    point: Point
    state: State = "pending"
    value: float | None = None
    error: str | None = None

    def trial(self, space: Space) -> Trial:
        """The user's view."""
        return Trial(self.id, space.params(self.point), *self[2:], self.point)

    def with_result(self, result: Any) -> Record:
        """Complete if `result` is a finite number, and failed if it is None, NaN or infinite."""
        value = as_number(result)
        if value is None or not math.isfinite(value):
            return self.with_failure(f"the result was {value}")
        return Record(self.id, self.point, "complete", value)

    def with_failure(self, cause: object) -> Record:
        """Failed, for a cause that is text or an exception."""
        text = (
            f"{type(cause).__name__}: {cause}" if isinstance(cause, BaseException) else str(cause)
        )
        text = (
            text
            if len(text) <= LONGEST_ERROR
            else f"{text[: LONGEST_ERROR // 2]} … {text[-LONGEST_ERROR // 2 :]}"
        )
        # A file name that is not valid Unicode would otherwise be refused by the database.
        return Record(self.id, self.point, "failed", None, text.encode(errors="replace").decode())


def as_number(result: Any) -> float | None:
    """A float from a number, or from an array, list or tensor that holds exactly one."""
    value = result
    try:
        while isinstance(value, list | tuple):
            (value,) = value
        if np.ma.is_masked(value) or (value is not None and is_missing(value)):
            return math.nan
        if hasattr(value, "item"):
            value = value.item()
        if not isinstance(value, str | bytes):
            return None if value is None else float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):  # tensors of several numbers raise the last
        pass
    raise TypeError(f"a result must be a single number, got {reprlib.repr(result)}")


def as_array(params: Params) -> Array:
    """The values of numeric params, in the order of the space."""
    try:
        return np.array(list(params.values()), dtype=float)
    except (TypeError, ValueError):
        raise AttributeError("x needs a space of numbers; use params instead") from None
