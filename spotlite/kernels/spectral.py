"""The spectral mixture kernel, for patterns that repeat along one variable.

    k(τ) = w₀ + Σ wᵢ exp(−10^vᵢ τ²) cos(2π μᵢ τ)

τ    the lag x − x'
θ    log₁₀ of each wᵢ / w₀, then of each frequency μᵢ, then each vᵢ. The weights add up to one

Source: Dong et al., *Scalable Log Determinants for Gaussian Process Kernel Learning*, 2017.
"""

import math
from dataclasses import dataclass

import numpy as np

from spotlite._checks import whole_number
from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, Kernel, ThetaRange, Triangles

#: The starting frequencies come from a periodogram of the data, averaged in at most this many bins.
BINS = 8192


@dataclass(frozen=True)
class SpectralMixture(Kernel):
    """A constant plus damped cosines, each with its own length scale. Use `on` for its column.

    A fit starts from the highest peaks of the data's periodogram.

    Parameters
    ----------
    components : int
        The number of cosines. Each has three entries of θ.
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
        bin_of = np.rint((x - x.min()) / step).astype(int)
        means = np.bincount(bin_of, y - y.mean()) / np.maximum(np.bincount(bin_of), 1)
        power = np.abs(np.fft.rfft(means, 8 * bins)) ** 2 + 1e-300
        weights = np.full(count, 1e-3 * power.max())
        for k in range(count):
            if power[peak := int(power.argmax())] > 0:
                weights[k] = power[peak]
                theta[count + k] = math.log10(max(peak, 1) / (8 * bins * step))
                power[max(peak - 12, 0) : peak + 13] = 0  # This clears the first side lobes too.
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

    def ard_weights(self, X: Array) -> Array:
        weights, frequencies, scales = self.parts()
        return np.array([weights @ (scales + 2 * (np.pi * frequencies) ** 2)])

    def parts(self) -> tuple[Array, Array, Array]:
        """The weights wᵢ, the frequencies μᵢ and the decay rates 10^vᵢ of the components."""
        ratios, frequencies, scales = 10 ** self.theta.reshape(3, -1)
        return ratios / (1 + ratios.sum()), frequencies, scales


class _Block:
    """Evaluates the kernel once for each distinct lag, of which data on a grid have few."""

    def __init__(self, kernel: SpectralMixture, lags: Array) -> None:
        self._parts, self._signs = np.transpose(kernel.parts()), np.sign(lags)
        self._lags, self._inverse = np.unique(np.abs(lags), return_inverse=True)
        self._distinct = np.ones(len(self._lags))
        for weight, frequency, scale in self._parts:
            envelope = np.exp(-scale * self._lags**2)
            self._distinct += weight * (envelope * np.cos(2 * np.pi * frequency * self._lags) - 1)
        self.values = self._distinct[self._inverse].reshape(lags.shape)

    def theta_gradient(self, weights: Array) -> Array:
        totals, lags = np.bincount(self._inverse.ravel(), weights.ravel()), self._lags
        gradient = np.empty(self._parts.shape)
        for k, (weight, frequency, scale) in enumerate(self._parts):
            wave, by_phase = self._wave(frequency, scale)
            changes = np.array([wave - self._distinct, lags * by_phase, -scale * lags**2 * wave])
            gradient[k] = math.log(10) * weight * changes @ totals
        return gradient.T.ravel()

    def input_gradient(self, weights: Array) -> Array:
        slopes = np.zeros(len(self._lags))
        for weight, frequency, scale in self._parts:
            wave, by_phase = self._wave(frequency, scale)
            slopes += weight * (by_phase - 2 * scale * self._lags * wave)
        signed = self._signs * slopes[self._inverse].reshape(weights.shape)
        return np.vecdot(weights, signed)[:, None]

    def _wave(self, frequency: float, scale: float) -> tuple[Array, Array]:
        """One damped cosine, and the term of its derivative in τ that comes from the cosine."""
        envelope, omega = np.exp(-scale * self._lags**2), 2 * np.pi * frequency
        return envelope * np.cos(omega * self._lags), -omega * envelope * np.sin(omega * self._lags)
