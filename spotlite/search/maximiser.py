"""Maximises a utility over floats, integers, ordinals and factors.

Every point that is scored is a valid point: nothing is rounded after it has been optimized.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from spotlite._types import Array, Mask
from spotlite.search.utility import Utility
from spotlite.space import Space

#: A finite space of up to this many points is scored whole.
SMALL_GRID = 8192
CANDIDATES = 800
FINALISTS = 4


def rank_points(
    utility: Utility,
    space: Space,
    centre: Array,
    allowed: Callable[[Array], Mask],
    rng: np.random.Generator,
) -> Array:
    """Points that `allowed` accepts, best first. Half of the effort goes near `centre`."""

    def ranked(X: Array) -> tuple[Array, Array]:
        X = X[allowed(X)]
        scores = utility(X) if len(X) else np.zeros(0)
        order = np.argsort(-scores, kind="stable")
        return X[order], scores[order]

    if space.size is not None and space.size <= SMALL_GRID:
        return ranked(rng.permutation(space.grid))[0]  # shuffled, so that ties favour no level
    spread = space.from_uniform(rng.random((CANDIDATES // 2, space.dimension)))
    candidates, scores = ranked(np.vstack([spread, scatter(space, centre, CANDIDATES // 2, rng)]))
    finalists = candidates[:FINALISTS]
    if len(finalists) == 0:
        return candidates
    if not space.continuous.all():
        finalists = _step(utility, space, finalists, allowed)
    if space.continuous.any() and utility.differentiable:
        finite = scores[np.isfinite(scores)]
        unit = finite[0] - finite[len(finite) // 20] if len(finite) else 0.0
        finalists = np.vstack(
            [finalists, _polish(utility, space.continuous, finalists, unit or 1.0)]
        )
    elif space.continuous.any():
        nearby = [scatter(space, finalist, CANDIDATES // FINALISTS, rng) for finalist in finalists]
        finalists = np.vstack([finalists, *nearby])
    return np.vstack([ranked(finalists)[0], candidates])


def scatter(space: Space, centre: Array, count: int, rng: np.random.Generator) -> Array:
    """Valid points around `centre`, at distances that span several decades."""
    shape = (count, space.dimension)
    X = centre + 10 ** rng.uniform(-3.5, -0.5, (count, 1)) * rng.standard_normal(shape)
    if not space.continuous.all():
        redrawn = ~space.continuous & (rng.random(shape) < 1 / max(space.dimension, 2))
        X = np.where(
            redrawn, space.from_uniform(rng.random(shape)), np.where(space.factors, centre, X)
        )
    return space.snap(X)


def neighbours(space: Space, x: Array) -> Array:
    """x with one discrete variable changed: to any level, or by 1, 2, 4, … steps of its grid."""
    moved = []
    for k in np.flatnonzero(~space.continuous):
        axis = space.axes[k]
        assert axis.size
        if axis.ordered:
            jumps = 2.0 ** np.arange(axis.size.bit_length())
            indices = axis.indices(x[k]) + np.concatenate([jumps, -jumps])
            indices = indices[(indices >= 0) & (indices < float(axis.size))]
        else:
            indices = np.delete(np.arange(float(axis.size)), int(x[k]))
        block = np.tile(x, (len(indices), 1))
        block[:, k] = axis.coordinates(indices)
        moved.append(block)
    return np.vstack(moved)


def _step(utility: Utility, space: Space, X: Array, allowed: Callable[[Array], Mask]) -> Array:
    """Move each point to its best neighbour, until none is better."""
    X = X.copy()
    for x in X:
        for _ in range(2 * space.dimension):
            options = np.vstack([x, neighbours(space, x)])
            best = np.where(allowed(options), utility(options), -np.inf).argmax()
            if best == 0:
                break
            x[:] = options[best]
    return X


def _polish(utility: Utility, free: Mask, X: Array, unit: float) -> Array:
    """Climb in the `free` columns. The points are independent, so one L-BFGS run serves all."""
    X, start = X.copy(), utility(X).sum()

    def loss(flat: Array) -> tuple[float, Array]:
        X[:, free] = flat.reshape(len(X), -1)
        scores, gradient = utility.with_gradient(X)
        if not (np.isfinite(scores).all() and np.isfinite(gradient).all() and np.isfinite(start)):
            return 1e10, np.zeros(len(flat))
        return (start - scores.sum()) / unit, -gradient[:, free].ravel() / unit

    flat = X[:, free].ravel()
    found = minimize(
        loss,
        flat,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 1)] * len(flat),
        options={"maxiter": 30},
    )
    X[:, free] = found.x.reshape(len(X), -1)
    return X
