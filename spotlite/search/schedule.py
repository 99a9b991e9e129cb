"""Decides between a global and a local step, and when a basin is finished.

The schedule is all that the default search carries from one suggestion to the next. It is JSON
data between them, so that a study can store it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from spotlite.search.belief import Belief
from spotlite.search.evidence import Evidence
from spotlite.search.local import Basin
from spotlite.search.wide import Survey

#: The share of local steps stays within these limits, so that neither model falls behind.
LOCAL_SHARE = (0.5, 0.85)
#: The weight of the latest step in a running rate of success.
LEARNING_RATE = 0.15
#: A gain below this fraction of the first trials' spread is none.
NEGLIGIBLE = 1e-13
#: A basin is left after this many local steps without a gain, for each variable plus two.
PATIENCE = 1.5


class Step(NamedTuple):
    """A suggestion that waits for its result."""

    local: bool
    hope: float = 0.0  # a local step's expected improvement, in the units of y


@dataclass
class Schedule:
    spread: float  # of the first trials' values
    seen: int  # the rows of the evidence that have been reviewed
    basin: Basin | None  # where local steps go; None once that is finished
    survey: Survey = field(default_factory=Survey)
    steps: dict[str, Step] = field(default_factory=dict)  # by the trial's number
    local_success: float = 0.5
    global_success: float = 0.5
    finished: list[int] = field(default_factory=list)  # the centres of basins that were left
    stalled: Basin | None = None  # the best basin, if it was left while it still showed promise

    @classmethod
    def restore(cls, state: dict[str, Any], evidence: Evidence) -> Schedule:
        """The schedule that `dump` gave, or for an empty state a new one."""
        if not state:
            y = evidence.data[1]
            return cls(float(np.median(y) - y.min()), len(evidence.y), Basin(evidence.best))
        parts = {
            name: kind(**{**data, "belief": data["belief"] and Belief(**data["belief"])})
            for name, kind in (("basin", Basin), ("stalled", Basin), ("survey", Survey))
            if (data := state[name])
        }
        steps = {number: Step(*step) for number, step in state["steps"].items()}
        return cls(**{**state, **parts, "steps": steps})

    def dump(self) -> dict[str, Any]:
        """The schedule as JSON data."""
        parts = {
            name: {**vars(part), "belief": part.belief and vars(part.belief)}
            for name, part in vars(self).items()
            if isinstance(part, Basin | Survey)
        }
        return {**vars(self), **parts}

    def prefers_local(self, rng: np.random.Generator) -> bool:
        """Draw the kind of the next step, in proportion to the recent successes of each."""
        share = self.local_success / (self.local_success + self.global_success)
        return rng.random() < min(max(share, LOCAL_SHARE[0]), LOCAL_SHARE[1])

    def enter(self, basin: Basin) -> None:
        """Send the local steps to another basin."""
        self.basin, self.local_success = basin, 0.5

    def review(self, evidence: Evidence) -> None:
        """Learn from the results that have arrived since the last suggestion."""
        losses = evidence.losses
        lowest = losses[: self.seen].min()
        for row in range(self.seen, len(losses)):
            step, basin = self.steps.pop(str(evidence.ids[row]), None), self.basin
            local = bool(step and step.local)
            # A rival basin is measured against itself, but only a new record takes the search away.
            to_beat = losses[basin.centre] if basin and (local or not basin.rival) else lowest
            gain = to_beat - losses[row] if losses[row] < to_beat else 0.0
            if gain and basin and (local or not basin.rival):
                basin.centre, basin.rival = row, bool(basin.rival and losses[row] >= lowest)
                basin.stalls *= local
            elif gain:
                self.enter(Basin(row))
            if step:
                self._credit(step, gain, evidence.X.shape[1])
            lowest = min(lowest, losses[row])
        self.seen = len(losses)
        if self.basin and losses[self.basin.centre] == np.inf:  # it has turned out to be a penalty
            self.enter(Basin(evidence.best))

    def _credit(self, step: Step, gain: float, dimension: int) -> None:
        reward = 1.02 if gain else 0.02  # never zero, so that the rates stay comparable
        if not step.local:
            self.global_success += LEARNING_RATE * (reward - self.global_success)
            return
        self.local_success += LEARNING_RATE * (reward - self.local_success)
        if not (basin := self.basin):
            return
        basin.resize(succeeded=gain > 0)
        negligible = NEGLIGIBLE * self.spread
        # Where the model itself expects nothing more, patience runs out sooner.
        basin.stalls = (
            0 if gain > negligible else basin.stalls + (3 if step.hope < negligible else 1)
        )
        if basin.stalls >= PATIENCE * (dimension + 2):
            self.finished.append(basin.centre)
            self.basin = None
            if not basin.rival:
                promising = step.hope > 1e3 * negligible
                self.stalled = Basin(basin.centre, basin.metric) if promising else None
