"""Linear observations of a function: values, derivatives along a direction, and means over a box.

A solver sees each as a row: the point, and then whichever of direction, widths and root of the
weight any observation has. Kernels that wrap the user's know what those columns mean.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.kernels.derivatives import Differentiated, Projection
from spotlite.kernels.integrals import Averaged
from spotlite.kernels.weighted import Weighted


class Observations(NamedTuple):
    """A part that no observation needs is None."""

    points: Array  # (n, d)
    values: Array  # (n,)
    directions: Array | None = None  # (n, d), zero unless the value is a derivative
    widths: Array | None = None  # (n, d), of the box around the point
    roots: Array | None = None  # (n, 1), of the weights
    #: The log determinant of the map from what the user gave to `values`.
    jacobian: float = 0.0

    @property
    def layout(self) -> Layout:
        parts = self.directions, self.widths, self.roots
        return Layout(*(part is not None for part in parts))

    @property
    def levels(self) -> Array:
        """The values that are no derivatives."""
        return self.values if self.directions is None else self.values[~self.directions.any(axis=1)]

    def then(self, others: Observations) -> Observations:
        """These, followed by the others."""
        layout = self.layout | others.layout
        rows = np.vstack([layout.pack(self), layout.pack(others)])
        both = layout.unpack(rows, np.concatenate([self.values, others.values]))
        return both._replace(jacobian=self.jacobian + others.jacobian)


class Layout(NamedTuple):
    """The parts that a solver's rows have after the point."""

    directions: bool = False
    widths: bool = False
    roots: bool = False

    def __or__(self, other: Layout) -> Layout:
        return Layout(*map(max, self, other))

    def pack(self, observations: Observations) -> Array:
        """Rows, in which a part that the observations lack has no effect."""
        points, _, *parts, _ = observations
        if not any(self):
            return points
        neutral = np.zeros(points.shape), np.zeros(points.shape), np.ones((len(points), 1))
        chosen = zip(self, parts, neutral, strict=True)
        return np.hstack([points, *(b if a is None else a for has, a, b in chosen if has)])

    def unpack(self, rows: Array, values: Array) -> Observations:
        """The reverse of `pack`."""
        d = (rows.shape[1] - self.roots) // (1 + self.directions + self.widths)
        points, *parts = np.hsplit(rows, np.cumsum([d, d * self.directions, d * self.widths]))
        directions, widths, roots = (p if has else None for has, p in zip(self, parts, strict=True))
        return Observations(points, values, directions, widths, roots)

    def wrap(self, kernel: Kernel, projection: Projection | None) -> Kernel:
        """The covariance of rows, given that of the function."""
        kernel = Differentiated(kernel, projection) if self.directions else kernel
        kernel = Averaged(kernel) if self.widths else kernel
        return Weighted(kernel) if self.roots else kernel


def spans_of(points: Array) -> Array:
    """The range of each column, or one where it has none."""
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(points.shape[1])
    return np.where(spans > 0, spans, 1.0)
