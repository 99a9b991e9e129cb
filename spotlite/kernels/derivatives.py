"""Derivatives as observations, for any solver that takes any kernel.

A row is a point x and then a direction u. It stands for f(x) if u = 0, and else for uᵀ∇f(x).
Between the rows (x, u) and (x', v), with Δ = x − x' and the scales s, the covariance is

    ab k + 2k′ (bp − aq − w) − 4k″ pq

a, b       one for a value, and zero for a derivative
p, q, w    Σ suΔ, Σ svΔ and Σ suv
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, ThetaRange
from spotlite.kernels.stationary import Stationary


class Projection(NamedTuple):
    """The coordinates ``x @ matrix``, in which the kernel works, and which of them are factors."""

    matrix: Array
    factors: Mask


def takes_derivatives(kernel: Any) -> bool:
    """Whether `Differentiated` can wrap the kernel."""
    return isinstance(kernel, Stationary) and kernel.differentiable


class Differentiated(Kernel):
    """Gradients in the points are those of values, and leave out the columns of u."""

    def __init__(self, kernel: Kernel, projection: Projection | None = None) -> None:
        if not (isinstance(kernel, Stationary) and kernel.differentiable):
            kind = "too rough" if isinstance(kernel, Stationary) else "not one stationary kernel"
            raise ValueError(
                f"kernel {kernel!r} cannot take gradients as data, since it is {kind}: use "
                "'gauss', 'matern52', 'matern32', or a Stationary kernel that defines bends"
            )
        self.kernel, self.projection = kernel, projection

    def bind(self, theta: Array, factors: Mask) -> Self:
        bound = super().bind(theta, factors)
        bound.kernel = self.kernel.bind(theta, self._own(factors))
        return bound

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        return self.kernel.theta_range(self.split(X)[0], self._own(factors))

    def linearize(self, A: Array, B: Array) -> Block:
        return _Block(self, _Side(*self.split(A)), _Side(*self.split(B)))

    def diagonal(self, X: Array) -> Array:
        _, directions, is_value = self.split(X)
        value, slope = np.zeros((2, 1))
        self.kernel.profile(value, slope)
        return is_value - 2 * slope * (directions**2 @ self.kernel.scales)

    def diagonal_gradient(self, X: Array) -> Array:
        return np.zeros((len(X), len(self.factors)))

    def relevance(self, X: Array) -> Array:
        own = self.kernel.relevance(self.split(X)[0])
        return own if self.projection is None else self.projection.matrix**2 @ own

    def split(self, X: Array) -> tuple[Array, Array, Array]:
        """The points and the directions in the kernel's coordinates, and a for each row."""
        points, directions = np.hsplit(X, 2)
        is_value = np.where(directions.any(axis=1), 0.0, 1.0)
        if self.projection is None:
            return points, directions, is_value
        return points @ self.projection.matrix, directions @ self.projection.matrix, is_value

    def _own(self, factors: Mask) -> Mask:
        return factors if self.projection is None else self.projection.factors


@dataclass(slots=True)
class _Side:
    points: Array
    directions: Array
    is_value: Array


class _Block:
    def __init__(self, outer: Differentiated, A: _Side, B: _Side) -> None:
        kernel = self._kernel = outer.kernel
        self._projection, self._A, self._B = outer.projection, A, B
        self._plain = kernel.linearize(A.points, B.points)
        self._second, self._third = kernel.bends(kernel.distances(A.points, B.points))
        # Δ is never formed. Its products cancel least around an origin among the points.
        x, z = self._x, self._z = A.points - B.points[:1], B.points - B.points[:1]
        su, sv = A.directions * kernel.scales, B.directions * kernel.scales
        a, b = self._a, self._b = A.is_value[:, None], B.is_value
        p = self._p = np.vecdot(su, x)[:, None] - su @ z.T
        q = self._q = x @ sv.T - np.vecdot(sv, z)
        self._mixed = 2 * (b * p - a * q - su @ B.directions.T)
        self.values = a * b * self._plain.values + self._plain.slopes * self._mixed
        self.values -= 4 * self._second * p * q

    def theta_gradient(self, weights: Array) -> Array:
        x, z, u, v = self._x, self._z, self._A.directions, self._B.directions
        sloped, bent = 2 * weights * self._plain.slopes, 4 * weights * self._second
        by_p, by_q = sloped * self._b - bent * self._q, -sloped * self._a - bent * self._p
        left = (u * (x * by_p.sum(axis=1)[:, None] - by_p @ z - sloped @ v)).sum(axis=0)
        right = (v * (by_q.T @ x - z * by_q.sum(axis=0)[:, None])).sum(axis=0)
        direct = self._kernel.in_theta(left + right)
        return self._through_distance().theta_gradient(weights) + direct

    def input_gradient(self, weights: Array) -> Array:
        by_q = -2 * (weights * self._plain.slopes) @ self._B.directions * self._kernel.scales
        gradient = self._through_distance().input_gradient(weights) + by_q
        return gradient if self._projection is None else gradient @ self._projection.matrix.T

    def _through_distance(self) -> Block:
        slopes = self._a * self._b * self._plain.slopes + self._second * self._mixed
        return self._plain.with_slopes(slopes - 4 * self._third * self._p * self._q)
