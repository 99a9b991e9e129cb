"""When a run stops."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from spotlite._checks import finite_number, positive_number, whole_number
from spotlite.loop.result import Result
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.snapshot import Snapshot
from spotlite.space import Space


@dataclass
class Limits:
    max_evals: int | None = None
    max_time: float | None = None
    target: float | None = None
    callback: Callable[[Result], Any] | None = None
    started: float = field(default_factory=time.monotonic)

    def check(self, space: Space, objectives: Objectives) -> None:
        """Refuse bad limits, and a run without an end."""
        if self.max_evals is not None:
            whole_number("max_evals", self.max_evals, 1)
        if self.max_time is not None:
            positive_number("max_time", self.max_time)
        if self.target is not None:
            if len(objectives.names) > 1:
                raise ValueError("target needs a single objective; with several, use a callback")
            finite_number("target", self.target)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, got {self.callback!r}")
        if self.none and (space.size is None or objectives.noisy):
            raise ValueError(
                "the run would never stop: give max_evals, max_time or target "
                "(a timeout is for one trial)"
            )

    @property
    def none(self) -> bool:
        """Whether no limit is set, so that the run ends only when a finite space is used up."""
        return (self.max_evals, self.max_time, self.target, self.callback) == (None,) * 4

    def reached(self, snapshot: Snapshot) -> str | None:
        """The reason to stop, if there is one."""
        sign = snapshot.objectives.signs[0]
        if self.target is not None and sign * snapshot.values[0] <= sign * self.target:
            return "target"
        if self.max_evals is not None and snapshot.nfev >= self.max_evals:
            return "max_evals"
        if self.max_time is not None and time.monotonic() - self.started >= self.max_time:
            return "max_time"
        if self.none and snapshot.noisy and snapshot.nfev >= (snapshot.space.size or 0):
            return "exhausted"  # a told variance made the study noisy, so points would repeat
        return None
