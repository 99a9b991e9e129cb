"""A trial's steps: the record of its learning curve, and what takes them while it runs."""

import math
import struct
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlite._types import Array
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.search import StoppingRule

#: A trial fails beyond this many steps, which would take 80 MB for each objective.
MAX_STEPS = 10_000_000


@dataclass(frozen=True)
class Curve:
    """Each step's values and then its measured constraints, as little-endian float64."""

    data: bytes = b""
    objectives: int = 1
    constraints: int = 0

    @classmethod
    def of(cls, array: Array, objectives: int) -> Self:
        return cls(array.astype("<f8").tobytes(), objectives, array.shape[1] - objectives)

    def __len__(self) -> int:
        return len(self.data) // (8 * (self.objectives + self.constraints))

    @property
    def array(self) -> Array:
        """(steps, objectives + constraints), in the user's units."""
        return np.frombuffer(self.data, "<f8").reshape(-1, self.objectives + self.constraints)

    def values(self) -> list[Any]:
        """A float for each step, or a tuple with several objectives."""
        rows = self.array[:, : self.objectives]
        return rows[:, 0].tolist() if self.objectives == 1 else list(map(tuple, rows.tolist()))

    def only(self, objective: int) -> Self:
        """The curve with one of its objectives."""
        return self.of(self.array[:, [objective, *range(-self.constraints, 0)]], 1)


NO_STEPS = Curve()


class StepRecorder:
    """Takes the steps of one running trial, and applies the stopping rule. It can be pickled."""

    def __init__(self, objectives: Objectives, rule: StoppingRule, start: Curve = NO_STEPS) -> None:
        self.objectives, self.rule = objectives, rule
        self._data, self._constraints, self.count = (
            bytearray(start.data),
            start.constraints,
            len(start),
        )
        self.last: Outcome | None = None  # the latest step
        self.pruned = False
        self.failure: str | None = None  # why a step ended the trial as failed

    @property
    def curve(self) -> Curve:
        return Curve(bytes(self._data), len(self.objectives.names), self._constraints)

    def tell(self, value: Any) -> bool:
        """Record a step. Returns False once the trial is `pruned` or has a `failure`.

        A value of the wrong shape raises TypeError or ValueError, and is not recorded.
        """
        if self.pruned or self.failure:
            return False
        outcome = Outcome.of(value)
        if outcome.values:
            self.objectives.check(outcome)
        if isinstance(outcome.value, dict):
            outcome = self._in_order(outcome)
        row = (*outcome.values, *outcome.excess)
        if not (row and all(map(math.isfinite, outcome.values))) or any(map(math.isnan, row)):
            self.failure = f"step {self.count + 1} was {value!r}"
        elif self.count >= MAX_STEPS:
            self.failure = f"it has more than the limit of {MAX_STEPS:,} steps"
        elif self.count and len(outcome.constraints) != self._constraints:
            raise ValueError(
                f"the number of constraints changed: step {self.count + 1} has "
                f"{len(outcome.constraints)}, and the steps before it have {self._constraints}"
            )
        else:
            self._data += struct.pack(f"<{len(row)}d", *row)
            self.count, self._constraints, self.last = (
                self.count + 1,
                len(outcome.constraints),
                outcome,
            )
            if self.count in self.rule.checkpoints:
                self.pruned = self.rule.stops(as_losses(self.curve, self.objectives))
        return not (self.pruned or self.failure)

    def _in_order(self, outcome: Outcome) -> Outcome:
        if lacking := [name for name in self.objectives.names if name not in outcome.value]:
            raise ValueError(f"a step needs every objective, but this one lacks {lacking[0]!r}")
        return self.objectives.in_order(outcome)

    def rewind(self, count: int) -> None:
        """Keep only the first `count` steps, after which the trial was going on."""
        del self._data[8 * count * (len(self.objectives.names) + self._constraints) :]
        self.last = self.last if count == self.count else None
        self.count, self.pruned, self.failure = count, False, None


def as_losses(curve: Curve, objectives: Objectives) -> Array:
    """The curve as the search sees it: with values to be minimised, and none that overflows."""
    values, excess = np.hsplit(curve.array, [curve.objectives])
    return np.clip(np.hstack([objectives.losses(values), excess]), -1e300, 1e300)
