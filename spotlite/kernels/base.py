"""What solvers and models need of a kernel.

A, B     points, (m, d) and (n, d)
θ        the kernel's parameters, on the scale on which they are fitted
W        weights, (m, n)

Derivatives come contracted with weights, so an (m, n, d) array never exists.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol, Self

import numpy as np

from spotlite._types import Array, Mask


class Block(Protocol):
    """k(A, B), with what is needed to differentiate it."""

    @property
    def values(self) -> Array:
        """The entries, (m, n)."""

    def theta_gradient(self, weights: Array) -> Array:
        """The gradient in θ of Σᵢⱼ Wᵢⱼ k(aᵢ, bⱼ)."""

    def input_gradient(self, weights: Array) -> Array:
        """The gradient in each aᵢ of Σⱼ Wᵢⱼ k(aᵢ, bⱼ), as (m, d). Zero for factors."""


class ThetaRange(NamedTuple):
    """Where the search for θ starts, and its bounds."""

    start: Array
    lower: Array
    upper: Array


class Kernel(ABC):
    """A covariance function, up to the process variance.

    A kernel is made with its options alone. `bind` gives a copy that can be evaluated, on float
    arrays in which a factor's levels are coded as whole numbers.
    """

    theta: Array
    factors: Mask

    def bind(self, theta: Array, factors: Mask) -> Self:
        """A copy with parameters `theta`, for points whose columns `factors` are unordered."""
        bound = object.__new__(type(self))
        vars(bound).update(vars(self), theta=theta, factors=factors)
        return bound

    @abstractmethod
    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        """A start and bounds that suit the scale of the points X."""

    @abstractmethod
    def cross(self, A: Array, B: Array) -> Array:
        """k(A, B), of shape (m, n)."""

    @abstractmethod
    def linearize(self, A: Array, B: Array) -> Block:
        """k(A, B) with its derivatives."""

    def matrix(self, X: Array) -> Array:
        """k(X, X), of shape (n, n)."""
        return self.cross(X, X)

    def column(self, X: Array, index: int) -> Array:
        """One column of k(X, X). A column-major X is read without a copy."""
        return self.cross(X[index : index + 1], X)[0]

    def diagonal(self, X: Array) -> Array:
        """k(x, x) for each point, of shape (n,)."""
        return np.ones(len(X))

    def diagonal_gradient(self, X: Array) -> Array:
        """The gradient of k(x, x) at each point, of shape (n, d)."""
        return np.zeros(X.shape)
