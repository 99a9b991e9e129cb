"""A likelihood that sees fine detail at little cost, for the start of a fit to many points.

A random subset of dense data has no two points within a short length scale, and takes the function
for noise. So patches of neighbouring points join it, all as if independent of each other.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlite._types import Array, Indices
from spotlite.kernels import Kernel
from spotlite.models.data.observations import spans_of
from spotlite.solvers.base import Conditioner
from spotlite.solvers.exact import ExactPosterior

PATCHES, PATCH, SUBSET = 16, 160, 320


def choose_patches(points: Array, order: Indices) -> list[Indices]:
    """The patches around the first rows of a random `order`, and last a subset."""
    points = points / spans_of(points)
    distances = (((points - points[row]) ** 2).sum(axis=1) for row in order[:PATCHES])
    return [*(np.argpartition(each, PATCH)[:PATCH] for each in distances), order[-SUBSET:]]


def patchwork(blocks: list[Indices], X: Array, Y: Array) -> Conditioner:
    """Conditions on each block by itself."""

    def condition(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Any:
        parts = [
            ExactPosterior.of(kernel, X[rows], Y[rows], nugget, for_gradient) for rows in blocks
        ]
        return _Independent(parts, X[np.concatenate(blocks)], nugget)

    return condition


@dataclass
class _Independent:
    """As much of a posterior as a likelihood needs."""

    parts: list[ExactPosterior]
    X: Array
    nugget: float

    @property
    def gram(self) -> Array:
        return np.sum([part.gram for part in self.parts], axis=0)

    @property
    def log_determinant(self) -> float:
        return sum(part.log_determinant for part in self.parts)

    def gradient(self, mix: Array) -> tuple[Array, float]:
        total = np.sum([np.hstack(part.gradient(mix)) for part in self.parts], axis=0)
        return total[:-1], total[-1]
