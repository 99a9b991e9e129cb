"""Stationary kernels with ARD, which are functions of one weighted squared distance,

    D = Σ_ordered 10^θₖ (xₖ − x'ₖ)² + Σ_factor 10^θₖ [xₖ ≠ x'ₖ].

Each is defined by its profile: the value k(D) and the slope dk/dD.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from spotlite._threads import over_rows
from spotlite._types import Array, Mask
from spotlite.kernels import loops
from spotlite.kernels.base import Kernel, ThetaRange, Triangles

#: Entries built at a time, so that the distances are still in the cache for the profile.
_CHUNK = 16_384
#: Rows of a symmetric matrix that are built at a time, up to the diagonal, and then mirrored.
_PANEL = 32


@dataclass(frozen=True, kw_only=True)
class Stationary(Kernel):
    """Base of the kernels k(D), with k(0) = 1. A subclass writes `profile`, and may add `bends`.

    Parameters
    ----------
    isotropic : bool
        One θ for all variables, instead of one each.
    """

    isotropic: bool = False

    @abstractmethod
    def profile(self, values: Array, slopes: Array) -> None:
        """Overwrite the flat array `values`, which holds D, with k(D), and `slopes` with k′(D)."""

    def bends(self, D: Array) -> tuple[Array, Array]:
        """k″(D) and k‴(D), needed to observe gradients. Return zero where one is infinite."""
        raise NotImplementedError

    @property
    def differentiable(self) -> bool:
        """Whether the GP's samples are differentiable and `bends` is defined."""
        return self._power is None and self._has_bends

    @property
    def scales(self) -> Array:
        """The ARD weight 10^θ of each variable, which is its inverse squared length scale."""
        scales = 10.0**self.theta
        return np.full(len(self.factors), scales[0]) if self.isotropic else scales

    @property
    def _has_bends(self) -> bool:
        return type(self).bends is not Stationary.bends

    @property
    def _power(self) -> float | None:
        return None

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        spans = np.where(factors, 1.0, np.ptp(X, axis=0))
        # At `unit`, opposite ends of one variable are at D = 1.
        unit = -(self._power or 2.0) * np.log10(np.where(spans > 0, spans, 1.0))
        start = unit + np.log10(np.where(factors, 1.0, 8.0) / X.shape[1])
        # The shortest length scale allowed is at most a tenth of the spacing of points on a line.
        finest = max(8, 2 * math.log10(len(X) + 1) + 2)
        lower, upper = unit - 6, unit + np.where(factors, 2, finest)
        if self.isotropic:
            return ThetaRange(*(np.array([end]) for end in (start.min(), lower.min(), upper.max())))
        return ThetaRange(start, lower, upper)

    def cross(self, A: Array, B: Array) -> Array:
        return self._build(A, B, keep_slopes=False).values

    def linearize(self, A: Array, B: Array) -> StationaryBlock:
        return self._build(A, B, keep_slopes=True)

    def matrix(self, X: Array) -> Array:
        A, Bt, scales = self._operands(X, X)
        n = len(X)
        out, starts = np.empty((n, n)), range(0, n, _PANEL)

        def fill(assigned: slice) -> None:
            values, slopes = np.empty((2, _PANEL * n))
            # Lower panels are wider. Alternating narrow and wide ones balances the threads' work.
            for number in range(assigned.start, assigned.stop):
                start = starts[-1 - number // 2 if number % 2 else number // 2]
                stop = min(start + _PANEL, n)
                panel = values[: (stop - start) * stop].reshape(-1, stop)
                loops.distances(A[start:stop], Bt, scales, self.factors, self._power, panel)
                self.profile(panel.ravel(), slopes[: panel.size])
                loops.mirror(panel, start, out)

        over_rows(fill, len(starts), n * n // 2)
        return out

    def diagonal(self, X: Array) -> Array:
        return np.ones(len(X))

    def diagonal_gradient(self, X: Array) -> Array:
        return np.zeros(X.shape)

    def triangles(self, P: Array) -> Triangles:
        (count, m, _), scales = P.shape, self._operands(P[0], P[0])[2]
        Pt = np.ascontiguousarray(P.transpose(0, 2, 1), dtype=float)
        values, slopes = np.empty((2, count, m * (m + 1) // 2))
        loops.triangle_distances(Pt, scales, self.factors, self._power, values)
        self.profile(values.ravel(), slopes.ravel())

        def theta_gradient(weights: Array) -> Array:
            gradient = np.zeros(len(scales))
            loops.triangle_gradient(Pt, self.factors, self._power, weights * slopes, gradient)
            return self.in_theta(gradient)

        return Triangles(values, theta_gradient)

    def ard_weights(self, X: Array) -> Array:
        return np.where(self.factors, self.scales, self.scales ** (2 / (self._power or 2)))

    def theta_derivatives(self, X: Array, weights: Array) -> tuple[Array, Array]:
        if not self._has_bends:
            return super().theta_derivatives(X, weights)
        block, p = self.linearize(X, X), len(self.theta)
        curvature = replace(block, slopes=self.bends(self.distances(X, X))[0])
        first, second = np.empty((p, len(X), len(X))), np.empty((p, p))
        for k in range(p):  # D is a sum of p terms, and ∂D/∂θₖ is ln 10 times the kth term.
            alone = self.bind(np.where(np.arange(p) == k, self.theta, -np.inf), self.factors)
            change = math.log(10) * alone.distances(X, X)
            first[k], second[k] = change * block.slopes, curvature.theta_gradient(weights * change)
        return first, second + np.diag(math.log(10) * block.theta_gradient(weights))

    def distances(self, A: Array, B: Array) -> Array:
        """D, of shape (m, n)."""
        out = np.empty((len(A), len(B)))
        loops.distances(*self._operands(A, B), self.factors, self._power, out)
        return out

    def in_theta(self, by_scales: Array) -> Array:
        """Convert derivatives in the scales, along the last axis, to derivatives in θ."""
        by_logs = by_scales * (math.log(10) * self.scales)
        return by_logs.sum(axis=-1, keepdims=True) if self.isotropic else by_logs

    def _operands(self, A: Array, B: Array) -> tuple[Array, Array, Array]:
        A, Bt = np.ascontiguousarray(A, dtype=float), np.ascontiguousarray(B.T, dtype=float)
        # The compiled loops do not check their indices.
        if not A.shape[1] == len(Bt) == len(scales := self.scales) == len(self.factors):
            raise ValueError(f"the points must have {len(self.factors)} columns, with a theta each")
        return A, Bt, scales

    def _build(self, A: Array, B: Array, keep_slopes: bool) -> StationaryBlock:
        A, Bt, scales = self._operands(A, B)
        m, n = len(A), len(B)
        step = max(_CHUNK // max(n, 1), 1)
        values, slopes = np.empty((m, n)), np.empty((m * keep_slopes, n))

        def fill(assigned: slice) -> None:
            scratch = np.empty((min(step, m), n))
            for start in range(assigned.start, assigned.stop, step):
                rows = slice(start, min(start + step, assigned.stop))
                chunk = values[rows]
                loops.distances(A[rows], Bt, scales, self.factors, self._power, chunk)
                its_slopes = slopes[rows] if keep_slopes else scratch[: len(chunk)]
                self.profile(chunk.ravel(), its_slopes.ravel())

        over_rows(fill, m, m * n)
        return StationaryBlock(self, A, Bt, scales, values, slopes)


@dataclass(slots=True)
class StationaryBlock:
    """With other `slopes`, its gradients are those of another function of D."""

    kernel: Stationary
    A: Array
    Bt: Array
    scales: Array
    values: Array
    slopes: Array

    def theta_gradient(self, weights: Array) -> Array:
        gradient = np.zeros(len(self.scales))
        loops.scale_gradient(*self._operands(weights), gradient)
        return self.kernel.in_theta(gradient)

    def theta_products(self, vector: Array) -> Array:
        """The gradient in θ of each entry of ``values @ vector``, (m, p)."""
        kernel, products = self.kernel, np.empty(self.A.shape)
        vector = np.ascontiguousarray(vector, dtype=float).reshape(self.values.shape[1])
        operands = self.A, self.Bt, kernel.factors, kernel._power, vector, self.slopes
        loops.scale_products(*operands, products)
        return kernel.in_theta(products)

    def input_gradient(self, weights: Array) -> Array:
        gradient = np.empty(self.A.shape)
        loops.input_gradient(*self._operands(weights), gradient)
        return gradient * self.scales

    def _operands(self, weights: Array) -> tuple[Array, Array, Mask, float | None, Array, Array]:
        if weights.shape != self.values.shape:
            raise ValueError(f"weights must have shape {self.values.shape}, got {weights.shape}")
        weights = np.ascontiguousarray(weights, dtype=float)
        return self.A, self.Bt, self.kernel.factors, self.kernel._power, weights, self.slopes
