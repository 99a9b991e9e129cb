"""Ways to generate valid candidates from known points: perturbation, mutation and crossover."""

from functools import lru_cache

import numpy as np

from spotlite._types import Array, Mask
from spotlite.space import Space


def perturb(
    space: Space, centre: Array, axes: Array, count: int, rng: np.random.Generator
) -> Array:
    """Gaussian steps from `centre`, with log-uniform sizes from 0.6% to 60% of `axes`."""
    steps = 2 * 10 ** rng.uniform(-2.5, -0.5, (count, 1)) * rng.standard_normal((count, len(axes)))
    return space.snap(np.where(space.structural, centre, centre + steps.clip(-1, 1) @ axes))


def mutate(space: Space, centre: Array, count: int, rng: np.random.Generator) -> Array:
    """`centre` with one variable drawn afresh, and each discrete one now and then."""
    d = space.dimension
    redrawn = np.arange(d) == rng.integers(d, size=(count, 1))
    redrawn |= ~space.continuous & (rng.random((count, d)) < 0.5 / d)
    redrawn |= ~space.active(centre[None])  # in case the change activates them
    return space.snap(np.where(redrawn, space.from_uniform(rng.random((count, d))), centre))


def offspring(space: Space, parents: Array, count: int, rng: np.random.Generator) -> Array:
    """Variations of `parents`, mostly of the first ones, in few variables or in many.

    A number takes a Gaussian step of 1% to 40% of its range, or is drawn afresh like a level.
    """
    d, factors = space.dimension, space.factors
    parent, rate, size, first = rng.random((4, count, 1))
    chosen, kind, fresh = rng.random((3, count, d))
    X = parents[(len(parents) * parent[:, 0] ** 2).astype(int)]
    forced = np.arange(d) == (first * d).astype(int)
    changed = forced | (chosen < rate**2)
    redrawn = (forced & (~space.continuous | (kind < 0.3))) | (changed & factors & (kind < 0.4))
    if space.conditional:
        redrawn |= ~space.active(X)  # in case the change activates them
    steps = 0.4 * 40 ** -(size**2) * rng.standard_normal((count, d)) * (changed & ~factors)
    return space.snap(np.where(redrawn, fresh * space.widths - factors / 2, X + steps))


def crossover(space: Space, X: Array, count: int, rng: np.random.Generator) -> Array:
    """Valid points on the lines through pairs of rows, and a little beyond."""
    one, other = X[rng.integers(len(X), size=(2, count))]
    return space.snap(
        np.where(space.structural, one, one + rng.uniform(-0.4, 1, (count, 1)) * (other - one))
    )


def neighbours(space: Space, x: Array, columns: Mask, longest: float = np.inf) -> Array:
    """x with one of the discrete `columns` changed: to any level, or by 1, 2, 4, … steps."""
    changed, coordinates = [], [np.zeros(0)]
    for k in np.flatnonzero(columns & ~space.held & space.active(x[None])[0]).tolist():
        axis = space.axes[k]
        indices = _moves(axis.ordered, axis.size, float(axis.indices(x[k])), longest)
        coordinates.append(axis.coordinates(indices))
        changed += [k] * len(indices)
    moved = x[None].repeat(len(changed), axis=0)
    moved[np.arange(len(changed)), changed] = np.concatenate(coordinates)
    return space.snap(moved) if space.conditional else moved


@lru_cache(maxsize=512)
def _moves(ordered: bool, size: int, index: float, longest: float) -> Array:
    if not ordered:
        return np.delete(np.arange(float(size)), int(index))
    jumps = 2.0 ** np.arange(size.bit_length())
    indices = index + np.concatenate([jumps[jumps <= longest], -jumps[jumps <= longest]])
    return indices[(indices >= 0) & (indices < float(size))]
