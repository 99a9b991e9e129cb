"""Pareto fronts, and the region in which a new point would improve on one.

front        (p, m), values to be minimised, of which none beats another in every objective
reference    (m,), the corner up to which hypervolume counts
boxes        (b, 2, m), the lower and upper corner of each. Lower ones can be −∞
"""

from __future__ import annotations

import bisect

import numpy as np

from spotlite._types import Array, Indices

#: Beyond this many objectives, the number of boxes explodes.
MOST_EXACT = 3
#: The reference lies between these multiples of the front's extent beyond its worst values.
MARGINS = (0.2, 4.0)
#: A point does not count toward that extent if it gains less than this for each unit that it loses.
FAIR_TRADE = 0.02
#: In this share of the steps, a value that several trials tie at is taken for the lowest possible.
FLOOR_SHARE = 0.9


def undominated(Y: Array, ties: bool = False) -> Indices:
    """The rows on the front. Of equal rows only one, unless `ties` are wanted."""
    if len(Y) == 0 or Y.shape[1] == 1:
        return np.flatnonzero(Y[:, 0] == Y.min(initial=np.inf))[: None if ties else 1]
    import moocore  # few studies need it

    return np.flatnonzero(moocore.is_nondominated(Y, keep_weakly=ties))


def reference(front: Array, Y: Array, margins: Array | float) -> Array:
    """A corner that leaves room to extend the front, also while that is a single point of Y."""
    scaled = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
    front = front[undominated(scaled + FAIR_TRADE * scaled.sum(axis=1, keepdims=True))]
    best, worst = front.min(axis=0), front.max(axis=0)
    usual = np.median(np.abs(Y - best), axis=0)
    extent = np.maximum(worst - best, usual / len(front))
    return worst + margins * np.where(extent > 0, extent, np.maximum(np.abs(worst), 1))


def targets(front: Array, Y: Array, rng: np.random.Generator) -> Array:
    """The boxes that one step aims at, given all values Y.

    Nobody has said how much the ends of the front matter, so each step draws its own reference.
    And an objective often has a floor, such as no errors, below which a model still sees gains.
    """
    least, most = MARGINS
    corner = reference(front, Y, least * (most / least) ** rng.random(front.shape[1]))
    exact = len(corner) <= MOST_EXACT
    boxes = open_boxes(front, corner) if exact else scalarised_box(front, corner, rng)
    if rng.random() < FLOOR_SHARE:
        lowest = Y.min(axis=0)
        tied = (Y - lowest <= 1e-9 * np.ptp(Y, axis=0)).sum(axis=0) > 1
        cut = np.maximum(boxes, np.where(tied, lowest, -np.inf))
        if (kept := (cut[:, 1] > cut[:, 0]).all(axis=1)).any():
            return cut[kept]
    return boxes


def compromise(front: Array) -> int:
    """The row whose worst objective is best, relative to the front's range in each."""
    shortfalls = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), 1e-300)
    return int((shortfalls.max(axis=1) + 1e-3 * shortfalls.sum(axis=1)).argmin())


def open_boxes(front: Array, corner: Array) -> Array:
    """Disjoint boxes that make up all below `corner` that the front does not dominate.

    It sweeps along the third objective. At any height, what is open is a staircase of strips, and
    each point that comes in closes those that it cuts. That makes at most 2p + 1 boxes.
    """
    if len(corner) == 2:
        flat = np.column_stack([front, np.full(len(front), -np.inf)])
        return open_boxes(flat, np.append(corner, 0.0))[:, :, :2]
    right, top, ceiling = corner.tolist()
    strips = [(-np.inf, right, top, -np.inf)]  # left, right, top, and since which z
    boxes: list[list[tuple[float, float, float]]] = []

    def close(closing: list[tuple[float, float, float, float]], z: float) -> None:
        boxes.extend([(a, -np.inf, z0), (b, y, z)] for a, b, y, z0 in closing if z0 < z)

    for x, y, z in front[np.argsort(front[:, 2], kind="stable")].tolist():
        first = last = bisect.bisect_right(strips, x, key=lambda strip: strip[1])
        while last < len(strips) and strips[last][2] > y:
            last += 1
        if cut := strips[first:last]:
            close(cut, z)
            parts = [(cut[0][0], x, cut[0][2], z), (x, cut[-1][1], y, z)]
            strips[first:last] = [part for part in parts if part[0] < part[1]]
    close(strips, ceiling)
    return np.array(boxes)


def scalarised_box(front: Array, corner: Array, rng: np.random.Generator) -> Array:
    """The one box in which a point would beat the front by a random Chebyshev scalarisation."""
    span = corner - front.min(axis=0)
    ideal = front.min(axis=0) - 0.05 * span
    direction = span * np.maximum(rng.dirichlet(np.ones(len(span))), 1e-3)
    reached = ((front - ideal) / direction).max(axis=1).min()
    return np.array([[np.full(len(span), -np.inf), ideal + reached * direction]])
