"""The interface of solvers: `Solver.prepare` gives a `Conditioner`, which gives a `Posterior`.

X    training points, (n, d)
Y    right-hand sides, (n, m): the trend's basis functions, and last the data
mix  coefficients, (m,), for which Y mix is the data minus the trend
Q    query points, (q, d)
η    the nugget, as a fraction of the process variance
K̃    k(X, X) + ηI, or the solver's approximation of it

A solver handles a Gaussian process of zero mean and unit variance. The trend and the variance are
estimated from `gram` in the same way for all solvers, in `spotlite.models.gp.process`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.linalg.cholesky import JITTERS
from spotlite.solvers.covariance import Covariance, DenseCovariance


class Conditioner(Protocol):
    """Fixes the data and the discrete choices, so that the likelihood is smooth in θ and η."""

    def __call__(self, kernel: Kernel, nugget: float, for_gradient: bool = False) -> "Posterior":
        """Factorize. `for_gradient` is a hint to keep what `Posterior.gradient` can reuse."""


class Solver(Protocol):
    name: ClassVar[str]

    def prepare(self, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int) -> Conditioner:
        """Make the discrete choices, such as inducing points, for these hyperparameters."""


class Linearization(NamedTuple):
    """Predictions, and the gradient in the query points of any combination of them."""

    means: Array  # (q, m)
    variance: Array  # (q,)
    #: ``gradient(a, b)`` is that of ``(a * means).sum(axis=1) + b * variance``, of shape (q, d).
    gradient: Callable[[Array, float], Array]


@dataclass(eq=False, repr=False)
class Posterior(ABC):
    """A factorized K̃. It never changes: `extend` returns a new one."""

    kernel: Kernel
    X: Array
    Y: Array
    nugget: float

    @property
    def ridge(self) -> float:
        """η, raised to the smallest jitter, for the solvers that cannot work with η = 0."""
        return max(self.nugget, JITTERS[0])

    @property
    def jitter(self) -> float:
        """What had to be added to η."""
        return self.ridge - self.nugget

    @property
    def error_bound(self) -> float | None:
        """A bound on the relative error of K̃⁻¹Y, if the method has one."""
        return None

    @property
    @abstractmethod
    def gram(self) -> Array:
        """Yᵀ K̃⁻¹ Y, of shape (m, m)."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """log det K̃."""

    @property
    def log_determinant_error(self) -> float:
        """The standard error of the log determinant, if that is a stochastic estimate."""
        return 0.0

    @property
    def batch(self) -> int:
        """How many queries to predict at a time, so that the memory stays bounded."""
        return 1024

    def information(self, mix: Array) -> Array:
        """An approximate Fisher information in (θ, log η, log σ²), if the solver has one."""
        raise NotImplementedError

    def input_gradient(self, mix: Array) -> Array:
        """The derivatives in the training points, (n, d), of what `gradient` differentiates."""
        raise ValueError("gradients in the inputs need solver='exact', 'ski' or 'iterative'")

    def calibration(self, mix: Array, seed: int) -> float:
        """A factor for the maximum-likelihood variance σ² that calibrates the predictions.

        `mix` is divided by σ. Only a solver that predicts otherwise than it fits needs this.
        """
        return 1.0

    @abstractmethod
    def gradient(self, mix: Array) -> tuple[Array, float]:
        """The derivatives in θ and in η of ``−½ mixᵀ gram mix − ½ log_determinant``."""

    @abstractmethod
    def extend(self, X_new: Array, Y_new: Array) -> "Posterior":
        """The posterior given these rows too."""

    def means(self, Q: Array) -> Array:
        """The prediction of each column of Y, (q, m)."""
        return self.moments(Q)[0]

    @abstractmethod
    def moments(self, Q: Array) -> tuple[Array, Array]:
        """The means, and the variance without the nugget, which rounding can take below zero."""

    @abstractmethod
    def linearize(self, Q: Array) -> Linearization:
        """The moments and their gradients."""

    @abstractmethod
    def joint(self, Q: Array) -> tuple[Array, Covariance]:
        """The means, and the posterior covariance of the queries."""

    def prior(self, Q: Array) -> Covariance:
        """The prior covariance of the queries."""
        return DenseCovariance.of_kernel(self.kernel, Q)
