"""Nearest neighbours in a kernel's metric, and chunked work on their small kernel blocks.

A conditioning set is a row of indices: a point's neighbours from the farthest to the nearest,
padded in front with −1, and last the point itself.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from spotlite._threads import over_rows
from spotlite._types import Array, Indices
from spotlite.kernels import Kernel
from spotlite.linalg.neighbours import nearest_earlier

#: Up to this many levels of a factor are one-hot encoded. More become random unit vectors.
ONE_HOT = 16
#: Kernel entries that are built at a time, to stay in the cache.
CHUNK = 2**17

Result = TypeVar("Result")


class Metric:
    """Coordinates in which the kernel's distance is Euclidean. Unseen levels share one place."""

    def __init__(self, kernel: Kernel, X: Array) -> None:
        lengths = np.sqrt(kernel.ard_weights(X))
        self._ordered = np.flatnonzero(~kernel.factors)
        self._lengths = lengths[self._ordered]
        self._levels = {
            k: _embed_levels(int(X[:, k].max(initial=0)) + 2) * lengths[k] / np.sqrt(2)
            for k in np.flatnonzero(kernel.factors)
        }

    def __call__(self, X: Array) -> Array:
        tables = self._levels.items()
        levels = [table.take(X[:, k].astype(int), 0, mode="clip") for k, table in tables]
        return np.hstack([X[:, self._ordered] * self._lengths, *levels])


def _embed_levels(count: int) -> Array:
    if count <= ONE_HOT:
        return np.eye(count)
    directions = np.random.default_rng(0).standard_normal((count, ONE_HOT))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def conditioning_sets(coordinates: Array, rows: Indices, neighbours: int) -> Indices:
    """The conditioning set of each of the ascending `rows`, among the points before it."""
    count = max(min(neighbours, len(coordinates) - 1), 1)
    return np.column_stack([nearest_earlier(coordinates, rows, count), rows])


def in_chunks(work: Callable[[slice], Result], blocks: int, size: int) -> list[Result]:
    """Run `work` on slices of many kernel blocks. The slices do not depend on the thread count."""
    entries = size * (size + 1) // 2
    step = max(CHUNK // entries, 1)
    starts, done = range(0, blocks, step), {}

    def share(part: slice) -> None:
        done.update({start: work(slice(start, start + step)) for start in starts[part]})

    over_rows(share, len(starts), blocks * entries)
    return [done[start] for start in starts]
