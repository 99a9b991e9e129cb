"""The rule that stops a running trial. It is plain data, so that any worker can apply it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from spotlite._types import Array
from spotlite.search.data.rungs import smoothed


@dataclass(frozen=True)
class Checkpoint:
    """What a curve is compared with at one rung. All values are to be minimised."""

    #: (p, m). A curve above all of one row is unlikely to beat that trial of the Pareto front.
    limits: Array
    #: (c,). A measured constraint above its entry is unlikely to end at or below zero.
    violations: Array
    #: (p, m). The curves of the front's trials at this rung.
    leaders: Array
    #: (p, m). How far each of those curves moves in all. A larger gap is not made up for.
    progress: Array


@dataclass(frozen=True)
class StoppingRule:
    """Without checkpoints it stops nothing."""

    checkpoints: dict[int, Checkpoint] = field(default_factory=dict)  # by step
    #: A trial may fail this many checkpoints and still go on, so that slow starters are seen.
    grace: int = 0
    #: A trial whose gap to a leader has shrunk to this share since the last rung is catching up.
    catching_up: float = 0.0

    def sparing(self, steps: list[Any]) -> Self:
        """The rule without its checkpoints at these steps."""
        return replace(
            self, checkpoints={s: c for s, c in self.checkpoints.items() if s not in steps}
        )

    def stops(self, curve: Array) -> bool:
        """Whether to stop after this curve, (steps, m + c), of values to be minimised."""
        if not self._fails(curve, len(curve)):
            return False
        return sum(self._fails(curve, s) for s in self.checkpoints if s <= len(curve)) > self.grace

    def _fails(self, curve: Array, step: int) -> bool:
        if (checkpoint := self.checkpoints.get(step)) is None:
            return False
        m, now = checkpoint.limits.shape[1], smoothed(curve, step)
        if len(now) == m + len(checkpoint.violations) and (now[m:] > checkpoint.violations).any():
            return True
        behind = now[:m] > checkpoint.limits
        if earlier := max((s for s in self.checkpoints if s < step), default=0):
            gap = now[:m] - checkpoint.leaders
            gap_before = smoothed(curve, earlier)[:m] - self.checkpoints[earlier].leaders
            behind &= ~((gap <= self.catching_up * gap_before) & (gap <= checkpoint.progress))
        return bool(behind.all(axis=1).any())
