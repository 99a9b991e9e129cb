"""Posteriors that compare every query with the same points, their centres."""

from abc import abstractmethod

from spotlite._types import Array
from spotlite.solvers.base import Linearization, Posterior
from spotlite.solvers.spread import DenseSpread, Spread, require_joint


class CentredPosterior(Posterior):
    """Its means are ``k(Q, centres) @ weights``, and its variance is ``k(q, q) − kᵀMk`` with
    ``k = k(centres, q)``, for a symmetric M that the subclass applies.
    """

    @property
    @abstractmethod
    def centres(self) -> Array:
        """(c, d)."""

    @property
    @abstractmethod
    def weights(self) -> Array:
        """The weight of each centre in each mean, (c, m)."""

    @abstractmethod
    def _explain(self, cross: Array, derivative: bool) -> tuple[Array, Array | None]:
        """kᵀMk for each column k of `cross`, (c, q), and with `derivative` also M cross."""

    @property
    def batch(self) -> int:
        return min(max(2**23 // len(self.centres), 16), super().batch)

    def means(self, Q: Array) -> Array:
        return self.kernel.cross(Q, self.centres) @ self.weights

    def moments(self, Q: Array) -> tuple[Array, Array]:
        cross = self.kernel.cross(Q, self.centres)
        explained, _ = self._explain(cross.T, derivative=False)
        return cross @ self.weights, self.kernel.diagonal(Q) - explained

    def linearize(self, Q: Array) -> Linearization:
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

    def joint(self, Q: Array) -> tuple[Array, Spread]:
        require_joint(len(Q), len(self.centres))
        cross = self.kernel.cross(Q, self.centres)
        _, pull = self._explain(cross.T, derivative=True)
        assert pull is not None
        covariance = self.kernel.matrix(Q) - cross @ pull
        return cross @ self.weights, DenseSpread((covariance + covariance.T) / 2)
