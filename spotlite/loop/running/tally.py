"""What the progress of a run says: the counts, the best so far, the last failure and the times."""

import time

from spotlite.loop.running.limits import Limits
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.trial import Record

#: A cause or a list of params is shortened to so many characters.
LONGEST = 200


class Tally:
    """Follows a study's snapshots. Reading it fits no model, and is safe from another thread."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._began = limits, time.monotonic()
        self._entries: int | None = None  # of the log, that it has seen
        self._failed: dict[int, Record] = {}
        self._first_share, self._results = 0.0, 0
        #: When the budget will be used up, and for how long that estimate may count down.
        self._forecast: tuple[float, float] | None = None
        self.caption, self.failure = "", ""
        self.position: tuple[float, float | None] = 0, None

    def update(self, snapshot: Snapshot) -> list[Record]:
        """Returns the trials that have got a result since the last snapshot."""
        is_first, new = self._entries is None, snapshot.log_from(self._entries or 0)
        self._entries = (self._entries or 0) + len(new)
        for record in new:
            self._failed.pop(record.id, None)
            self._failed |= {record.id: record} if record.state == "failed" else {}
        last = next(reversed(self._failed.values()), None)
        self.failure = f"last failure, trial {last.id}: {one_line(last.error)}" if last else ""
        self.caption = self._caption(snapshot)
        done, total = self.position = self._position(snapshot)
        finished = [] if is_first else [record for record in new if record.has_run]
        self._results += len(finished)
        if total and is_first:
            self._first_share = done / total
        elif total and self._results and done / total > self._first_share:
            now, share = time.monotonic(), min(done / total, 1)
            left = (now - self._began) * (1 - share) / max(share - self._first_share, 1e-12)
            self._forecast = now + left, max(left - (now - self._began) / self._results, 0)
        return finished

    @property
    def clock(self) -> str:
        """The time so far and, once it can be estimated, the time left at the pace so far."""
        now, max_time, estimates = time.monotonic(), self._limits.max_time, []
        if forecast := self._forecast:  # a slow trial cannot use up the time of those after it
            estimates.append(max(forecast[0] - now, forecast[1]))
        if max_time:
            estimates.append(self._limits.started + max_time - now)
        left = min(estimates, default=0)
        return duration(now - self._began) + (f", about {duration(left)} left" if left >= 1 else "")

    def _caption(self, snapshot: Snapshot) -> str:
        """To avoid a model fit, it shows the best observation under noise."""
        limits, data = self._limits, snapshot.trial_data
        if snapshot.best_observed is None:
            best = f"no {'feasible ' * bool(data.C.size)}result yet"
        elif snapshot.multi_objective:
            best = f"{(~data.partial[data.front]).sum()} on the front"
        else:
            best = f"best {'observed ' * snapshot.noisy}{snapshot.best_observed.values[0]:.6g}"
        parts = [f"{_out_of(snapshot.nfev, limits.max_evals)} trials"]
        if self._failed:
            parts.append(f"{len(self._failed)} failed")
        if pruned := data.pruned.sum():
            parts.append(f"{pruned} pruned")
        if (steps := snapshot.steps + snapshot.running_steps) or limits.max_steps:
            parts.append(f"{_out_of(steps, limits.max_steps)} steps")
        if limits.max_cost:
            parts.append(f"cost {snapshot.cost:.4g}/{limits.max_cost:g}")
        return ", ".join([*parts, best])

    def _position(self, snapshot: Snapshot) -> tuple[float, float | None]:
        """What is used of the budget that is nearest to its end, and that budget."""
        used = snapshot.nfev, snapshot.steps + snapshot.running_steps, snapshot.cost
        totals = self._limits.max_evals, self._limits.max_steps, self._limits.max_cost
        budgets = [(done, total) for done, total in zip(used, totals, strict=True) if total]
        return max(budgets, key=lambda pair: pair[0] / pair[1], default=(snapshot.nfev, None))


def summary(record: Record, snapshot: Snapshot) -> str:
    """A trial's result or the cause of its failure, how long it took, and its params."""
    if record.state == "failed":
        result = f"failed: {one_line(record.error)}"
    elif record.state == "pruned":
        result = f"pruned after {len(record.curve)} steps"
    else:
        pairs = zip(snapshot.objectives.names, record.values, strict=True)
        result = ", ".join(f"{one_line(name)} {value:.6g}" for name, value in pairs)
        result += ", infeasible" * (not record.feasible)
    took = "" if record.seconds is None else f" in {duration(record.seconds)}"
    cells = (
        (name, variable.cell(code)) for name, variable, code in snapshot.space.parts(record.point)
    )
    params = ", ".join(f"{n}={c:.6g}" if isinstance(c, float) else f"{n}={c}" for n, c in cells)
    return f"trial {record.id}{took}: {result} ({one_line(params)})"


def duration(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def one_line(text: str | None) -> str:
    """Without control characters. A long text keeps its end too, which may have the cause."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text or "").split())
    return line if len(line) <= LONGEST else f"{line[: LONGEST // 3]} … {line[-2 * LONGEST // 3 :]}"


def _out_of(count: int, limit: int | None) -> str:
    return f"{count}/{limit}" if limit else str(count)
