"""The last digits of a candidate: climbs in its floats, within a region.

u    the coordinates of the region, from −1 to 1
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from spotlite._types import Array, Mask
from spotlite._warnings import ignoring
from spotlite.models.fitting.lbfgs import climb
from spotlite.search.region import Region
from spotlite.search.utility import Forecast, Utility
from spotlite.space import Domain, Space

#: A measured constraint must hold by this many deviations.
CAUTION = 1.0
#: The precision of SQP in u. A measured constraint must hold by as much, so that it holds at all.
TOLERANCE = 1e-4
SQP_ITERATIONS = 4


def climb_freely(
    utility: Utility, space: Space, X: Array, region: Region, unit: float, evaluations: int
) -> Array:
    """The points are independent, so one L-BFGS run serves all."""
    free, X = space.continuous, X.copy()
    active = space.active(X)[:, free]
    middles, axes = region.section(X, free)
    start: Array = np.linalg.solve(axes, (X[:, free] - middles).T).T.ravel().astype(float)

    def place(flat: Array) -> Mask:
        """Move X, and tell which coordinates did not have to be clipped."""
        moved = middles + flat.reshape(middles.shape) @ axes
        X[:, free] = placed = np.where(active, np.minimum(np.maximum(moved, 0), 1), X[:, free])
        return active & (np.abs(moved - placed) < 1e-14)

    def total(flat: Array) -> tuple[float, Array]:
        inside = place(flat)
        scores, gradient = utility.with_gradient(X)
        return scores.sum() / unit, (gradient[:, free] * inside @ axes).ravel() / unit

    lower, upper = np.minimum(start, -1), np.maximum(start, 1)
    place(climb(total, start, lower, upper, evaluations, tolerance=1e-3, steps=0.2)[1])
    return X


def climb_within(
    gain: Utility, limits: list[Forecast], domain: Domain, x: Array, region: Region
) -> Array:
    """Climb from the feasible point x by SQP, which can follow a boundary. Gives one row.

    To L-BFGS, the probability of a well-modelled constraint is a wall at which it stops.
    """
    free = domain.space.continuous & domain.space.active(x[None])[0]
    if not free.any():
        return x[None]
    (middle,), axes = region.section(x[None], free)
    start, thresholds = np.linalg.solve(axes, x[free] - middle), [each.limit for each in limits]

    def point(u: Array) -> Array:
        X = x[None].copy()
        X[0, free] = np.clip(middle + u @ axes, 0, 1)
        return X

    def linearize(u: Array) -> tuple[Array, Array]:
        """The loss and then the excess of each constraint, with their gradients in u."""
        X = point(u)
        score, gradient = gain.with_gradient(X)
        values, slopes = [-score], [-gradient[:, free]]
        if domain.constrained:
            (excess,), (excess_slopes,) = domain.linearize(X, free, only_equalities=False)
            values, slopes = [*values, excess], [*slopes, excess_slopes]
        for limit, threshold in zip(limits, thresholds, strict=True):
            mean, std, mean_gradient, std_gradient = limit.linearize(X)
            values.append(mean + CAUTION * std - threshold)
            slopes.append((mean_gradient + CAUTION * std_gradient)[:, free])
        jacobian, beyond = np.concatenate(slopes), middle + u @ axes - X[0, free]
        return np.concatenate(values) + jacobian @ beyond, jacobian @ axes

    values, slopes = linearize(start)
    scales = np.linalg.norm(slopes, axis=1)
    # A constraint that says only yes or no has no slope, but for a leap.
    telling = np.isfinite(scales) & (scales > 1e-30) & (np.abs(values) != 1)
    if not telling[0]:
        return x[None]
    equal = np.zeros(len(values), dtype=bool)
    if domain.has_equalities:
        equal[1 : len(values) - len(limits)] = domain.space.constraints.equalities
    offsets = TOLERANCE * scales * (np.arange(len(values)) >= len(values) - len(limits))
    offsets[0], scales[~telling] = -values[0], 1

    def scaled(u: Array) -> tuple[Array, Array]:
        at, jacobian = (values, slopes) if (u == start).all() else linearize(u)
        return ((at + offsets) / scales)[telling], (jacobian / scales[:, None])[telling]

    end = _descend(scaled, equal[telling], start, middle, axes)
    return point(end) if np.isfinite(end).all() else x[None]


def _descend(
    linearize: Callable[[Array], tuple[Array, Array]],
    equal: Mask,
    start: Array,
    middle: Array,
    axes: Array,
) -> Array:
    """Minimise the first function, with the others at or below zero, within the unit cube."""
    widths = np.linalg.norm(axes, axis=0)
    faces = np.vstack([axes / widths[:, None], -axes / widths[:, None]])
    room = np.concatenate([middle / widths, (1 - middle) / widths])
    below, seen = np.flatnonzero(~equal)[1:], {}

    def at(u: Array) -> tuple[Array, Array]:
        if (key := u.tobytes()) not in seen:
            seen[key] = linearize(u)
        return seen[key]

    inequalities = {
        "type": "ineq",
        "fun": lambda u: np.concatenate([room + faces @ u, -at(u)[0][below]]),
        "jac": lambda u: np.concatenate([faces, -at(u)[1][below]]),
    }
    equalities = {"type": "eq", "fun": lambda u: at(u)[0][equal], "jac": lambda u: at(u)[1][equal]}
    with ignoring(RuntimeWarning):  # of steps that rounding took out of bounds
        return minimize(
            lambda u: at(u)[0][0],
            start,
            jac=lambda u: at(u)[1][0].copy(),
            method="SLSQP",
            bounds=Bounds(np.minimum(start, -1), np.maximum(start, 1)),
            constraints=[inequalities, equalities] if equal.any() else inequalities,
            options={"maxiter": SQP_ITERATIONS, "ftol": TOLERANCE},
        ).x
