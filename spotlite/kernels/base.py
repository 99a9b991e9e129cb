"""The kernel interface, and the sums, products and column selections that every kernel offers.

A, B     points, (m, d) and (n, d)
θ        the kernel's hyperparameters, on the scale on which they are fitted
W        weights, (m, n)
P        b small sets of points, (b, m, d)

Gradients are vector-Jacobian products with W, so no (m, n, d) array is ever formed. The composite
kernels live here because they are kernels, and `Kernel`'s own operators create them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from spotlite._checks import whole_number
from spotlite._types import Array, Mask
from spotlite.linalg.blocks import row_blocks


class Block(Protocol):
    """The kernel matrix k(A, B), with methods for its gradients."""

    @property
    def values(self) -> Array:
        """The entries, (m, n)."""

    def theta_gradient(self, weights: Array, /) -> Array:
        """The gradient in θ of Σᵢⱼ Wᵢⱼ k(aᵢ, bⱼ)."""

    def input_gradient(self, weights: Array, /) -> Array:
        """The gradient in each aᵢ of Σⱼ Wᵢⱼ k(aᵢ, bⱼ), as (m, d). It is zero for factors."""


class LazyBlock(NamedTuple):
    """A `Block` made of the values and of two functions that compute the gradients on demand."""

    values: Array
    theta_gradient: Callable[[Array], Array]
    input_gradient: Callable[[Array], Array]


class Triangles(NamedTuple):
    """The lower triangle of k(p, p) for each set p in P, each flattened to one row."""

    values: Array  # (b, m(m + 1)/2)
    #: Given weights of the same shape, this returns the gradient in θ of the weighted sum.
    theta_gradient: Callable[[Array], Array]


class ThetaRange(NamedTuple):
    """The starting value of θ for a fit, and its bounds."""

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
        """A copy with the hyperparameters `theta`. The mask `factors` marks unordered columns."""
        bound = object.__new__(type(self))
        vars(bound).update(vars(self), theta=theta, factors=factors)
        return bound

    def on(self, columns: int | Sequence[int]) -> Kernel:
        """This kernel, applied only to the columns at these positions."""
        return OnColumns(self, columns)

    def __add__(self, other: Kernel) -> Kernel:
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: Kernel) -> Kernel:
        return Product(self, other) if isinstance(other, Kernel) else NotImplemented

    @abstractmethod
    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        """A start and bounds that suit the scale of the points X."""

    @abstractmethod
    def linearize(self, A: Array, B: Array) -> Block:
        """k(A, B) with its derivatives."""

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        """The θ at which a fit to y begins. A positive `shift` asks for shorter length scales."""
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
        """The kernel matrices of many small sets of points, as the Vecchia solver needs them."""
        blocks, lower = [self.linearize(p, p) for p in P], np.tri(P.shape[1], dtype=bool)

        def theta_gradient(weights: Array) -> Array:
            squares = np.zeros((len(P), *lower.shape))
            squares[:, lower] = weights
            pairs = zip(blocks, squares, strict=True)
            return np.sum([block.theta_gradient(square) for block, square in pairs], axis=0)

        return Triangles(np.array([block.values[lower] for block in blocks]), theta_gradient)

    def ard_weights(self, X: Array) -> Array:
        """Each variable's weight in the squared distance that defines nearest neighbours, (d,)."""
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
    """A kernel with the θ of the one that it wraps, whose rows have other columns."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound = super().bind(theta, factors)
        bound.kernel = self.kernel.bind(theta, self._inner_factors(factors))
        return bound

    def _inner_factors(self, factors: Mask) -> Mask:
        return factors


class OnColumns(Wrapper):
    """``kernel.on(columns)``."""

    def __init__(self, kernel: Kernel, columns: int | Sequence[int]) -> None:
        listed = [columns] if isinstance(columns, str) or np.ndim(columns) == 0 else columns
        self.kernel = kernel
        self.columns = [whole_number("a column's position", k, 0) for k in listed]  # type: ignore[union-attr]
        if not 0 < len(self.columns) == len(set(self.columns)):
            raise ValueError(f"columns must list one or more distinct positions, got {columns!r}")

    def _inner_factors(self, factors: Mask) -> Mask:
        return factors[self.columns]

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        if max(self.columns) >= len(factors):
            raise ValueError(f"kernel {self!r} reads a column beyond the {len(factors)} of X")
        return self.kernel.theta_range(X[:, self.columns], factors[self.columns])

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        return self.kernel.start(X[:, self.columns], y, factors[self.columns], shift)

    def cross(self, A: Array, B: Array) -> Array:
        return self.kernel.cross(A[:, self.columns], B[:, self.columns])

    def linearize(self, A: Array, B: Array) -> Block:
        block = self.kernel.linearize(A[:, self.columns], B[:, self.columns])
        by_inputs = block.input_gradient
        return LazyBlock(block.values, block.theta_gradient, lambda W: self._pad(by_inputs(W)))

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(X[:, self.columns])

    def diagonal_gradient(self, X: Array) -> Array:
        return self._pad(self.kernel.diagonal_gradient(X[:, self.columns]))

    def triangles(self, P: Array) -> Triangles:
        return self.kernel.triangles(P[..., self.columns])

    def ard_weights(self, X: Array) -> Array:
        return self._pad(self.kernel.ard_weights(X[:, self.columns]))

    def _pad(self, narrow: Array) -> Array:
        """Spread the last axis over all columns, with zeros in those that are not selected."""
        wide = np.zeros((*narrow.shape[:-1], len(self.factors)))
        wide[..., self.columns] = narrow
        return wide

    def __repr__(self) -> str:
        return f"{self.kernel!r}.on({self.columns})"


class _Pair(Kernel):
    """An entrywise combination of two kernels. θ holds the left one's, then the right one's."""

    def __init__(self, left: Kernel, right: Kernel) -> None:
        self.left, self.right = left, right

    @abstractmethod
    def combine(self, left: Array, right: Array) -> tuple[Array, Any, Any]:
        """The combined values, and their derivatives in the left and in the right values."""

    def own_gradient(self, left: Array, right: Array, weights: Array) -> list[float]:
        """The gradient in the entries of θ that belong to neither of the two kernels."""
        return []

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, dummy = super().bind(theta, factors), np.zeros((1, len(factors)))
        p, q = (len(part.theta_range(dummy, factors).start) for part in (self.left, self.right))
        bound.left = self.left.bind(theta[:p], factors)
        bound.right = self.right.bind(theta[p : p + q], factors)
        return bound

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        ranges = self.left.theta_range(X, factors), self.right.theta_range(X, factors)
        return ThetaRange(*np.hstack(ranges))

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        both = np.hstack([part.start(X, y, factors, shift) for part in (self.left, self.right)])
        return np.append(both, self.theta_range(X, factors).start[len(both) :])

    def cross(self, A: Array, B: Array) -> Array:
        return self.combine(self.left.cross(A, B), self.right.cross(A, B))[0]

    def linearize(self, A: Array, B: Array) -> Block:
        return self._block(self.left.linearize(A, B), self.right.linearize(A, B))

    def diagonal(self, X: Array) -> Array:
        return self.combine(self.left.diagonal(X), self.right.diagonal(X))[0]

    def diagonal_gradient(self, X: Array) -> Array:
        left, right = self.left, self.right
        _, by_left, by_right = self.combine(left.diagonal(X)[:, None], right.diagonal(X)[:, None])
        return by_left * left.diagonal_gradient(X) + by_right * right.diagonal_gradient(X)

    def triangles(self, P: Array) -> Triangles:
        block = self._block(self.left.triangles(P), self.right.triangles(P))
        return Triangles(block.values, block.theta_gradient)

    def ard_weights(self, X: Array) -> Array:
        _, by_left, by_right = self.combine(np.ones(1), np.ones(1))
        return by_left * self.left.ard_weights(X) + by_right * self.right.ard_weights(X)

    def _block(self, left: Any, right: Any) -> Block:
        values, by_left, by_right = self.combine(left.values, right.values)

        def theta_gradient(W: Array) -> Array:
            parts = left.theta_gradient(W * by_left), right.theta_gradient(W * by_right)
            return np.concatenate([*parts, self.own_gradient(left.values, right.values, W)])

        def input_gradient(W: Array) -> Array:
            return left.input_gradient(W * by_left) + right.input_gradient(W * by_right)

        return LazyBlock(values, theta_gradient, input_gradient)


class Product(_Pair):
    def combine(self, left: Array, right: Array) -> tuple[Array, Any, Any]:
        return left * right, right, left

    def __repr__(self) -> str:
        return f"({self.left!r} * {self.right!r})"


class Sum(_Pair):
    """A weighted mean of two kernels. θ ends with log₁₀ of the right weight over the left one."""

    def combine(self, left: Array, right: Array) -> tuple[Array, Any, Any]:
        first, second = self._weights
        return first * left + second * right, first, second

    def own_gradient(self, left: Array, right: Array, weights: Array) -> list[float]:
        return [math.log(10) * math.prod(self._weights) * float(np.vdot(weights, right - left))]

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        # The weights start unequal, or two terms of the same kind would stay identical in a fit.
        own = [[-0.5], [-6.0], [6.0]]  # The start and the bounds of the log₁₀ ratio.
        return ThetaRange(*np.hstack([super().theta_range(X, factors), own]))

    @property
    def _weights(self) -> tuple[float, float]:
        ratio = float(10 ** self.theta[-1])
        return 1 / (1 + ratio), ratio / (1 + ratio)

    def __repr__(self) -> str:
        return f"({self.left!r} + {self.right!r})"
