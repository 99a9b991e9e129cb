"""Bins a point pattern into counts, for a log-Gaussian Cox process."""

from typing import Any, NamedTuple

import numpy as np

from spotlite import _memory
from spotlite._types import Array
from spotlite.models.data.inputs import finite_array


class Binned(NamedTuple):
    """The arguments of `LaplaceKriging.fit`."""

    centres: Array  #: (cells, d)
    counts: Array  #: (cells,)
    exposure: float  #: the volume of a cell


def bin_points(points: Any, bins: Any, bounds: Any) -> Binned:
    """Count the (n, d) `points` in equal cells, so that a model's rate is their density.

    >>> bin_points([[0.1], [0.2], [0.9]], 2, [(0, 1)]).counts
    array([2., 1.])

    `bins` is one number or one for each variable, and `bounds` lists each one's (low, high).

    Returns
    -------
    centres : (cells, d) array
    counts : (cells,) array
    exposure : float
        The volume of a cell. The three are the arguments of `LaplaceKriging.fit`.
    """
    points, bounds = finite_array("points", points), finite_array("bounds", bounds)
    if points.ndim != 2 or bounds.shape != (points.shape[1], 2) or (np.diff(bounds) <= 0).any():
        raise ValueError("points must be (n, d), and bounds must list d pairs with low < high")
    if (outside := np.flatnonzero(((points < bounds[:, 0]) | (points > bounds[:, 1])).any(1))).size:
        message = f"points has {len(outside)} rows outside the bounds, first row {outside[0]}"
        raise ValueError(message)
    if np.asarray(bins).dtype.kind not in "iu" or np.shape(bins) not in ((), (len(bounds),)):
        raise ValueError(f"bins must be a whole number, or one for each variable, got {bins!r}")
    cells = np.prod(np.broadcast_to(bins, len(bounds)), dtype=float)
    work = f"a grid of {cells:,.0f} cells"
    _memory.require((2 * len(bounds) + 2) * cells, work, "use fewer bins")
    counts, edges = np.histogramdd(points, bins, bounds.tolist())
    centres = np.meshgrid(*((ticks[1:] + ticks[:-1]) / 2 for ticks in edges), indexing="ij")
    volume = float(np.diff(bounds).prod()) / counts.size
    return Binned(np.stack(centres, axis=-1).reshape(counts.size, -1), counts.ravel(), volume)
