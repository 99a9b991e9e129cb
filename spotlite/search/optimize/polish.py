"""Gradient-based refinement of a candidate's floats, within a region.

u    the coordinates of the region, from −1 to 1
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from spotlite._jit import compiled
from spotlite._types import Array, Indices, Mask
from spotlite._warnings import ignoring
from spotlite.models.fitting.projected_lbfgs import projected_lbfgs
from spotlite.search.acquisition.base import AcquisitionFunction
from spotlite.search.config import MaximizerConfig
from spotlite.search.optimize.region import Region
from spotlite.search.surrogates.base import OutputModel
from spotlite.space import Domain

#: The precision of SQP in u. Measured constraints are tightened by as much, so that they do hold.
TOLERANCE = 1e-4


def polish_by_lbfgs(
    acquisition: AcquisitionFunction,
    domain: Domain,
    X: Array,
    region: Region,
    unit: float,
    evaluations: int,
) -> Array:
    """Polish all rows of X. They are independent, so one run maximises the sum of their scores."""
    free, X = domain.space.continuous, X.copy()
    active = domain.movable(X)[:, free]
    middles, axes = region.section(X, free)
    start: Array = np.linalg.solve(axes, (X[:, free] - middles).T).T.ravel().astype(float)

    columns, unclipped = np.flatnonzero(free), np.empty(middles.shape)
    frame = np.ascontiguousarray(middles), np.ascontiguousarray(axes), columns
    active = np.ascontiguousarray(active)

    def total(u: Array) -> tuple[float, Array]:
        _place(u, *frame, active, X, unclipped)
        scores, gradient = acquisition.with_gradient(X)
        return scores.sum() / unit, (gradient[:, columns] * unclipped @ axes).ravel() / unit

    lower, upper = np.minimum(start, -1), np.maximum(start, 1)
    end = projected_lbfgs(total, start, lower, upper, evaluations, tolerance=1e-3, steps=0.2)[1]
    _place(end, *frame, active, X, unclipped)
    return X


@compiled
def _place(
    u: Array,
    middles: Array,
    axes: Array,
    columns: Indices,
    active: Mask,
    X: Array,
    unclipped: Array,
) -> None:
    """Move the active `columns` of X to u. `unclipped` gets a one where they stay in the cube."""
    for i in range(len(X)):
        for k in range(len(columns)):
            moved = middles[i, k]
            for j in range(len(columns)):
                moved += u[i * len(columns) + j] * axes[j, k]
            unclipped[i, k] = active[i, k] and -1e-14 < moved < 1 + 1e-14
            if active[i, k]:
                X[i, columns[k]] = min(max(moved, 0.0), 1.0)


def polish_by_sqp(
    gain: AcquisitionFunction,
    limits: list[OutputModel],
    domain: Domain,
    x: Array,
    region: Region,
    config: MaximizerConfig,
) -> Array:
    """Polish the feasible point x under the known constraints and the measured `limits`.

    The probability of a well-modelled constraint is nearly a step, at which L-BFGS would stop.
    SQP can move along the boundary. Returns one row.
    """
    free = domain.space.continuous & domain.movable(x[None])[0]
    if not free.any():
        return x[None]
    (middle,), axes = region.section(x[None], free)
    start, thresholds = np.linalg.solve(axes, x[free] - middle), [each.threshold for each in limits]
    deviations = config.constraint_deviations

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
            values.append(mean + deviations * std - threshold)
            slopes.append((mean_gradient + deviations * std_gradient)[:, free])
        jacobian, beyond = np.concatenate(slopes), middle + u @ axes - X[0, free]
        return np.concatenate(values) + jacobian @ beyond, jacobian @ axes

    values, slopes = linearize(start)
    scales = np.linalg.norm(slopes, axis=1)
    # A constraint that gives only True or False has no useful gradient, so it is left out.
    usable = np.isfinite(scales) & (scales > 1e-30) & (np.abs(values) != 1)
    if not usable[0]:
        return x[None]
    equal = np.zeros(len(values), dtype=bool)
    if domain.has_equalities:
        equal[1 : len(values) - len(limits)] = domain.space.constraints.equalities
    offsets = TOLERANCE * scales * (np.arange(len(values)) >= len(values) - len(limits))
    offsets[0], scales[~usable] = -values[0], 1

    def scaled(u: Array) -> tuple[Array, Array]:
        at, jacobian = (values, slopes) if (u == start).all() else linearize(u)
        return ((at + offsets) / scales)[usable], (jacobian / scales[:, None])[usable]

    end = _slsqp(scaled, equal[usable], start, middle, axes, config.sqp_iterations)
    return point(end) if np.isfinite(end).all() else x[None]


def _slsqp(
    linearize: Callable[[Array], tuple[Array, Array]],
    equal: Mask,
    start: Array,
    middle: Array,
    axes: Array,
    iterations: int,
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
            options={"maxiter": iterations, "ftol": TOLERANCE},
        ).x
