"""The protocol of solvers.

X    training points, (n, d)
Y    right sides, (n, m): the trend's basis functions and the data, all treated alike
Q    query points, (q, d)
η    the nugget, as a fraction of the process variance
K̃    k(X, X) + ηI, or the solver's approximation of it

A solver knows a process of zero mean and unit variance. Trend and variance follow from `gram`,
in one place for all solvers: `spotlite.models.process`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel


class Solver(Protocol):
    """A method and its options."""

    name: ClassVar[str]

    def prepare(self, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int) -> Conditioner:
        """Make the discrete choices, such as landmarks, that suit these hyperparameters."""


class Conditioner(Protocol):
    """Data and discrete choices held fixed, so that the likelihood is smooth in θ and η."""

    def __call__(self, kernel: Kernel, nugget: float, for_gradient: bool = False) -> Posterior:
        """Factorize. `for_gradient` is a hint to keep what `Posterior.gradient` can reuse."""


class Linearization(NamedTuple):
    """Predictions, and the gradient in the query points of any combination of them."""

    means: Array  # (q, m)
    variance: Array  # (q,)
    #: ``gradient(a, b)`` is that of ``(a * means).sum(axis=1) + b * variance``, of shape (q, d).
    gradient: Callable[[Array, float], Array]


class Posterior(ABC):
    """A factorized K̃. It never changes: `extend` returns a new one.

    Its means are ``k(Q, centres) @ weights``, and its variance is ``k(q, q) − kᵀMk`` with
    ``k = k(centres, q)``, for a symmetric M that the subclass applies.
    """

    kernel: Kernel
    X: Array
    Y: Array
    nugget: float

    @property
    @abstractmethod
    def jitter(self) -> float:
        """What had to be added to η."""

    @property
    @abstractmethod
    def gram(self) -> Array:
        """Yᵀ K̃⁻¹ Y, of shape (m, m)."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """log det K̃."""

    @abstractmethod
    def gradient(self, mix: Array) -> tuple[Array, float]:
        """The derivatives in θ and in η of ``−½ mixᵀ gram mix − ½ log_determinant``."""

    @abstractmethod
    def extend(self, X_new: Array, Y_new: Array) -> Posterior:
        """The posterior given these rows too."""

    @property
    @abstractmethod
    def centres(self) -> Array:
        """The points that a query is compared with, (c, d)."""

    @property
    @abstractmethod
    def weights(self) -> Array:
        """The weight of each centre in each mean, (c, m)."""

    @abstractmethod
    def _explain(self, cross: Array, derivative: bool) -> tuple[Array, Array | None]:
        """kᵀMk for each column k of `cross`, (c, q), and with `derivative` also M cross."""

    def means(self, Q: Array) -> Array:
        """The prediction of each column of Y, (q, m)."""
        return self.kernel.cross(Q, self.centres) @ self.weights

    def moments(self, Q: Array) -> tuple[Array, Array]:
        """The means, and the variance without the nugget, which rounding can take below zero."""
        cross = self.kernel.cross(Q, self.centres)
        explained, _ = self._explain(cross.T, derivative=False)
        return cross @ self.weights, self.kernel.diagonal(Q) - explained

    def linearize(self, Q: Array) -> Linearization:
        """The moments and their gradients, from one evaluation of the kernel."""
        block = self.kernel.linearize(Q, self.centres)
        explained, pull = self._explain(block.values.T, derivative=True)
        assert pull is not None

        def gradient(by_means: Array, by_variance: float) -> Array:
            weights = by_means @ self.weights.T
            if not by_variance:
                return block.input_gradient(weights)
            own = by_variance * self.kernel.diagonal_gradient(Q)
            return own + block.input_gradient(weights - 2 * by_variance * pull.T)

        variance = self.kernel.diagonal(Q) - explained
        return Linearization(block.values @ self.weights, variance, gradient)


def column_norms(matrix: Array) -> Array:
    """The squared 2-norm of each column."""
    return np.einsum("ij,ij->j", matrix, matrix)
