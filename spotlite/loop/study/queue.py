"""What `ask` gives before it consults the search: retried trials, then enqueued points."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from spotlite._checks import blaming
from spotlite.loop.study.problem import Mismatch, dump_point
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import Record
from spotlite.space import Point, Space


def check_initial(initial: Any, space: Space, fallback: Mapping[str, float]) -> list[Point]:
    """The points of a user's list of params."""
    if isinstance(initial, Mapping) or not isinstance(initial, Iterable | None):
        raise TypeError(
            f"initial must be a list of params or a table, got {type(initial).__name__}"
        )
    points = []
    for position, params in enumerate(() if initial is None else initial):
        with blaming(f"initial[{position}]"):
            points.append(space.point(params, fallback))
    return points


class Queue:
    """The queue, which is stored in the study's notes. Use it inside a transaction."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def add_point(self, point: Point) -> None:
        self._study.space.check_inside(point)
        self._save([*self._entries(), {"params": dump_point(self._study.space, point)}])

    def add_trial(self, record: Record) -> None:
        """Put a trial ahead of all points, unless it is waiting already."""
        self._study.space.check_inside(record.point)
        entries = self._entries()
        if {"trial": record.id} not in entries:
            entries.insert(sum("trial" in entry for entry in entries), {"trial": record.id})
            self._save(entries)

    def add_initial(self, points: list[Point]) -> None:
        """Add those of the points that no earlier run has added."""
        study, unmatched = self._study, []
        for stored in (taken := study.note("initial", [])):
            with contextlib.suppress(Mismatch):  # its level has been removed
                unmatched.append(study.load_point(stored))
        for point in points:
            if point in unmatched:
                unmatched.remove(point)
            else:
                study.space.check_inside(point, "initial: ")
                self.add_point(point)
                study.write_note("initial", taken := [*taken, dump_point(study.space, point)])

    def pop(self, wanted: Callable[[Point], bool]) -> Record | None:
        """The next pending trial, if one is waiting. Those that are not `wanted` go on waiting.

        Those that were told in the meantime, or that the space no longer holds, are dropped.
        """
        study, entries = self._study, self._entries()
        for entry in list(entries):
            if (point := self._point(entry)) is not None and not wanted(point):
                continue
            entries.remove(entry)
            self._save(entries)
            if point is not None:
                is_retry = "trial" in entry
                return study.restart(entry["trial"]) if is_retry else study.add(Record(0, point))
        return None

    def _point(self, entry: dict[str, Any]) -> Point | None:
        """An entry's point, unless it can no longer be run."""
        study, point = self._study, None
        if "trial" in entry:
            record = study.trials[entry["trial"]]
            point = record.point if record.is_open else None
        else:
            with contextlib.suppress(Mismatch):  # its level has been removed
                point = study.load_point(entry["params"])
        return None if point is None or study.space.outside(point) else point

    def _entries(self) -> list[dict[str, Any]]:
        return self._study.note("queue", [])

    def _save(self, entries: list[dict[str, Any]]) -> None:
        self._study.write_note("queue", entries)
