"""When a run stops."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from spotlite._checks import finite_number, positive_number, whole_number
from spotlite.loop.result import Result
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.snapshot import Snapshot
from spotlite.search import Budget
from spotlite.space import Space

#: A run that only `max_steps` or `max_cost` would end gives up after this many trials in a row that
#: use none of it: the first number if no trial ever has, and otherwise the second.
FREE_TRIALS = 10, 100


@dataclass
class Limits:
    max_evals: int | None = None
    max_time: float | None = None
    target: float | None = None
    callback: Callable[[Result], Any] | None = None
    max_steps: int | None = None
    max_cost: float | None = None
    started: float = field(default_factory=time.monotonic)
    _used: tuple[float, float] = (0, 0)  # of `max_steps` and `max_cost`, when last seen
    _free_trials: int = 0  # since that changed

    def check(self, space: Space, objectives: Objectives, has_pool: bool) -> None:
        """Refuse bad limits, and a run without an end."""
        if self.max_evals is not None:
            whole_number("max_evals", self.max_evals, 1)
        if self.max_time is not None:
            positive_number("max_time", self.max_time)
        if self.max_steps is not None:
            whole_number("max_steps", self.max_steps, 1)
        if self.max_cost is not None:
            positive_number("max_cost", self.max_cost)
        if self.target is not None:
            if len(objectives.names) > 1:
                raise ValueError("target needs a single objective; with several, use a callback")
            finite_number("target", self.target)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, got {self.callback!r}")
        if self.none and not has_pool and (space.size is None or objectives.noisy):
            raise ValueError(
                "the run would never stop: give max_evals, max_time or target "
                "(a timeout is for one trial)"
            )

    @property
    def none(self) -> bool:
        """Whether no limit is set, so that the run ends only when a finite space is used up."""
        budgets = self.max_evals, self.max_time, self.max_steps, self.max_cost
        return all(limit is None for limit in (*budgets, self.target, self.callback))

    def budget(self, steps: int) -> Budget:
        """What the search needs to know of the limits, after so many steps."""
        used = ((steps, self.max_steps), (time.monotonic() - self.started, self.max_time))
        shares = [amount / limit for amount, limit in used if limit]
        return Budget(self.max_evals, self.max_cost, max(shares, default=None))

    def reached(self, snapshot: Snapshot) -> str | None:
        """The reason to stop, if there is one."""
        if self.target is not None:
            loss, limit = snapshot.objectives.loss([snapshot.values[0], self.target])
            if loss <= limit:
                return "target"
        if self.max_evals is not None and snapshot.nfev >= self.max_evals:
            return "max_evals"
        if self.max_steps is not None and snapshot.steps >= self.max_steps:
            return "max_steps"
        if self.max_cost is not None and snapshot.cost >= self.max_cost:
            return "max_cost"
        if self.max_time is not None and time.monotonic() - self.started >= self.max_time:
            return "max_time"
        repeats = snapshot.noisy and not snapshot.has_pool
        if self.none and repeats and snapshot.nfev >= (snapshot.space.size or 0):
            return "exhausted"  # a told variance made the study noisy, so points would repeat
        return None

    def out_of_reach(self, snapshot: Snapshot) -> str | None:
        """Why the budget will never be used up, if so. Call it once after each trial."""
        if self.max_evals or self.max_time or not (self.max_steps or self.max_cost):
            return None
        used = snapshot.steps if self.max_steps else 0, snapshot.cost if self.max_cost else 0
        self._free_trials = self._free_trials + 1 if used == self._used else 0
        self._used = used
        if self._free_trials < FREE_TRIALS[any(used)]:
            return None
        if self.max_steps:
            return f"{self._free_trials} trials in a row told no step toward max_steps"
        return f"{self._free_trials} trials in a row added nothing toward max_cost"
