"""Posteriors whose predictions are kernel expansions over fixed points, the centres."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from spotlite._types import Array
from spotlite.linalg.blocks import column_norms
from spotlite.linalg.cholesky import Cholesky
from spotlite.linalg.hodlr import HODLR
from spotlite.solvers.base import Linearization, Posterior
from spotlite.solvers.covariance import Covariance, DenseCovariance, require_joint

Factor = TypeVar("Factor", Cholesky, HODLR)


class CentredPosterior(Posterior):
    """Its means are ``k(Q, centres) @ weights``, and its variance is ``k(q, q) − kᵀMk`` with
    ``k = k(centres, q)``, for a symmetric M that the subclass applies.
    """

    @property
    @abstractmethod
    def centres(self) -> Array:
        """The training points or the inducing points, (c, d)."""

    @property
    @abstractmethod
    def weights(self) -> Array:
        """The weight of each centre in each mean, (c, m)."""

    @abstractmethod
    def _explained_variance(self, cross: Array, derivative: bool) -> tuple[Array, Array | None]:
        """kᵀMk for each column k of `cross`, (c, q), and with `derivative` also ``M @ cross``."""

    @property
    def batch(self) -> int:
        return min(max(2**23 // len(self.centres), 16), super().batch)

    def means(self, Q: Array) -> Array:
        return self.kernel.cross(Q, self.centres) @ self.weights

    def moments(self, Q: Array) -> tuple[Array, Array]:
        cross = self.kernel.cross(Q, self.centres)
        explained, _ = self._explained_variance(cross.T, derivative=False)
        return cross @ self.weights, self.kernel.diagonal(Q) - explained

    def linearize(self, Q: Array) -> Linearization:
        block = self.kernel.linearize(Q, self.centres)
        explained, solved = self._explained_variance(block.values.T, derivative=True)
        assert solved is not None

        def gradient(by_means: Array, by_variance: float) -> Array:
            weights = by_means @ self.weights.T
            if not by_variance:
                return block.input_gradient(weights)
            own = by_variance * self.kernel.diagonal_gradient(Q)
            return own + block.input_gradient(weights - 2 * by_variance * solved.T)

        variance = self.kernel.diagonal(Q) - explained
        return Linearization(block.values @ self.weights, variance, gradient)

    def joint(self, Q: Array) -> tuple[Array, Covariance]:
        require_joint(len(Q), len(self.centres))
        cross = self.kernel.cross(Q, self.centres)
        _, solved = self._explained_variance(cross.T, derivative=True)
        assert solved is not None
        covariance = self.kernel.matrix(Q) - cross @ solved
        return cross @ self.weights, DenseCovariance((covariance + covariance.T) / 2)


@dataclass(eq=False)
class FactoredPosterior(CentredPosterior, Generic[Factor]):
    """The posterior of a direct solver, from a factorization K̃ = C Cᵀ."""

    factor: Factor
    whitened: Array  # C⁻¹Y

    @property
    def gram(self) -> Array:
        return self.whitened.T @ self.whitened

    @property
    def log_determinant(self) -> float:
        return self.factor.log_determinant

    @cached_property
    def weights(self) -> Array:
        return self.factor.backward(self.whitened)

    def _explained_variance(self, cross: Array, derivative: bool) -> tuple[Array, Array | None]:
        whitened = self.factor.forward(cross)
        return column_norms(whitened), self.factor.backward(whitened) if derivative else None
