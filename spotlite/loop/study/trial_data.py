"""Builds the search's `TrialData` from a study's log, at a constant amortised cost per trial."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlite.loop.study.gradients import in_coordinates
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.steps import as_losses
from spotlite.loop.study.trial import Record
from spotlite.search import TrialData
from spotlite.search.data.rungs import RUNGS, at_rungs
from spotlite.space import Point, Space, measured

if TYPE_CHECKING:
    from spotlite.space.pool import Pool

#: Values are clipped to this magnitude, so that their differences cannot overflow.
LARGEST = 1e300
#: The most added trials whose rows are left to the next suggestion.
BACKLOG = 256


class TrialDataBuilder:
    """Indexes the trials by state, and appends a row to its arrays for each finished one.

    Values become losses, because the search minimises. A partial result counts as finished here. A
    change to a finished trial makes it rebuild all rows.
    """

    def __init__(self, space: Space, objectives: Objectives, pool: Pool | None) -> None:
        self._pool = pool
        self._space, self._objectives, self._signs = space, objectives, objectives.signs
        self.finished: dict[int, Record] = {}  # in the order in which they finished
        self.pending: dict[int, Record] = {}  # those without any result
        self.partial: dict[int, Record] = {}
        self._complete: dict[int, Record] = {}  # and partial results with measured constraints
        self._asked: dict[int, Point] = {}  # the point at which each trial was last pending
        self._backlog: list[Record] | None = None  # rows to append; None rebuilds them all
        self._has_gradients = False
        self.pruned_points: set[Point] = set()  # at which a trial has ever been pruned
        self._rungs = 0  # that the longest curve has reached
        self.has_costs = False  # whether any has been told; otherwise seconds serve
        self.steps = 0  # of all finished trials
        self.version = 0  # rises with each change to the finished trials
        self._forget_rows()

    def apply(self, record: Record) -> None:
        """Process the next entry of the log."""
        if old := self.finished.get(record.id):
            self._backlog, self.steps = None, self.steps - len(old.curve)
        if record.has_run:
            self.steps += len(record.curve)
            self._widen_for(record)
        if record.state == "pruned":
            self.pruned_points.add(record.point)
        self.version += bool(old) or record.has_run
        if record.is_open:
            self._asked[record.id] = record.point
        has_constraints = record.state == "complete" or (record.is_partial and record.excess)
        groups = (
            (self.finished, record.has_run),
            (self.pending, record.is_open),
            (self.partial, record.is_partial),
            (self._complete, has_constraints),
        )
        for group, belongs in groups:
            if belongs:
                group[record.id] = record
            else:
                group.pop(record.id, None)
        if record.has_run and self._backlog is not None:
            self._backlog.append(record)

    def _widen_for(self, record: Record) -> None:
        """Rebuild all rows if the record is the first with a gradient, a cost or so many steps."""
        outcome, before = record.outcome, (self._has_gradients, self.has_costs, self._rungs)
        self._has_gradients |= bool(outcome and outcome.gradient)
        self.has_costs |= bool(outcome and outcome.cost is not None)
        self._rungs = max(self._rungs, int(RUNGS.searchsorted(len(record.curve), "right")))
        if before != (self._has_gradients, self.has_costs, self._rungs):
            self._backlog = None

    @property
    def waiting(self) -> list[Record]:
        """All pending trials, those with a partial result too."""
        records = [*self.pending.values(), *self.partial.values()]
        return sorted(records, key=lambda record: record.id) if self.partial else records

    def is_cheap(self, point: Point) -> bool:
        """Whether a point is below the top fidelity."""
        if (name := self._objectives.fidelity) is None:
            return False
        variable, code = self._space.variables[name], point[list(self._space.variables).index(name)]
        return bool(code < variable.decode(1.0) != variable.set_point(code))

    def constraints(self, besides: int | None = None) -> int | None:
        """How many measured constraints the complete trials have, or None if there is no trial."""
        others = (record for record in self._complete.values() if record.id != besides)
        return next((len(record.excess) for record in others), None)

    def set_point(self, record: Record) -> Point:
        """The point that a trial was meant to run at, or the row of the pool that it has run."""
        if self._pool and (row := self._pool.row_run(record.point)) is not None:
            return self._pool.point(row)
        space, asked = self._space, self._asked.get(record.id)
        if asked is None:
            return measured.corner_near(space, record.point) or measured.set_point(
                space, record.point
            )
        near = measured.is_near(space, asked, record.point)
        return measured.set_point(space, asked if near else record.point)

    @property
    def best(self) -> Record | None:
        """The first trial with the best first value, among the feasible ones inside the space."""
        self._catch_up()
        return self._best

    def keep_up(self) -> None:
        """Build the rows of many added trials in between, so that no suggestion waits for all."""
        if len(self.finished) - self._rows >= BACKLOG:
            self._catch_up()

    def build(self) -> TrialData:
        """The trials so far. Its arrays are views, which later trials never overwrite."""
        self._catch_up()
        space = self._space
        pending = np.array([space.encode(record.point) for record in self.pending.values()])
        return TrialData(
            **{name: column[: self._rows] for name, column in self._columns.items()},
            pending=pending.reshape(len(self.pending), space.dimension),
            noisy=self._noisy,
            targets=self._objectives.targets,
        )

    def _forget_rows(self) -> None:
        m, c, d = len(self._signs), self.constraints() or 0, self._space.dimension
        g = d if self._has_gradients else 0
        widths = {"X": d, "planned": d, "Y": m, "raw": m, "C": c, "variances": m, "G": g}
        self._columns: dict[str, Any] = {
            **{name: np.zeros((0, width)) for name, width in widths.items()},
            **{name: np.zeros(0, dtype=np.intp) for name in ("firsts", "ids", "lengths")},
            **{name: np.zeros(0, dtype=bool) for name in ("inside", "pruned", "partial", "cheap")},
            "costs": np.zeros(0),
            "rungs": np.zeros((0, self._rungs, m + c)),
        }
        self._rows, self._noisy = 0, self._objectives.noisy
        self._firsts: dict[Point, int] = {}
        self._best: Record | None = None
        self._lowest = math.inf  # its loss

    def _catch_up(self) -> None:
        backlog, self._backlog = self._backlog, None  # if interrupted, the next call rebuilds
        if backlog is None or (self.constraints() or 0) != self._columns["C"].shape[1]:
            self._forget_rows()
            backlog = list(self.finished.values())
        if (needed := self._rows + len(backlog)) > len(self._columns["ids"]):
            columns = self._columns.items()
            self._columns = {k: _enlarged(c[: self._rows], 2 * needed) for k, c in columns}
        for row, record in enumerate(backlog, self._rows):
            self._write(row, record)
        self._rows, self._backlog = needed, []

    def _write(self, row: int, record: Record) -> None:
        columns, outcome, signs = self._columns, record.outcome, self._signs
        columns["X"][row] = columns["planned"][row] = self._space.encode(record.point)
        off_space = self._space.outside(record.point)
        if off_space or self._asked.get(record.id) != record.point:
            columns["planned"][row] = self._space.encode(self.set_point(record))
        inside = not (off_space and measured.truly_outside(self._space, record.point))
        columns["inside"][row] = inside
        columns["ids"][row], columns["G"][row] = record.id, math.nan
        columns["pruned"][row], columns["partial"][row] = (
            record.state == "pruned",
            record.is_partial,
        )
        columns["cheap"][row] = cheap = self.is_cheap(record.point)
        cost = outcome and outcome.cost if self.has_costs else record.seconds
        columns["costs"][row] = math.nan if cost is None else cost
        columns["lengths"][row], columns["rungs"][row] = len(record.curve), math.nan
        if record.curve:
            rungs = at_rungs(as_losses(record.curve, self._objectives))
            width = min(rungs.shape[1], columns["rungs"].shape[2])  # steps may lack constraints
            columns["rungs"][row, : len(rungs), :width] = rungs[:, :width]
        if not (outcome and record.values):
            columns["Y"][row] = columns["C"][row] = columns["variances"][row] = math.nan
            # The last step tells on which side of a target a pruned trial lies.
            pruned = record.state == "pruned" and record.curve
            last = record.curve.array[-1, : len(signs)] if pruned else math.nan
            columns["raw"][row], columns["firsts"][row] = np.multiply(last, signs), row
            return
        values = [min(max(value, -LARGEST), LARGEST) for value in record.values]  # NaN stays
        columns["raw"][row] = [sign * value for sign, value in zip(signs, values, strict=True)]
        columns["Y"][row] = self._objectives.losses(values)
        columns["C"][row] = record.excess or math.nan
        if outcome.gradient:
            slopes = in_coordinates(outcome.gradient, self._space, record.point)
            columns["G"][row] = signs[0] * np.array(slopes)
        columns["variances"][row] = outcome.variances or math.nan
        columns["firsts"][row] = self._firsts.setdefault(record.point, row)
        self._noisy = self._noisy or any(variance > 0 for variance in outcome.variances)
        loss, eligible = self._objectives.losses(record.values)[0], inside and not cheap
        if loss < self._lowest and eligible and record.feasible and not record.is_partial:
            self._best, self._lowest = record, loss


def _enlarged(column: Any, rows: int) -> Any:
    """A copy with room for more rows, whose memory is not touched until they are written."""
    larger = np.empty((rows, *column.shape[1:]), column.dtype)
    larger[: len(column)] = column
    return larger
