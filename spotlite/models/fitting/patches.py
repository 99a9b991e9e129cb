"""A composite likelihood over patches of neighbouring points, to start a fit to dense data.

A random subset of dense data has no two points within a short length scale, so a fit to it takes
the function for noise. The patches show such detail. They and the subset count as independent.
"""

from typing import Any

import numpy as np

from spotlite._types import Array, Indices
from spotlite.kernels import Kernel
from spotlite.models.data.observations import spans_of
from spotlite.solvers.base import Conditioner
from spotlite.solvers.exact import ExactPosterior

#: The number of patches, the points in each, and the points in the random subset.
PATCHES, PATCH_POINTS, SUBSET_POINTS = 16, 160, 320


def choose_patches(points: Array, order: Indices) -> list[Indices]:
    """The rows of the patches around the first points of a random `order`, then of a subset."""
    points = points / spans_of(points)
    distances = (((points - points[row]) ** 2).sum(axis=1) for row in order[:PATCHES])
    patches = [np.argpartition(each, PATCH_POINTS)[:PATCH_POINTS] for each in distances]
    return [*patches, order[-SUBSET_POINTS:]]


def block_conditioner(blocks: list[Indices], X: Array, Y: Array) -> Conditioner:
    """A conditioner that treats the blocks of rows as independent of each other."""

    def condition(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Any:
        parts = (ExactPosterior.of(kernel, X[i], Y[i], nugget, for_gradient) for i in blocks)
        return _Independent(list(parts))

    return condition


class _Independent:
    """The part of the `Posterior` interface that a likelihood needs, summed over the blocks."""

    def __init__(self, parts: list[ExactPosterior]) -> None:
        self.parts, self.nugget = parts, parts[0].nugget
        self.X = np.vstack([part.X for part in parts])
        self.gram = np.sum([part.gram for part in parts], axis=0)
        self.log_determinant = sum(part.log_determinant for part in parts)

    def gradient(self, mix: Array) -> tuple[Array, float]:
        total = np.sum([np.hstack(part.gradient(mix)) for part in self.parts], axis=0)
        return total[:-1], total[-1]
