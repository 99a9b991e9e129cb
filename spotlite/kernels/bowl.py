"""The part that the search's two kernels share, on points z that each transforms in its own way.

    k(a, b) = Matérn 5/2 of scale ‖a − b‖²  +  linear aᵀb  +  quadratic (aᵀb)²

Where the objective is nearly quadratic, the last terms take over, and a step is a Newton step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.kernels import builders


class Bowl(NamedTuple):
    #: (scale, linear, quadratic)
    sizes: Array
    #: For a factor, the squared distance between any two levels; infinite for an ordered column.
    caps: Array

    def linearize(self, A: Array, B: Array) -> BowlBlock:
        """k(A, B) and what its gradients need."""
        A, Bt = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
        built = np.empty((3, len(A), len(B)))
        builders.bowl(A, Bt, self.caps, self.sizes, built)
        return BowlBlock(self, A, Bt, built)

    def diagonal(self, A: Array) -> Array:
        """k(a, a) for each row. Here and below, A has zeros for its factors."""
        squares = np.vecdot(A, A)
        return 1 + squares * (self.sizes[1] + self.sizes[2] * squares)

    def diagonal_gradient(self, A: Array) -> Array:
        """The gradient of k(a, a) in each row."""
        return A * (2 * self.sizes[1] + 4 * self.sizes[2] * np.vecdot(A, A))[:, None]


class BowlBlock(NamedTuple):
    bowl: Bowl
    A: Array
    Bt: Array
    built: Array

    @property
    def values(self) -> Array:
        """k(A, B)."""
        return self.built[0]

    def gradients(self, weights: Array) -> tuple[Array, Array, tuple[float, float, float]]:
        """Those of Σ weights ∘ k: in A, in each column's log weight by rows, and in log sizes."""
        out, weights = np.empty((2, *self.A.shape)), np.ascontiguousarray(weights)
        sizes, caps = self.bowl
        by_sizes = builders.bowl_gradients(self.A, self.Bt, caps, sizes, self.built, weights, out)
        return out[0], out[1], by_sizes
