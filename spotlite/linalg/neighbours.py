"""The nearest points, and the nearest earlier points, from SciPy's k-d tree.

A row of neighbours runs from the farthest to the nearest, and is padded in front with −1.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from spotlite._threads import one_blas_thread
from spotlite._types import Array, Indices

#: Points are taken in stages, each with a tree that is this much larger than the last.
GROWTH = 1.4
#: Neighbours that are looked up at a time.
CHUNK = 2**20


def build_tree(points: Array) -> cKDTree:
    """Splitting at midpoints builds twice as fast as at medians, and searches as well."""
    return cKDTree(points, leafsize=24, balanced_tree=False)


def nearest(tree: cKDTree, queries: Array, count: int) -> Indices:
    """The `count` nearest points for each query. The tree must have at least that many."""
    workers = one_blas_thread.allowance() if len(queries) * count > 50_000 else 1
    return tree.query(queries, count, workers=workers)[1].reshape(len(queries), count)[:, ::-1]


def nearest_earlier(points: Array, rows: Indices, count: int) -> Indices:
    """For each of the ascending `rows`, the `count` nearest among the points before it."""
    found, done = np.full((len(rows), count), -1, dtype=np.intp), 0
    while done < len(rows):
        stop = min(int(GROWTH * rows[done]) + count + 1, rows[-1] + 1)
        tree, places = build_tree(points[:stop]), np.arange(done, np.searchsorted(rows, stop))
        k, done = math.ceil((count + 3) * stop / max(rows[done], 1)), places[-1] + 1
        # Querying in the tree's own order makes better use of the CPU cache.
        places = places[np.argsort(np.argsort(tree.indices)[rows[places]])]
        while len(places):
            k = min(k, stop)
            for part in np.array_split(places, len(places) * k // CHUNK + 1):
                near = nearest(tree, points[rows[part]], k)
                _keep_earlier(near, rows[part], found, part)
            places, k = places[(found[places, 0] < 0) & (k < stop)], 2 * k
    return found


def _keep_earlier(near: Indices, rows: Indices, found: Indices, places: Indices) -> None:
    earlier, count = near < rows[:, None], found.shape[1]
    rank = earlier[:, ::-1].cumsum(axis=1)[:, ::-1]  # one for the nearest
    which, _ = kept = np.nonzero(earlier & (rank <= count))
    found[places[which], count - rank[kept]] = near[kept]
