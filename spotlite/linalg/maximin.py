"""The maximin ordering: each point is the one farthest from all that come before it.

The points lie in a balanced tree of boxes, in which node k has the children 2k and 2k + 1. Each
node stores the largest gap (distance to the chosen points) below it, so choosing a point updates
only the boxes whose gaps it can shrink. In few dimensions that takes O(n log n).
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from spotlite._jit import compiled, compiled_sum
from spotlite._types import Array, Indices

LEAF = 32
#: The leaves' first rows, the corners of the boxes, each node's largest gap, and a stack of nodes.
_Tree = tuple[Indices, Array, Array, Array, Indices]


def maximin_order(points: Array) -> Indices:
    """The rows of `points`, (n, d), in maximin order, beginning with the nearest to their mean."""
    if len(points) < 2:
        return np.arange(len(points))
    # SciPy splits at medians, so each half, quarter, … of its order is compact.
    rows = cKDTree(points, leafsize=LEAF // 2).indices
    points, edges = points[rows], np.array([0, len(points)])
    while np.diff(edges).max() > LEAF:
        edges = np.insert(edges, range(1, len(edges)), (edges[:-1] + edges[1:]) // 2)
    lower, upper = (_boxes(points, edges, extreme) for extreme in (np.minimum, np.maximum))
    order = np.empty(len(points), dtype=np.intp)
    order[0] = ((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin()
    gaps, widest = np.full(len(points), np.inf), np.full(len(lower), np.inf)
    tree = edges, lower, upper, widest, np.empty(256, dtype=np.intp)
    for start in range(0, len(points), 1024):  # in pieces, so that Ctrl-C can interrupt
        _choose(points, tree, gaps, order, start, start + 1024)
    repeats = np.flatnonzero(gaps == 0)
    order[len(order) - len(repeats) :] = repeats
    return rows[order]


def _boxes(points: Array, edges: Indices, extreme: np.ufunc) -> Array:
    """One corner of each node's box. Row 0 is unused."""
    levels = [extreme.reduceat(points, edges[:-1])]
    while len(levels[0]) > 1:
        levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
    return np.vstack([levels[0], *levels])


@compiled
def _choose(points: Array, tree: _Tree, gaps: Array, order: Indices, start: int, stop: int) -> None:
    """Fill a piece of `order`. Gaps are squared, and −1 for the points that have been chosen."""
    edges, lower, upper, widest, stack = tree
    leaves = len(edges) - 1
    for step in range(start, min(stop, len(order))):
        if widest[1] <= 0:  # only duplicate points are left
            return
        if step:
            node = 1
            while node < leaves:
                node = 2 * node + (widest[2 * node + 1] > widest[2 * node])
            order[step] = edges[node - leaves]
            while gaps[order[step]] < widest[node]:
                order[step] += 1
        chosen, depth = order[step], 1
        gaps[chosen], stack[0] = -1.0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if node < 0:  # both children are done
                widest[-node] = max(widest[-2 * node], widest[-2 * node + 1])
            elif _distance_to_box(points, chosen, lower, upper, node) >= widest[node]:
                continue
            elif node >= leaves:
                leaf = node - leaves
                widest[node] = _update_gaps(points, chosen, gaps, edges[leaf], edges[leaf + 1])
            else:
                stack[depth], stack[depth + 1], stack[depth + 2] = -node, 2 * node, 2 * node + 1
                depth += 3


@compiled_sum
def _distance_to_box(points: Array, row: int, lower: Array, upper: Array, node: int) -> float:
    total = 0.0
    for k in range(points.shape[1]):
        total += max(lower[node, k] - points[row, k], points[row, k] - upper[node, k], 0.0) ** 2
    return total


@compiled_sum
def _update_gaps(points: Array, chosen: int, gaps: Array, start: int, stop: int) -> float:
    """Update the gaps of one leaf, and return the largest."""
    widest = -math.inf
    for row in range(start, stop):
        total = 0.0
        for k in range(points.shape[1]):
            total += (points[row, k] - points[chosen, k]) ** 2
        gaps[row] = min(gaps[row], total)
        widest = max(widest, gaps[row])
    return widest
