"""SKI's regular grid, and cubic B-spline interpolation from it.

Along each axis, a value is a sum of four B-splines. A prefilter turns the values at the nodes into
the splines' coefficients. It is applied once, to the kernel, and not to each vector. An axis whose
data all lie on nodes, such as days or a factor's levels, needs no interpolation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.ndimage import spline_filter1d

from spotlite._types import Array, Mask
from spotlite.kernels import Kernel
from spotlite.linalg.blocks import row_blocks

#: Beyond this many nodes, the prefilter's weights are below rounding error.
REACH = 30
#: Nodes beyond the data at each end: one for the splines, and the rest for queries.
MARGIN = 3
#: Maps the powers of the offset within a cell to the weights of its four B-splines.
SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Axis(NamedTuple):
    start: float
    step: float
    size: int
    interpolates: bool

    @classmethod
    def over(cls, x: Array, size: int) -> Self:
        """An interpolating axis of `size` nodes that covers x, including the margins."""
        step = (float(np.ptp(x)) or 1.0) / (size - 1 - 2 * MARGIN)
        return cls(float(x.min()) - MARGIN * step, step, size, True)

    @classmethod
    def through(cls, x: Array) -> Self | None:
        """The coarsest axis with a node at each x, if there is one."""
        ticks = np.unique(x)
        if (span := float(np.ptp(ticks))) == 0:
            return cls(float(ticks[0]), 1.0, 1, False)
        if (cells := span / np.diff(ticks).min()) > 1e8:
            return None
        axis = cls(float(ticks[0]), span / round(cells), round(cells) + 1, False)
        return axis if axis.covers(ticks).all() else None

    def padded(self, nodes: int) -> Self:
        return self._replace(start=self.start - nodes * self.step, size=self.size + 2 * nodes)

    def covers(self, x: Array) -> Mask:
        at = (x - self.start) / self.step
        if self.interpolates:
            return (at >= 1) & (at < self.size - 2)
        return (np.abs(at - np.rint(at)) < 1e-9) & (at > -0.5) & (at < self.size - 0.5)

    def stencil(self, x: Array) -> tuple[Array, Array, Array]:
        """The nodes of each x, their weights, and the derivatives of those in x."""
        at = ((x - self.start) / self.step)[:, None]
        if not self.interpolates:
            return np.rint(at), np.ones(at.shape), np.zeros(at.shape)
        powers = (at - (cell := np.floor(at))) ** np.arange(4)
        slopes = powers[:, :3] * np.arange(1, 4) @ SPLINES[1:] / self.step
        return cell + np.arange(-1, 3), powers @ SPLINES, slopes


class Grid(NamedTuple):
    axes: Sequence[Axis]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def stencil(self) -> tuple[int, ...]:
        """The shape of the block of nodes that one point touches."""
        return tuple(4 if axis.interpolates else 1 for axis in self.axes)

    def covers(self, points: Array) -> Mask:
        return np.all([axis.covers(x) for axis, x in zip(self.axes, points.T, strict=True)], axis=0)

    def widened(self, most: int) -> "Grid":
        """The grid with more nodes on each side: up to three times as many, and `most` in all."""
        share = min(max((most / math.prod(self.shape)) ** (1 / len(self.axes)) - 1, 0) / 2, 1)
        return Grid([axis.padded(int(share * axis.size)) for axis in self.axes])

    def weights(self, points: Array, directions: Array | None = None) -> sparse.csr_array:
        """The interpolation weights W, (n, m). A row with a direction gives that derivative."""
        n, width, m = len(points), math.prod(self.stencil), math.prod(self.shape)
        kind = np.int32 if max(m, n * width) < 2**31 else np.int64
        data, indices = np.empty((n, width)), np.empty((n, width), dtype=kind)
        for rows in row_blocks(n):
            u = np.zeros(points[rows].shape) if directions is None else directions[rows]
            nodes, value, slope = np.zeros((len(u), 1)), np.ones((len(u), 1)), np.zeros((len(u), 1))
            for axis, x, along in zip(self.axes, points[rows].T, u.T, strict=True):
                own, weights, slopes = axis.stencil(x)
                nodes = (nodes[:, :, None] * axis.size + own[:, None]).reshape(len(u), -1)
                slope = _outer(slope, weights) + _outer(value, slopes * along[:, None])
                value = _outer(value, weights)
            data[rows], indices[rows] = np.where(u.any(axis=1, keepdims=True), slope, value), nodes
        starts = np.arange(n + 1, dtype=kind) * width
        return sparse.csr_array((data.ravel(), indices.ravel(), starts), (n, m))

    def column(self, kernel: Kernel, filtered: bool = True) -> Array:
        """The covariance at each lag: of the splines' coefficients, or else of the values."""
        reach, shape, lags = self._lags(filtered)
        column = kernel.cross(lags[:1], lags).reshape(shape)
        for k in map(int, np.flatnonzero(reach)):
            column = _filter(column, k).take(np.arange(self.shape[k]), axis=k)
        return column

    def column_gradient(self, kernel: Kernel, weights: Array) -> Array:
        """The gradient in θ of the inner product of `column` with `weights`."""
        reach, _, lags = self._lags(filtered=True)
        weights = np.pad(weights, [(0, more) for more in reach])
        # The prefilter is its own adjoint once lag zero is given half the weight.
        for k in map(int, np.flatnonzero(reach)):
            np.moveaxis(weights, k, 0)[0] *= 2
            np.moveaxis(weights := _filter(weights, k), k, 0)[0] /= 2
        return kernel.linearize(lags[:1], lags).theta_gradient(weights.reshape(1, -1))

    def _lags(self, filtered: bool) -> tuple[list[int], list[int], Array]:
        """Each axis's padding for the prefilter, the padded shape, and all lags of that shape."""
        reach = [REACH * (filtered and axis.interpolates) for axis in self.axes]
        shape = [size + more for size, more in zip(self.shape, reach, strict=True)]
        ticks = [axis.step * np.arange(size) for axis, size in zip(self.axes, shape, strict=True)]
        lags = np.stack(np.meshgrid(*ticks, indexing="ij", copy=False))
        return reach, shape, lags.reshape(len(shape), -1).T


def diagonal_errors(kernel: Kernel, k: int, steps: Array) -> Array:
    """For each spacing of axis k, the relative error of the variance midway between nodes."""
    points = np.zeros((len(steps) * REACH, len(kernel.factors)))
    points[:, k] = np.outer(steps, np.arange(REACH)).ravel()
    columns = kernel.cross(points[:1], points).reshape(len(steps), REACH)
    weights = 0.5 ** np.arange(4) @ SPLINES
    overlaps = np.correlate(weights, weights, "full")[3:] * [1, 2, 2, 2]
    return np.abs(1 - _filter(columns, 1)[:, :4] @ overlaps / columns[:, 0])


def _filter(column: Array, axis: int) -> Array:
    """Prefilter both arguments of the kernel. It is even, so mirroring at lag zero is exact."""
    return spline_filter1d(spline_filter1d(column, 3, axis, mode="mirror"), 3, axis, mode="mirror")


def _outer(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)
