"""What solvers and models need of a kernel.

A, B     points, (m, d) and (n, d)
θ        the kernel's parameters, on the scale on which they are fitted
W        weights, (m, n)
P        b small sets of points, (b, m, d)

Derivatives come contracted with weights, so an (m, n, d) array never exists.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.linalg.blocks import row_blocks


class Block(Protocol):
    """k(A, B), with what is needed to differentiate it."""

    @property
    def values(self) -> Array:
        """The entries, (m, n)."""

    def theta_gradient(self, weights: Array) -> Array:
        """The gradient in θ of Σᵢⱼ Wᵢⱼ k(aᵢ, bⱼ)."""

    def input_gradient(self, weights: Array) -> Array:
        """The gradient in each aᵢ of Σⱼ Wᵢⱼ k(aᵢ, bⱼ), as (m, d). Zero for factors."""


class Triangles(NamedTuple):
    """k(p, p) for each set p in P. A row holds one lower triangle, row after row."""

    values: Array  # (b, m(m + 1)/2)
    #: The gradient in θ of the sum of all entries, for weights of the same shape.
    theta_gradient: Callable[[Array], Array]


class ThetaRange(NamedTuple):
    """Where the search for θ starts, and its bounds."""

    start: Array
    lower: Array
    upper: Array


class Kernel(ABC):
    """A covariance function, up to the process variance.

    A kernel is made with its options alone. `bind` gives a copy that can be evaluated, on float
    arrays in which a factor's levels are coded as whole numbers.

    Kernels combine by ``+`` and ``*``, and `on` confines one to some of the columns. A subclass
    writes `theta_range` and `linearize`. The other methods follow from those, and can be
    overridden for speed.
    """

    theta: Array
    factors: Mask

    def bind(self, theta: Array, factors: Mask) -> Self:
        """A copy with parameters `theta`, for points whose columns `factors` are unordered."""
        bound = object.__new__(type(self))
        vars(bound).update(vars(self), theta=theta, factors=factors)
        return bound

    def on(self, columns: int | Sequence[int]) -> Kernel:
        """This kernel of the columns at these positions alone."""
        from spotlite.kernels.composite import Confined

        return Confined(self, columns)

    def __add__(self, other: Kernel) -> Kernel:
        from spotlite.kernels.composite import Sum

        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: Kernel) -> Kernel:
        from spotlite.kernels.composite import Product

        return Product(self, other) if isinstance(other, Kernel) else NotImplemented

    @abstractmethod
    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        """A start and bounds that suit the scale of the points X."""

    @abstractmethod
    def linearize(self, A: Array, B: Array) -> Block:
        """k(A, B) with its derivatives."""

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        """Where a fit to the data y begins. A `shift` above zero asks for more detail."""
        return self.theta_range(X, factors).start + shift

    def cross(self, A: Array, B: Array) -> Array:
        """k(A, B), of shape (m, n)."""
        return self.linearize(A, B).values

    def matrix(self, X: Array) -> Array:
        """k(X, X), of shape (n, n)."""
        return self.cross(X, X)

    def column(self, X: Array, index: int) -> Array:
        """One column of k(X, X). A column-major X is read without a copy."""
        return self.cross(X[index : index + 1], X)[0]

    def diagonal(self, X: Array) -> Array:
        """k(x, x) for each point, of shape (n,)."""
        parts = (X[rows] for rows in row_blocks(len(X), 64))
        return np.concatenate([[], *(self.matrix(part).diagonal() for part in parts)])

    def diagonal_gradient(self, X: Array) -> Array:
        """The gradient of k(x, x) at each point, of shape (n, d)."""
        parts = (X[rows] for rows in row_blocks(len(X), 64))
        halves = [self.linearize(A, A).input_gradient(np.eye(len(A))) for A in parts]
        return 2 * np.vstack(halves)

    def triangles(self, P: Array) -> Triangles:
        """Many small kernel matrices at once."""
        blocks, lower = [self.linearize(p, p) for p in P], np.tri(P.shape[1], dtype=bool)

        def theta_gradient(weights: Array) -> Array:
            squares = np.zeros((len(P), *lower.shape))
            squares[:, lower] = weights
            pairs = zip(blocks, squares, strict=True)
            return np.sum([block.theta_gradient(square) for block, square in pairs], axis=0)

        return Triangles(np.array([block.values[lower] for block in blocks]), theta_gradient)

    def relevance(self, X: Array) -> Array:
        """Each variable's weight in the squared distance by which neighbours are chosen, (d,)."""
        spans = np.where(self.factors, 1.0, np.ptp(X, axis=0))
        return np.where(spans > 0, spans, 1.0) ** -2.0

    def theta_derivatives(self, X: Array, weights: Array) -> tuple[Array, Array]:
        """Each ∂k(X, X)/∂θₖ, (p, n, n), and the Hessian of Σᵢⱼ Wᵢⱼ k(xᵢ, xⱼ), (p, p).

        Unless overridden, these are central differences of the values and the exact gradient.
        """
        p, step = len(self.theta), 1e-5
        first, second = np.zeros((p, len(X), len(X))), np.zeros((p, p))
        for k, move in enumerate(np.eye(p)):
            for signed in (step, -step):
                block = self.bind(self.theta + signed * move, self.factors).linearize(X, X)
                first[k] += block.values / (2 * signed)
                second[k] += block.theta_gradient(weights) / (2 * signed)
        return first, (second + second.T) / 2


class Wrapper(Kernel):
    """Another kernel with the same θ, for rows that have further columns."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound = super().bind(theta, factors)
        bound.kernel = self.kernel.bind(theta, factors)
        return bound
