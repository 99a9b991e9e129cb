"""The kernel of a GP that observes derivatives as well as values (gradient-enhanced Kriging).

A row is a point x followed by a direction u. It stands for f(x) if u = 0, and else for uᵀ∇f(x).
With Δ = x − x' and the ARD weights s, the covariance between the rows (x, u) and (x', v) is

    ab k + 2k′ (bp − aq − w) − 4k″ pq

a, b       one if the row is a value, and zero if it is a derivative
p, q, w    Σ suΔ, Σ svΔ and Σ suv

Source: Bindel, *Scalable Kernel Methods, Part II*, 2019.
"""

from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, ThetaRange, Wrapper
from spotlite.kernels.stationary import Stationary


class Projection(NamedTuple):
    """A linear map to the kernel's coordinates, ``x @ matrix``, with the mask of their factors."""

    matrix: Array
    factors: Mask


def takes_derivatives(kernel: Any) -> TypeGuard[Stationary]:
    """Whether `Differentiated` can wrap the kernel."""
    return isinstance(kernel, Stationary) and kernel.differentiable


class Differentiated(Wrapper):
    """`input_gradient` takes the rows of A to be values, and has no columns for u."""

    def __init__(self, kernel: Kernel, projection: Projection | None = None) -> None:
        if not takes_derivatives(kernel):
            kind = "too rough" if isinstance(kernel, Stationary) else "not one stationary kernel"
            raise ValueError(
                f"kernel {kernel!r} cannot take gradients as data, since it is {kind}: use "
                "'gauss', 'matern52', 'matern32', or a Stationary kernel that defines bends"
            )
        self.kernel: Stationary = kernel
        self.projection = projection

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        return self.kernel.theta_range(self.split(X)[0], self._inner_factors(factors))

    def linearize(self, A: Array, B: Array) -> Block:
        return _Block(self, A, B)

    def diagonal(self, X: Array) -> Array:
        _, directions, is_value = self.split(X)
        value, slope = np.zeros((2, 1))
        self.kernel.profile(value, slope)
        return is_value - 2 * slope * (directions**2 @ self.kernel.scales)

    def diagonal_gradient(self, X: Array) -> Array:
        return np.zeros((len(X), len(self.factors)))

    def ard_weights(self, X: Array) -> Array:
        own = self.kernel.ard_weights(self.split(X)[0])
        return own if self.projection is None else self.projection.matrix**2 @ own

    def split(self, X: Array) -> tuple[Array, Array, Array]:
        """Each row's point and direction in the kernel's coordinates, and its indicator a."""
        points, directions = np.hsplit(X, 2)
        is_value = np.where(directions.any(axis=1), 0.0, 1.0)
        if self.projection is None:
            return points, directions, is_value
        return points @ self.projection.matrix, directions @ self.projection.matrix, is_value

    def _inner_factors(self, factors: Mask) -> Mask:
        return factors if self.projection is None else self.projection.factors


class _Block:
    def __init__(self, outer: Differentiated, A: Array, B: Array) -> None:
        kernel = self._kernel = outer.kernel
        (left, u, a), (right, v, b) = outer.split(A), outer.split(B)
        self._projection, self._u, self._v = outer.projection, u, v
        self._plain = kernel.linearize(left, right)
        self._second, self._third = kernel.bends(kernel.distances(left, right))
        # Δ is never formed. Moving the origin to one of the points limits cancellation in p and q.
        x, z = self._x, self._z = left - right[:1], right - right[:1]
        su, sv = u * kernel.scales, v * kernel.scales
        a, b = self._a, self._b = a[:, None], b
        p = self._p = np.vecdot(su, x)[:, None] - su @ z.T
        q = self._q = x @ sv.T - np.vecdot(sv, z)
        self._mixed = 2 * (b * p - a * q - su @ v.T)
        self.values = a * b * self._plain.values + self._plain.slopes * self._mixed
        self.values -= 4 * self._second * p * q

    def theta_gradient(self, weights: Array) -> Array:
        x, z, u, v = self._x, self._z, self._u, self._v
        w_first, w_second = 2 * weights * self._plain.slopes, 4 * weights * self._second
        by_p, by_q = w_first * self._b - w_second * self._q, -w_first * self._a - w_second * self._p
        left = (u * (x * by_p.sum(axis=1)[:, None] - by_p @ z - w_first @ v)).sum(axis=0)
        right = (v * (by_q.T @ x - z * by_q.sum(axis=0)[:, None])).sum(axis=0)
        direct = self._kernel.in_theta(left + right)
        return self._through_distance().theta_gradient(weights) + direct

    def input_gradient(self, weights: Array) -> Array:
        by_q = -2 * (weights * self._plain.slopes) @ self._v * self._kernel.scales
        gradient = self._through_distance().input_gradient(weights) + by_q
        return gradient if self._projection is None else gradient @ self._projection.matrix.T

    def _through_distance(self) -> Block:
        slopes = self._a * self._b * self._plain.slopes + self._second * self._mixed
        return replace(self._plain, slopes=slopes - 4 * self._third * self._p * self._q)
