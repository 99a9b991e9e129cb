"""The protocol of solvers.

X    training points, (n, d)
Y    right sides, (n, m): the trend's basis functions and the data, all treated alike
Q    query points, (q, d)
η    the nugget, as a fraction of the process variance
K̃    k(X, X) + ηI, or the solver's approximation of it

A solver knows a process of zero mean and unit variance. Trend and variance follow from `gram`,
in one place for all solvers: `spotlite.models.gp.process`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.solvers.spread import DenseSpread, Spread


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
    """A factorized K̃. It never changes: `extend` returns a new one."""

    kernel: Kernel
    X: Array
    Y: Array
    nugget: float

    @property
    @abstractmethod
    def jitter(self) -> float:
        """What had to be added to η."""

    @property
    def error_bound(self) -> float | None:
        """On the relative error of K̃⁻¹Y, if the method has one."""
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
        """Its standard error, if it is estimated from probes."""
        return 0.0

    @property
    def batch(self) -> int:
        """Queries that are best answered at a time, so that memory does not grow with them."""
        return 1024

    def information(self, mix: Array) -> Array:
        """Nearly the negated Hessian of the likelihood in (θ, log η, log σ²), if it is cheap."""
        raise NotImplementedError

    def input_gradient(self, mix: Array) -> Array:
        """The derivatives in the training points, (n, d), of what `gradient` differentiates."""
        raise ValueError("gradients in the inputs need solver='exact', 'ski' or 'iterative'")

    def calibration(self, mix: Array, seed: int) -> float:
        """The factor by which the most likely variance is off for predictions, given ``Y @ mix``
        in units of its root. It is one unless predictions rest on more than the likelihood does.
        """
        return 1.0

    @abstractmethod
    def gradient(self, mix: Array) -> tuple[Array, float]:
        """The derivatives in θ and in η of ``−½ mixᵀ gram mix − ½ log_determinant``."""

    @abstractmethod
    def extend(self, X_new: Array, Y_new: Array) -> Posterior:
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
    def joint(self, Q: Array) -> tuple[Array, Spread]:
        """The means, and how the function varies around them at all queries together."""

    def prior(self, Q: Array) -> Spread:
        """How it varies without the data."""
        return DenseSpread.of_kernel(self.kernel, Q)
