"""The part of the space in which one step looks: a box that may be turned and stretched."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Mask
from spotlite.space import Space


@dataclass(frozen=True)
class Region:
    """The points ``middle + u @ axes`` with −1 ≤ u ≤ 1. `axes` is symmetric positive definite."""

    middle: Array  # (d,)
    axes: Array  # (d, d)

    @classmethod
    def between(cls, lower: Array, upper: Array) -> Region:
        """An upright box."""
        return cls((lower + upper) / 2, np.diag(upper - lower) / 2)

    def section(self, X: Array, free: Mask) -> tuple[Array, Array]:
        """The box that is left for the `free` columns when the others are held as in X.

        Returns a middle for each row of X, and the axes. In a slanted region, the middle moves
        along with the columns that are held.
        """
        if free.all():
            return np.tile(self.middle, (len(X), 1)), self.axes
        inverse = np.linalg.inv(self.axes)
        vectors, lengths, _ = np.linalg.svd(inverse[free], full_matrices=False)
        axes = (vectors / lengths) @ vectors.T
        offsets = (X - self.middle)[:, ~free] @ inverse[~free] @ inverse[free].T @ axes @ axes
        return self.middle[free] - offsets, axes


def scatter(
    space: Space, centre: Array, axes: Array, count: int, rng: np.random.Generator
) -> Array:
    """Valid points around `centre`, at distances from a hundredth of `axes` to nearly all."""
    steps = 2 * 10 ** rng.uniform(-2.5, -0.5, (count, 1)) * rng.standard_normal((count, len(axes)))
    return space.snap(np.where(space.switches, centre, centre + np.clip(steps, -1, 1) @ axes))


def mutate(space: Space, centre: Array, count: int, rng: np.random.Generator) -> Array:
    """`centre` with one variable drawn afresh, and each discrete one now and then."""
    d = space.dimension
    redrawn = np.arange(d) == rng.integers(d, size=(count, 1))
    redrawn |= ~space.continuous & (rng.random((count, d)) < 0.5 / d)
    redrawn |= ~space.active(centre[None])  # for when a change wakes them
    return space.snap(np.where(redrawn, space.from_uniform(rng.random((count, d))), centre))


def blend(space: Space, X: Array, count: int, rng: np.random.Generator) -> Array:
    """Valid points on the lines through pairs of rows, and a little beyond."""
    one, other = X[rng.integers(len(X), size=(2, count))]
    return space.snap(
        np.where(space.switches, one, one + rng.uniform(-0.4, 1, (count, 1)) * (other - one))
    )


def neighbours(space: Space, x: Array, columns: Mask, longest: float = np.inf) -> Array:
    """x with one of the discrete `columns` changed: to any level, or by 1, 2, 4, … steps."""
    moved = [np.zeros((0, len(x)))]
    for k in np.flatnonzero(columns & space.active(x[None])[0]):
        axis = space.axes[k]
        assert axis.size
        if axis.ordered:
            jumps = 2.0 ** np.arange(axis.size.bit_length())
            jumps = jumps[jumps <= longest]
            indices = axis.indices(x[k]) + np.concatenate([jumps, -jumps])
            indices = indices[(indices >= 0) & (indices < float(axis.size))]
        else:
            indices = np.delete(np.arange(float(axis.size)), int(x[k]))
        block = np.tile(x, (len(indices), 1))
        block[:, k] = axis.coordinates(indices)
        moved.append(block)
    return space.snap(np.vstack(moved)) if space.conditional else np.vstack(moved)
