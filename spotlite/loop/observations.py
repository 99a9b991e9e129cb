"""A study's trials as arrays for the search, at a cost per trial that does not grow."""

from __future__ import annotations

import math

import numpy as np

from spotlite.loop.goal import Goal
from spotlite.loop.trial import FINISHED, Record
from spotlite.search import Evidence
from spotlite.space import Space

#: The search sees no value beyond this, so that differences cannot overflow.
LARGEST = 1e300


class Observations:
    """Follows a study's log. Values are negated when maximising, as the search minimises."""

    def __init__(self, space: Space, goal: Goal) -> None:
        self._space, self._sign = space, goal.signs[0]
        self.finished: dict[int, Record] = {}  # in the order in which they finished
        self.pending: dict[int, Record] = {}
        self._forget_rows()

    def apply(self, record: Record) -> None:
        """Take in the next entry of the log."""
        if record.id in self.finished:
            self._forget_rows()
        for group, states in ((self.finished, FINISHED), (self.pending, ("pending",))):
            if record.state in states:
                group[record.id] = record
            else:
                group.pop(record.id, None)
        if record.state in FINISHED and self._backlog is not None:
            self._backlog.append(record)

    @property
    def best(self) -> Record | None:
        """The first trial with the best value, among those inside the space."""
        self._catch_up()
        return self._best

    def evidence(self) -> Evidence:
        """What the search needs. Its arrays are never written to again."""
        self._catch_up()
        n, space = self._rows, self._space
        pending = np.array([space.encode(record.point) for record in self.pending.values()])
        pending = pending.reshape(len(self.pending), space.dimension)
        return Evidence(self._X[:n], self._y[:n], self._inside[:n], self._ids[:n], pending)

    def _forget_rows(self) -> None:
        self._X, self._y = np.zeros((0, self._space.dimension)), np.zeros(0)
        self._inside, self._ids = np.zeros(0, dtype=bool), np.zeros(0, dtype=np.intp)
        self._rows = 0
        self._best: Record | None = None
        self._backlog: list[Record] | None = None  # None stands for all finished trials

    def _catch_up(self) -> None:
        if self._backlog is None:
            self._forget_rows()
        backlog = list(self.finished.values()) if self._backlog is None else self._backlog
        self._backlog = None  # if this is interrupted, the next call starts afresh
        if (needed := self._rows + len(backlog)) > len(self._y):
            self._X = np.resize(self._X, (2 * needed, self._space.dimension))
            self._y = np.resize(self._y, 2 * needed)
            self._inside = np.resize(self._inside, 2 * needed)
            self._ids = np.resize(self._ids, 2 * needed)
        for row, record in enumerate(backlog, self._rows):
            self._X[row] = self._space.encode(record.point)
            self._y[row] = min(max(self._loss(record), -LARGEST), LARGEST)  # NaN stays NaN
            self._ids[row] = record.id
            self._inside[row] = inside = not self._space.outside(record.point)
            if inside and self._loss(record) < (self._loss(self._best) if self._best else math.inf):
                self._best = record
        self._rows, self._backlog = needed, []

    def _loss(self, record: Record) -> float:
        return self._sign * record.values[0] if record.values else math.nan
