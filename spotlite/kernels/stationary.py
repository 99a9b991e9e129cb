"""Kernels that are a function of one weighted distance,

    D = Σ_ordered 10^θₖ (xₖ − x'ₖ)² + Σ_factor 10^θₖ [xₖ ≠ x'ₖ].

Each is defined by its value and its slope in D.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from spotlite._checks import positive_number
from spotlite._threads import over_rows
from spotlite._types import Array, Mask
from spotlite.kernels import builders
from spotlite.kernels.base import Kernel, ThetaRange

#: Entries built at a time, so that the distances are still in the cache for the profile.
_CHUNK = 16_384
#: Rows of a symmetric matrix that are built at a time, up to the diagonal, and then mirrored.
_PANEL = 32


@dataclass(frozen=True, kw_only=True)
class Stationary(Kernel):
    """Base of the kernels k(D). With `isotropic`, all variables share one θ."""

    isotropic: bool = False

    @abstractmethod
    def profile(self, values: Array, slopes: Array) -> None:
        """Overwrite the flat array `values`, which holds D, with k(D), and `slopes` with k′(D)."""

    @property
    def _power(self) -> float | None:
        return None

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        spans = np.where(factors, 1.0, np.ptp(X, axis=0))
        # At `unit`, opposite ends of one variable are at D = 1.
        unit = -(self._power or 2.0) * np.log10(np.where(spans > 0, spans, 1.0))
        start = unit + np.log10(np.where(factors, 1.0, 8.0) / X.shape[1])
        lower, upper = unit - 6, unit + np.where(factors, 2, 8)
        if self.isotropic:
            return ThetaRange(*(np.array([end]) for end in (start.min(), lower.min(), upper.max())))
        return ThetaRange(start, lower, upper)

    def cross(self, A: Array, B: Array) -> Array:
        return self._build(A, B, keep_slopes=False).values

    def linearize(self, A: Array, B: Array) -> _Block:
        return self._build(A, B, keep_slopes=True)

    def matrix(self, X: Array) -> Array:
        A, Bt, scales = self._operands(X, X)
        n = len(X)
        out, starts = np.empty((n, n)), range(0, n, _PANEL)

        def fill(share: slice) -> None:
            values, slopes = np.empty((2, _PANEL * n))
            # Panels grow toward the bottom. Short and long ones in turn give threads equal shares.
            for number in range(share.start, share.stop):
                start = starts[-1 - number // 2 if number % 2 else number // 2]
                stop = min(start + _PANEL, n)
                panel = values[: (stop - start) * stop].reshape(-1, stop)
                builders.distances(A[start:stop], Bt, scales, self.factors, self._power, panel)
                self.profile(panel.ravel(), slopes[: panel.size])
                builders.mirror(panel, start, out)

        over_rows(fill, len(starts), n * n // 2)
        return out

    def _operands(self, A: Array, B: Array) -> tuple[Array, Array, Array]:
        A, Bt = np.ascontiguousarray(A, dtype=float), np.ascontiguousarray(B.T, dtype=float)
        scales = np.full(len(Bt), 10.0 ** self.theta[0]) if self.isotropic else 10.0**self.theta
        if not A.shape[1] == len(Bt) == len(scales) == len(self.factors):  # Numba checks no index
            raise ValueError(f"the points must have {len(self.factors)} columns, with a theta each")
        return A, Bt, scales

    def _build(self, A: Array, B: Array, keep_slopes: bool) -> _Block:
        A, Bt, scales = self._operands(A, B)
        m, n = len(A), len(B)
        step = max(_CHUNK // max(n, 1), 1)
        values, slopes = np.empty((m, n)), np.empty((m * keep_slopes, n))

        def fill(share: slice) -> None:
            scratch = np.empty((min(step, m), n))
            for start in range(share.start, share.stop, step):
                rows = slice(start, min(start + step, share.stop))
                chunk = values[rows]
                builders.distances(A[rows], Bt, scales, self.factors, self._power, chunk)
                self.profile(
                    chunk.ravel(), (slopes[rows] if keep_slopes else scratch[: len(chunk)]).ravel()
                )

        over_rows(fill, m, m * n)
        return _Block(self, A, Bt, scales, values, slopes)


@dataclass(slots=True)
class _Block:
    kernel: Stationary
    A: Array
    Bt: Array
    scales: Array
    values: Array
    slopes: Array

    def theta_gradient(self, weights: Array) -> Array:
        gradient = np.zeros(len(self.scales))
        builders.scale_gradient(*self._operands(weights), gradient)
        return self._in_theta(gradient)

    def theta_products(self, vector: Array) -> Array:
        """The gradient in θ of each entry of ``values @ vector``, (m, p)."""
        kernel, products = self.kernel, np.empty(self.A.shape)
        vector = np.ascontiguousarray(vector, dtype=float).reshape(self.values.shape[1])
        builders.scale_products(
            self.A, self.Bt, kernel.factors, kernel._power, vector, self.slopes, products
        )
        return self._in_theta(products)

    def input_gradient(self, weights: Array) -> Array:
        gradient = np.empty(self.A.shape)
        builders.input_gradient(*self._operands(weights), gradient)
        return gradient * self.scales

    def _in_theta(self, by_scales: Array) -> Array:
        by_logs = by_scales * (math.log(10) * self.scales)
        return by_logs.sum(axis=-1, keepdims=True) if self.kernel.isotropic else by_logs

    def _operands(self, weights: Array) -> tuple[Array, Array, Mask, float | None, Array, Array]:
        if weights.shape != self.values.shape:
            raise ValueError(f"weights must have shape {self.values.shape}, got {weights.shape}")
        weights = np.ascontiguousarray(weights, dtype=float)
        return self.A, self.Bt, self.kernel.factors, self.kernel._power, weights, self.slopes


@dataclass(frozen=True)
class Gauss(Stationary):
    """``exp(−D)``, for functions that are smooth to every order.

    Parameters
    ----------
    isotropic : bool
        One θ for all variables, instead of one each.
    """

    def profile(self, values: Array, slopes: Array) -> None:
        builders.exponential(values, slopes)


_MATERN = {0.5: builders.matern12, 1.5: builders.matern32, 2.5: builders.matern52}


@dataclass(frozen=True)
class Matern(Stationary):
    """The Matérn kernel of ``r = √D``, so that ``10^θ = 1/ℓ²``.

    Parameters
    ----------
    nu : {0.5, 1.5, 2.5}
        The smoothness: functions are continuous, once or twice differentiable.
    isotropic : bool
        One θ for all variables, instead of one each.
    """

    nu: float = 2.5

    def __post_init__(self) -> None:
        if self.nu not in _MATERN:
            raise ValueError(f"nu must be 0.5, 1.5 or 2.5, got {self.nu!r}")

    def profile(self, values: Array, slopes: Array) -> None:
        _MATERN[self.nu](values, slopes)


@dataclass(frozen=True)
class PowerExponential(Stationary):
    """``exp(−Σ 10^θₖ |xₖ − x'ₖ|ᵖ)``, with the weighted Hamming distance for factors.

    Parameters
    ----------
    power : float
        p, with 0 < p ≤ 2. Beyond 2 the kernel is not positive definite.
    isotropic : bool
        One θ for all variables, instead of one each.
    """

    power: float = 1.9

    def __post_init__(self) -> None:
        if positive_number("power", self.power) > 2:
            raise ValueError(f"power must be at most 2, got {self.power}")

    @property
    def _power(self) -> float | None:
        return None if self.power == 2 else float(self.power)

    def profile(self, values: Array, slopes: Array) -> None:
        builders.exponential(values, slopes)
