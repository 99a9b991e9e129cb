"""The covariance of a random quadratic, which the search's kernels add to a Matérn kernel.

    k(a, b) = linear · aᵀb + quadratic · (aᵀb)²

Where the objective is nearly quadratic, this part takes over, and a step is a Newton step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotlite._types import Array


class Quadratic(NamedTuple):
    """The variances of the two terms. `products` is A Bᵀ throughout."""

    linear: float
    quadratic: float

    def values(self, products: Array) -> Array:
        """k(A, B)."""
        return products * (self.linear + self.quadratic * products)

    def size_gradient(self, products: Array, weights: Array) -> tuple[float, float]:
        """The derivatives of Σ weights ∘ k in the logarithms of the two variances."""
        weighted = weights * products
        return self.linear * weighted.sum(), self.quadratic * np.vdot(weighted, products)

    def pull(self, products: Array, weights: Array) -> Array:
        """The gradient of Σ weights ∘ k in `products`. Times B, it is the gradient in A."""
        return weights * (self.linear + 2 * self.quadratic * products)

    def diagonal(self, A: Array) -> Array:
        """k(a, a) for each row."""
        return self.values((A * A).sum(axis=1))

    def diagonal_gradient(self, A: Array) -> Array:
        """The gradient of k(a, a) in each row."""
        return A * (2 * self.linear + 4 * self.quadratic * (A * A).sum(axis=1, keepdims=True))
