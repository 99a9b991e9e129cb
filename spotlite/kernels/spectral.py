"""The spectral mixture kernel, for patterns that repeat along one variable.

    k(τ) = w₀ + Σ wᵢ exp(−10^vᵢ τ²) cos(2π μᵢ τ)

θ    log₁₀ of each wᵢ / w₀, then of each frequency μᵢ, then each vᵢ. The weights add up to one
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spotlite._checks import whole_number
from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, ThetaRange, Triangles

#: The spectrum is that of the data's means in at most so many bins.
BINS = 8192


@dataclass(frozen=True)
class SpectralMixture(Kernel):
    """A constant, and waves that each fade over a length of their own. Use `on` for its column.

    A fit starts from the highest peaks of the data's spectrum.

    Parameters
    ----------
    components : int
        The number of waves. Each has three entries of θ.
    """

    components: int = 4

    def __post_init__(self) -> None:
        whole_number("components", self.components, 1)

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        if len(factors) != 1 or factors[0]:
            raise ValueError("kernel SpectralMixture takes one ordered column: name it with .on()")
        unit, cycles = -math.log10(np.ptp(X) or 1.0), math.log10(len(np.unique(X)) + 1)
        frequencies = unit + np.linspace(0, cycles / 2, self.components)
        start = np.concatenate([0 * frequencies, frequencies, 0 * frequencies + 2 * unit])
        lower, upper = [-6, unit - 2, 2 * unit - 3], [6, unit + cycles, 2 * (unit + cycles) + 1]
        return ThetaRange(start, *np.repeat([lower, upper], self.components, axis=1))

    def start(self, X: Array, y: Array, factors: Mask, shift: float) -> Array:
        theta, x, count = self.theta_range(X, factors).start, X[:, 0], self.components
        if (bins := min(len(np.unique(x)), BINS)) < 4 or np.ptp(y) == 0:
            return theta
        step = np.ptp(x) / (bins - 1)
        places = np.rint((x - x.min()) / step).astype(int)
        means = np.bincount(places, y - y.mean()) / np.maximum(np.bincount(places), 1)
        power = np.abs(np.fft.rfft(means, 8 * bins)) ** 2 + 1e-300
        weights = np.full(count, 1e-3 * power.max())
        for k in range(count):
            if power[peak := int(power.argmax())] > 0:
                weights[k] = power[peak]
                theta[count + k] = math.log10(max(peak, 1) / (8 * bins * step))
                power[max(peak - 12, 0) : peak + 13] = 0  # with its first side lobes
        theta[:count] = np.maximum(np.log10(weights / weights.sum()), -4)
        theta[2 * count :] += max(shift, 0)
        return theta

    def linearize(self, A: Array, B: Array) -> Block:
        return _Block(self, A - B.T)

    def diagonal(self, X: Array) -> Array:
        return np.ones(len(X))

    def diagonal_gradient(self, X: Array) -> Array:
        return np.zeros(X.shape)

    def triangles(self, P: Array) -> Triangles:
        rows, columns = np.tril_indices(P.shape[1])
        block = _Block(self, P[:, rows, 0] - P[:, columns, 0])
        return Triangles(block.values, block.theta_gradient)

    def relevance(self, X: Array) -> Array:
        weights, frequencies, scales = self.parts()
        return np.array([weights @ (scales + 2 * (np.pi * frequencies) ** 2)])

    def parts(self) -> tuple[Array, Array, Array]:
        """The waves' weights, frequencies and 10^v."""
        ratios, frequencies, scales = 10 ** self.theta.reshape(3, -1)
        return ratios / (1 + ratios.sum()), frequencies, scales


class _Block:
    """Each distinct lag is worked out once, and on a grid there are few."""

    def __init__(self, kernel: SpectralMixture, lags: Array) -> None:
        self._parts, self._signs = np.transpose(kernel.parts()), np.sign(lags)
        self._lags, self._places = np.unique(np.abs(lags), return_inverse=True)
        self._distinct = np.ones(len(self._lags))
        for weight, frequency, scale in self._parts:
            fade = np.exp(-scale * self._lags**2)
            self._distinct += weight * (fade * np.cos(2 * np.pi * frequency * self._lags) - 1)
        self.values = self._distinct[self._places].reshape(lags.shape)

    def theta_gradient(self, weights: Array) -> Array:
        totals, lags = np.bincount(self._places.ravel(), weights.ravel()), self._lags
        gradient = np.empty(self._parts.shape)
        for k, (weight, frequency, scale) in enumerate(self._parts):
            wave, turn = self._wave(frequency, scale)
            changes = np.array([wave - self._distinct, lags * turn, -scale * lags**2 * wave])
            gradient[k] = math.log(10) * weight * changes @ totals
        return gradient.T.ravel()

    def input_gradient(self, weights: Array) -> Array:
        slopes = np.zeros(len(self._lags))
        for weight, frequency, scale in self._parts:
            wave, turn = self._wave(frequency, scale)
            slopes += weight * (turn - 2 * scale * self._lags * wave)
        signed = self._signs * slopes[self._places].reshape(weights.shape)
        return np.vecdot(weights, signed)[:, None]

    def _wave(self, frequency: float, scale: float) -> tuple[Array, Array]:
        """One wave, and the part of its slope that its phase makes."""
        fade, speed = np.exp(-scale * self._lags**2), 2 * np.pi * frequency
        return fade * np.cos(speed * self._lags), -speed * fade * np.sin(speed * self._lags)
