"""A trial, as the study records it and as the user sees it."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from spotlite._types import Array
from spotlite.loop.study import clock
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.steps import NO_STEPS, Curve, StepRecorder
from spotlite.space import Params, Point, Space

State: TypeAlias = Literal["pending", "complete", "failed", "discarded", "pruned"]
STATES: tuple[State, ...] = ("complete", "failed", "pending", "discarded", "pruned")
FINISHED = ("complete", "failed", "pruned")
#: A longer error message loses its middle, so that it fits in a spreadsheet's cell.
LONGEST_ERROR = 20_000


@dataclass(frozen=True)
class Trial:
    """A trial as it stood when this object was made. Changing `params` does not touch the study.

    Attributes
    ----------
    id : int
        The trial's number, counted from 0.
    params : dict
        The value of each active variable.
    state : str
        ``"pending"``, ``"complete"``, ``"pruned"``, ``"failed"`` or ``"discarded"``.
    value : float, tuple of float or None
        The result, if it has one. A pending trial may have a partial one, with NaN for the rest.
    error : str or None
        Why the trial failed.
    outcome : Outcome or None
        The full result, with its variance, constraints, gradient, info and cost.
    """

    id: int
    params: Params
    state: State = "pending"
    value: Any = None
    error: str | None = None
    outcome: Outcome | None = field(default=None, repr=False)
    _point: Point | None = field(default=None, repr=False, compare=False)
    _curve: Curve = field(default=NO_STEPS, repr=False)
    _details: dict[str, Any] | None = field(default=None, repr=False, compare=False)
    _times: tuple[float | None, float | None] = field(
        default=(None, None), repr=False, compare=False
    )

    @property
    def started(self) -> datetime | None:
        """When it was last handed out, in UTC. For an added result, it is when that was added."""
        return _as_datetime(self._times[0] or self._times[1])

    @property
    def finished(self) -> datetime | None:
        """When it became complete, pruned or failed, in UTC, or None if it has not."""
        return _as_datetime(self._times[1])

    @property
    def details(self) -> dict[str, Any]:
        """If it is a row of `candidates`, that row's other cells, such as a name or a price."""
        return dict(self._details or {})

    @property
    def steps(self) -> list[Any]:
        """The value of each step that the trial has told, in the form of `value`."""
        return self._curve.values()

    @property
    def x(self) -> Array:
        """The params of a numeric space as an array."""
        return as_array(self.params)


class Record(NamedTuple):
    """One entry of a study's log. It holds a trial's whole state, and supersedes earlier ones."""

    id: int
    point: Point
    state: State = "pending"
    outcome: Outcome | None = None
    error: str | None = None
    curve: Curve = NO_STEPS
    seconds: float | None = None  # that the evaluation took, if they were measured
    started: float | None = None  # when it was last handed out, in seconds since 1970
    finished: float | None = None  # when it first had a result, a failure or a decision to stop
    details: dict[str, Any] | None = None  # the other cells of its row in a pool

    @property
    def values(self) -> tuple[float, ...]:
        """The result for each objective, or none if the trial failed or has none yet."""
        return self.outcome.values if self.outcome and self.error is None else ()

    @property
    def is_partial(self) -> bool:
        """Whether it has some of its results, and waits for the others. Those are NaN."""
        return self.state == "pending" and bool(self.values)

    @property
    def is_open(self) -> bool:
        """Whether it is pending and has no result at all, so that it is running or still to run."""
        return self.state == "pending" and not self.values

    @property
    def has_run(self) -> bool:
        """Whether it counts as an evaluation, and the search learns from it."""
        return self.state in FINISHED or self.is_partial

    @property
    def excess(self) -> list[float]:
        """The measured constraints as numbers: True is −1, and False is 1."""
        return self.outcome.excess if self.outcome else []

    @property
    def feasible(self) -> bool:
        """Whether it has a result, with which all measured constraints hold."""
        return bool(self.values) and all(each <= 0 for each in self.excess)

    def trial(self, space: Space) -> Trial:
        outcome = self.outcome
        if outcome and (outcome.info is not None or outcome.gradient):  # the rest is immutable
            outcome = copy.deepcopy(outcome)
        value = outcome.value if outcome and self.values else None
        params = space.params(self.point)
        private = self.point, self.curve, self.details, (self.started, self.finished)
        return Trial(self.id, params, self.state, value, self.error, outcome, *private)

    def with_result(self, result: Any) -> Record:
        """A complete record, or a failed one if a value is not finite or a constraint is NaN."""
        outcome = Outcome.of(result)
        if not (outcome.values and all(map(math.isfinite, outcome.values))):
            failure = self.with_failure(f"the result was {outcome.value}")
        elif any(map(math.isnan, outcome.constraints)):
            failure = self.with_failure(f"the constraints were {outcome.constraints}")
        else:
            return self._replace(state="complete", outcome=outcome, error=None)
        return failure._replace(outcome=outcome)

    def with_failure(self, cause: object) -> Record:
        """A failed record. The cause is text or an exception. A partial result stays with it."""
        kind = f"{type(cause).__name__}: " if isinstance(cause, BaseException) else ""
        text = f"{kind}{cause}"
        if len(text) > LONGEST_ERROR:
            text = f"{text[: LONGEST_ERROR // 2]} … {text[-LONGEST_ERROR // 2 :]}"
        # A file name that is not valid Unicode would otherwise be refused by the database.
        error = text.encode(errors="replace").decode()
        outcome = self.outcome if self.is_partial else None
        return self._replace(state="failed", outcome=outcome, error=error)

    def timed(self) -> Record:
        """With the seconds since it was handed out, for a trial that the user has evaluated."""
        if self.started is None or self.seconds is not None:  # a partial result has them
            return self
        return self._replace(seconds=max(clock.now() - self.started, 0.0))

    def with_steps(self, steps: StepRecorder) -> Record:
        """With the recorder's curve, and pruned or failed if a step has ended the trial."""
        record = self._replace(curve=steps.curve or NO_STEPS)
        # The last step's cost and info are kept, but its value is no result.
        rest = steps.last and Outcome(None, cost=steps.last.cost, info=steps.last.info)
        if steps.failure:
            return record.with_failure(steps.failure)._replace(outcome=rest)
        return record._replace(state="pruned", outcome=rest, error=None) if steps.pruned else record


def _as_datetime(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


def as_array(params: Params) -> Array:
    """The values of numeric params, in the order of the space."""
    try:
        return np.array(list(params.values()), dtype=float)
    except (TypeError, ValueError):
        raise AttributeError("x needs a space of numbers; use params instead") from None
