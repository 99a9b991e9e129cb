"""From what a user observed to the rows and right sides of a solver.

The process models what a first estimate of the trend leaves of the data, divided by its size.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.models.data.gradients import Probes, check_subspace
from spotlite.models.data.inputs import Columns, require_rows
from spotlite.models.data.observations import Layout, Observations, spans_of
from spotlite.models.data.training_set import Reading
from spotlite.models.data.trends import Trend

#: A trend that leaves less than this share of the data leaves only rounding error.
EXPLAINED = 1e-13
#: If it had more data than terms, it keeps this share of their range as its doubt.
CONFIRMED = 1e-8


class System(NamedTuple):
    X: Array  # rows
    Y: Array  # right sides: the trend's basis, and last the data
    jacobian: float  # the log determinant of the map from the user's data to the last column


@dataclass(frozen=True)
class Coding:
    columns: Columns
    layout: Layout
    probes: Probes | None
    trend: Trend
    offset: Array  # the coefficients of the first estimate
    scale: float
    weight: float  # the user's weight that is one for the solver, whose nugget it has

    @classmethod
    def of(cls, reading: Reading, trend: Any, subspace: Any) -> tuple[Coding, System]:
        """The coding that suits the data of a fit, and those data in it."""
        values, columns, probes = reading.values, reading.columns, None
        subspace = check_subspace(subspace)
        if reading.gradients is not None:
            spans, spread = spans_of(values.points), float(values.values.std())
            probes = Probes.of(reading.gradients, spans, spread, columns.factors, subspace)
        elif isinstance(subspace, int):
            raise ValueError("subspace is learned from gradients: pass gradients= to fit")
        observations = reading.observations(probes)
        require_rows(observations.values)
        basis = Trend.of(trend, observations, columns)
        F, y = basis.observe(observations, columns), observations.values
        if basis.transform is None:  # the midpoint leaves exactly nothing of constant data
            levels = observations.levels
            offset = np.full(F.shape[1], levels.min() / 2 + levels.max() / 2)
            left = y - F @ offset
        else:
            left = y - F @ (offset := y @ F)
            left *= np.abs(left).max() > EXPLAINED * np.abs(y).max()
        doubt = np.ptp(y) * (CONFIRMED if len(y) > F.shape[1] else 1)
        scale = float(np.abs(left).max() or doubt) or 1.0
        weight = 1.0 if observations.roots is None else float(np.median(observations.roots)) ** 2
        coding = cls(columns, observations.layout, probes, basis, offset, scale, weight)
        return coding, coding._system(observations, F, left)

    def extended(self, reading: Reading, known: Array) -> tuple[Coding, System]:
        """The same for the data of an update, which may bring new levels and new kinds of rows."""
        columns, probes = reading.columns, self.probes
        if reading.gradients is not None and probes is None:
            spans = spans_of(known[:, : len(columns.factors)])
            probes = Probes.of(reading.gradients, spans, self.scale / 2, columns.factors, None)
        observations = reading.observations(probes)
        layout = self.layout | observations.layout
        coding = replace(self, columns=columns, layout=layout, probes=probes)
        F = self.trend.observe(observations, columns)
        return coding, coding._system(observations, F, observations.values - F @ self.offset)

    def wrap(self, kernel: Kernel) -> Kernel:
        """The kernel of the rows."""
        return self.layout.wrap(kernel, self.probes.projection if self.probes else None)

    def queries(self, points: Array) -> Array:
        """The rows that stand for the function's values."""
        return self.layout.pack(Observations(points, points[:, 0])) if any(self.layout) else points

    def _system(self, observations: Observations, F: Array, left: Array) -> System:
        Y = np.column_stack([F, left / self.scale])
        jacobian = observations.jacobian - len(Y) * np.log(self.scale)
        if self.layout.roots:
            given = np.ones((len(Y), 1)) if observations.roots is None else observations.roots
            observations = observations._replace(roots=(roots := given / np.sqrt(self.weight)))
            Y, jacobian = Y * roots, jacobian + np.log(roots).sum()
        return System(self.layout.pack(observations), Y, float(jacobian))
