"""The region in which a new point would improve on a Pareto front, as disjoint boxes.

front     (p, m), values to be minimised
corner    (m,), the reference point up to which hypervolume counts
boxes     (b, 2, m), the lower and upper corner of each. Lower ones can be −∞
"""

import bisect

import numpy as np

from spotlite._types import Array
from spotlite.search.config import AcquisitionConfig
from spotlite.search.data.pareto import reference


def target_boxes(
    front: Array, Y: Array, config: AcquisitionConfig, rng: np.random.Generator
) -> Array:
    """The boxes that one step aims at, given all values Y.

    The user gives no reference point, so each step draws its own. An objective often has a floor,
    such as zero errors, below which a GP still expects gains. So most steps cut the boxes off at
    a best value that several trials share.
    """
    least, most = config.reference_margins
    corner = reference(front, Y, least * (most / least) ** rng.random(front.shape[1]))
    exact = len(corner) <= config.max_exact_objectives
    boxes = undominated_boxes(front, corner) if exact else scalarised_box(front, corner, rng)
    if rng.random() < config.floor_share:
        lowest = Y.min(axis=0)
        tied = (Y - lowest <= 1e-9 * np.ptp(Y, axis=0)).sum(axis=0) > 1
        cut = np.maximum(boxes, np.where(tied, lowest, -np.inf))
        if (kept := (cut[:, 1] > cut[:, 0]).all(axis=1)).any():
            return cut[kept]
    return boxes


def undominated_boxes(front: Array, corner: Array) -> Array:
    """Disjoint boxes that make up all below `corner` that the front does not dominate.

    It is a sweep along the third objective. At any height, the undominated area is a staircase of
    strips. Each point of the front ends the strips that it cuts, which gives at most 2p + 1 boxes.
    """
    if len(corner) == 2:
        flat = np.column_stack([front, np.full(len(front), -np.inf)])
        return undominated_boxes(flat, np.append(corner, 0.0))[:, :, :2]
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
