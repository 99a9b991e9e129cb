"""Sums and products of kernels, and kernels of some of the columns.

θ    that of the left kernel, that of the right one, and for a sum log₁₀ of the right one's variance
     over the left one's. The variances add up to one, so the model's stays that of the whole
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlite._checks import whole_number
from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, ThetaRange, Triangles

#: Bounds on log₁₀ of the ratio of two terms' variances.
BALANCE = 6.0


class Confined(Kernel):
    """``kernel.on(columns)``."""

    def __init__(self, kernel: Kernel, columns: int | Sequence[int]) -> None:
        listed = [columns] if isinstance(columns, str) or np.ndim(columns) == 0 else columns
        self.kernel = kernel
        self.columns = [whole_number("a column's position", k, 0) for k in listed]  # type: ignore[union-attr]
        if not 0 < len(self.columns) == len(set(self.columns)):
            raise ValueError(f"columns must list one or more distinct positions, got {columns!r}")

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound = super().bind(theta, factors)
        bound.kernel = self.kernel.bind(theta, factors[self.columns])
        return bound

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
        return _ConfinedBlock(self, block, block.values)

    def diagonal(self, X: Array) -> Array:
        return self.kernel.diagonal(X[:, self.columns])

    def diagonal_gradient(self, X: Array) -> Array:
        return self.widen(self.kernel.diagonal_gradient(X[:, self.columns]))

    def triangles(self, P: Array) -> Triangles:
        return self.kernel.triangles(P[..., self.columns])

    def relevance(self, X: Array) -> Array:
        return self.widen(self.kernel.relevance(X[:, self.columns]))

    def widen(self, narrow: Array) -> Array:
        """With zeros for the other columns."""
        wide = np.zeros((*narrow.shape[:-1], len(self.factors)))
        wide[..., self.columns] = narrow
        return wide

    def __repr__(self) -> str:
        return f"{self.kernel!r}.on({self.columns})"


@dataclass(slots=True)
class _ConfinedBlock:
    kernel: Confined
    block: Block
    values: Array

    def theta_gradient(self, weights: Array) -> Array:
        return self.block.theta_gradient(weights)

    def input_gradient(self, weights: Array) -> Array:
        return self.kernel.widen(self.block.input_gradient(weights))


class _Pair(Kernel):
    """Two kernels, whose values are combined entry by entry."""

    def __init__(self, left: Kernel, right: Kernel) -> None:
        self.left, self.right = left, right

    @abstractmethod
    def combine(self, left: Array, right: Array) -> tuple[Array, Any, Any]:
        """The values, and their derivatives in the left and in the right ones."""

    def own_gradient(self, left: Array, right: Array, weights: Array) -> list[float]:
        """In the entries of θ that belong to neither kernel."""
        return []

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound, anywhere = super().bind(theta, factors), np.zeros((1, len(factors)))
        p, q = (len(part.theta_range(anywhere, factors).start) for part in (self.left, self.right))
        bound.left = self.left.bind(theta[:p], factors)
        bound.right = self.right.bind(theta[p : p + q], factors)
        return bound

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        ranges = self.left.theta_range(X, factors), self.right.theta_range(X, factors)
        return ThetaRange(*np.hstack(ranges))

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        both = np.concatenate(
            [part.start(X, y, factors, shift) for part in (self.left, self.right)]
        )
        return np.append(both, self.theta_range(X, factors).start[len(both) :])

    def cross(self, A: Array, B: Array) -> Array:
        return self.combine(self.left.cross(A, B), self.right.cross(A, B))[0]

    def linearize(self, A: Array, B: Array) -> Block:
        return _PairBlock(self, self.left.linearize(A, B), self.right.linearize(A, B))

    def diagonal(self, X: Array) -> Array:
        return self.combine(self.left.diagonal(X), self.right.diagonal(X))[0]

    def diagonal_gradient(self, X: Array) -> Array:
        left, right = self.left, self.right
        _, by_left, by_right = self.combine(left.diagonal(X)[:, None], right.diagonal(X)[:, None])
        return by_left * left.diagonal_gradient(X) + by_right * right.diagonal_gradient(X)

    def triangles(self, P: Array) -> Triangles:
        block = _PairBlock(self, self.left.triangles(P), self.right.triangles(P))
        return Triangles(block.values, block.theta_gradient)

    def relevance(self, X: Array) -> Array:
        _, by_left, by_right = self.combine(np.ones(1), np.ones(1))
        return by_left * self.left.relevance(X) + by_right * self.right.relevance(X)


class Product(_Pair):
    """``left * right``."""

    def combine(self, left: Array, right: Array) -> tuple[Array, Any, Any]:
        return left * right, right, left

    def __repr__(self) -> str:
        return f"({self.left!r} * {self.right!r})"


class Sum(_Pair):
    """``left + right``."""

    def combine(self, left: Array, right: Array) -> tuple[Array, Any, Any]:
        first, second = self._shares
        return first * left + second * right, first, second

    def own_gradient(self, left: Array, right: Array, weights: Array) -> list[float]:
        return [math.log(10) * math.prod(self._shares) * float(np.vdot(weights, right - left))]

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        # Equal terms would stay equal in a climb from an even start, so the left one leads.
        own = [[-0.5], [-BALANCE], [BALANCE]]
        return ThetaRange(*np.hstack([super().theta_range(X, factors), own]))

    @property
    def _shares(self) -> tuple[float, float]:
        ratio = float(10 ** self.theta[-1])
        return 1 / (1 + ratio), ratio / (1 + ratio)

    def __repr__(self) -> str:
        return f"({self.left!r} + {self.right!r})"


class _PairBlock:
    def __init__(self, kernel: _Pair, left: Any, right: Any) -> None:
        self._kernel, self._left, self._right = kernel, left, right
        self.values, self._by_left, self._by_right = kernel.combine(left.values, right.values)

    def theta_gradient(self, weights: Array) -> Array:
        left = self._left.theta_gradient(weights * self._by_left)
        right = self._right.theta_gradient(weights * self._by_right)
        own = self._kernel.own_gradient(self._left.values, self._right.values, weights)
        return np.concatenate([left, right, own])

    def input_gradient(self, weights: Array) -> Array:
        left = self._left.input_gradient(weights * self._by_left)
        return left + self._right.input_gradient(weights * self._by_right)
