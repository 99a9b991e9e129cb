"""Linear observations of a function: values, directional derivatives, and means over a box.

A solver sees each observation as one row: the point, followed by a direction, box widths and the
square root of a weight. Each of those three is present only if some observation needs it, and is
read by a kernel that wraps the user's: `Differentiated`, `Averaged` or `Weighted`.
"""

from typing import NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.kernels.derivatives import Differentiated, Projection
from spotlite.kernels.integrals import Averaged
from spotlite.kernels.weighted import Weighted


class Observations(NamedTuple):
    """A set of observations. An optional field is None if no observation needs it."""

    points: Array  # (n, d)
    values: Array  # (n,)
    directions: Array | None = None  # (n, d), zero unless the value is a derivative
    widths: Array | None = None  # (n, d), of the box around the point
    roots: Array | None = None  # (n, 1), the square roots of the weights
    #: The log determinant of the map from what the user gave to `values`.
    jacobian: float = 0.0

    @property
    def layout(self) -> "Layout":
        return Layout(*(part is not None for part in (self.directions, self.widths, self.roots)))

    def concatenate(self, others: "Observations") -> "Observations":
        layout = self.layout | others.layout
        rows = np.vstack([layout.pack(self), layout.pack(others)])
        both = layout.unpack(rows, np.concatenate([self.values, others.values]))
        return both._replace(jacobian=self.jacobian + others.jacobian)


class Layout(NamedTuple):
    """Which optional columns follow the point in a solver's rows."""

    directions: bool = False
    widths: bool = False
    roots: bool = False

    def __or__(self, other: "Layout") -> "Layout":
        return Layout(*map(max, self, other))

    def pack(self, observations: Observations) -> Array:
        """The solver's rows. Columns that the observations lack are filled with neutral values."""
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
        """The kernel between rows of this layout, given the kernel of the function."""
        kernel = Differentiated(kernel, projection) if self.directions else kernel
        kernel = Averaged(kernel) if self.widths else kernel
        return Weighted(kernel) if self.roots else kernel


def spans_of(points: Array) -> Array:
    """The range of each column, or one for a constant column."""
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(points.shape[1])
    return np.where(spans > 0, spans, 1.0)
