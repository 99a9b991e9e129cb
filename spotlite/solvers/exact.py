"""The exact solver: dense Cholesky, K̃ = RᵀR (Bindel, "Computing with kernels", 2025)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import blas

from spotlite import _memory
from spotlite._types import Array
from spotlite.kernels.base import Block, Kernel
from spotlite.linalg.cholesky import Cholesky, solve_upper
from spotlite.solvers.base import Conditioner, Posterior
from spotlite.solvers.centred import FactoredPosterior

#: The peak number of n × n arrays in a factorization, a gradient, and an extension.
FACTORING, DIFFERENTIATING, EXTENDING = 2, 8, 3


def require_room(points: int, matrices: float) -> None:
    """Refuse a dense model that would not fit in memory."""
    advice = "use solver='auto', 'vecchia' or 'pivoted'"
    _memory.require(matrices * points**2, f"the exact solver on {points:,} observations", advice)


@dataclass(frozen=True)
class Exact:
    """Cholesky factorization of the whole kernel matrix.

    A fit costs O(n³) time and O(n²) memory. A new point and a predicted variance cost O(n²) each.
    """

    name: ClassVar[str] = "exact"

    def prepare(self, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int) -> Conditioner:
        def condition(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Posterior:
            return ExactPosterior.of(kernel, X, Y, nugget, for_gradient)

        return condition


@dataclass(eq=False)
class ExactPosterior(FactoredPosterior[Cholesky]):
    block: Block | None = None  # k(X, X) with its derivatives, kept for `gradient`
    error_bound = 0.0

    @classmethod
    def of(
        cls, kernel: Kernel, X: Array, Y: Array, nugget: float, for_gradient: bool = False
    ) -> "ExactPosterior":
        require_room(len(X), DIFFERENTIATING if for_gradient else FACTORING)
        block = kernel.linearize(X, X) if for_gradient else None
        factor = Cholesky.of(block.values if block else kernel.matrix(X), nugget)
        return cls(kernel, X, Y, nugget, factor, factor.forward(Y), block)

    @property
    def jitter(self) -> float:
        return self.factor.jitter

    def gradient(self, mix: Array) -> tuple[Array, float]:
        # The derivative is ½ Σ (ccᵀ − K̃⁻¹) ∘ ∂K̃, with c = K̃⁻¹ Y mix. As ∂K̃ is symmetric, one
        # triangle with a halved diagonal suffices.
        c = self.factor.backward(self.whitened @ mix)
        negated = blas.dsyr(-1.0, c, a=self.factor.inverse_triangle(), overwrite_a=True).T
        negated.ravel()[:: len(c) + 1] /= 2
        block = self.block or self.kernel.linearize(self.X, self.X)
        return -block.theta_gradient(negated), -float(negated.trace())

    def input_gradient(self, mix: Array) -> Array:
        c, upper = self.weights @ mix, self.factor.inverse_triangle()
        weights = np.outer(c, c) - upper - np.triu(upper, 1).T
        return (self.block or self.kernel.linearize(self.X, self.X)).input_gradient(weights)

    def information(self, mix: Array) -> Array:
        """The average information matrix in (θ, log η, log σ²), in O(n²p).

        It is the mean of the observed and the expected information, in which their costly traces
        cancel: ``½ (∂ᵢK̃ c)ᵀ K̃⁻¹ (∂ⱼK̃ c)``. It needs a stationary kernel.
        """
        c = self.factor.backward(self.whitened @ mix)
        block: Any = self.block or self.kernel.linearize(self.X, self.X)
        changes = np.column_stack([block.theta_products(c), self.nugget * c, self.Y @ mix])
        whitened = self.factor.forward(changes)
        return 0.5 * whitened.T @ whitened

    def extend(self, X_new: Array, Y_new: Array) -> "ExactPosterior":
        X, Y, n = np.vstack([self.X, X_new]), np.vstack([self.Y, Y_new]), len(self.X)
        if len(X) > self.factor.capacity:
            require_room(len(X), EXTENDING + 2 * len(X_new) / len(X))
        cross = self.kernel.cross(X_new, X)
        factor = self.factor.extend(cross[:, :n].T, cross[:, n:])
        if factor is None:
            return ExactPosterior.of(self.kernel, X, Y, self.nugget)
        above, below = factor.upper[:n, n:], factor.upper[n:, n:]
        added = solve_upper(below, Y_new - above.T @ self.whitened, transposed=True)
        whitened = np.vstack([self.whitened, added])
        return ExactPosterior(self.kernel, X, Y, self.nugget, factor, whitened)

    @cached_property
    def centres(self) -> Array:
        return np.asfortranarray(self.X)  # the layout that the compiled kernels read
