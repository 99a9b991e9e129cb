"""The part of the space in which one step looks: a box that may be rotated and stretched."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spotlite._types import Array, Mask


@dataclass(frozen=True)
class Region:
    """The points ``middle + u @ axes`` with −1 ≤ u ≤ 1. `axes` is symmetric positive definite."""

    middle: Array  # (d,)
    axes: Array  # (d, d)

    @classmethod
    def between(cls, lower: Array, upper: Array) -> Self:
        """An axis-aligned box."""
        return cls((lower + upper) / 2, np.diag(upper - lower) / 2)

    def section(self, X: Array, free: Mask) -> tuple[Array, Array]:
        """The box that is left for the `free` columns when the others are held as in X.

        Returns a middle for each row of X, and the axes. In a rotated region, the middle moves
        along with the columns that are held.
        """
        if free.all():
            return np.tile(self.middle, (len(X), 1)), self.axes
        inverse = np.linalg.inv(self.axes)
        vectors, lengths, _ = np.linalg.svd(inverse[free], full_matrices=False)
        axes = (vectors / lengths) @ vectors.T
        offsets = (X - self.middle)[:, ~free] @ inverse[~free] @ inverse[free].T @ axes @ axes
        return self.middle[free] - offsets, axes
