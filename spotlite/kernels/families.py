"""The standard stationary kernels, as functions of the distance D of `stationary.py`."""

from dataclasses import dataclass

import numpy as np

from spotlite._checks import positive_number
from spotlite._types import Array, Mask
from spotlite.kernels import profiles
from spotlite.kernels.base import ThetaRange
from spotlite.kernels.stationary import Stationary


@dataclass(frozen=True)
class Gauss(Stationary):
    """``exp(−D)``, for functions that are smooth to every order.

    Parameters
    ----------
    isotropic : bool
        One θ for all variables, instead of one each.
    """

    def profile(self, values: Array, slopes: Array) -> None:
        profiles.exponential(values, slopes)

    def bends(self, D: Array) -> tuple[Array, Array]:
        return (decay := np.exp(-D)), -decay


_MATERN = {0.5: profiles.matern12, 1.5: profiles.matern32, 2.5: profiles.matern52}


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

    @property
    def differentiable(self) -> bool:
        return self.nu > 1

    def bends(self, D: Array) -> tuple[Array, Array]:
        r = np.sqrt(2 * self.nu * D)
        decay, s = np.exp(-r), np.divide(1, r, out=np.zeros(r.shape), where=r > 1e-30)
        if self.nu == 2.5:
            return 25 / 12 * decay, -125 / 24 * decay * s
        if self.nu == 1.5:
            return 9 / 4 * decay * s, -27 / 8 * decay * (1 + s) * s**2
        return decay * (1 + s) * s**2 / 4, -decay * (1 + 3 * s + 3 * s**2) * s**3 / 8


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

    profile, bends = Gauss.profile, Gauss.bends


@dataclass(frozen=True)
class Wendland(Stationary):
    """A compactly supported polynomial in ``r = √D``: zero for r ≥ 1, so its matrix can be sparse.

    Parameters
    ----------
    smoothness : {0, 1, 2}
        How many times the functions are differentiable.
    isotropic : bool
        One θ for all variables, instead of one each.
    """

    smoothness: int = 1

    def __post_init__(self) -> None:
        if self.smoothness not in (0, 1, 2):
            raise ValueError(f"smoothness must be 0, 1 or 2, got {self.smoothness!r}")

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        if factors.any():  # The exponent depends on the dimension, which each level would raise.
            raise ValueError(
                "kernel Wendland takes no factors: multiply Wendland().on(the numbers' columns) by "
                "another kernel on the factors' columns"
            )
        start, lower, upper = super().theta_range(X, factors)
        return ThetaRange(start - 1, lower, upper)

    def profile(self, values: Array, slopes: Array) -> None:
        j, r = len(self.factors) // 2 + self.smoothness + 1, np.sqrt(values)
        rest = np.maximum(1 - r, 0)
        power = np.where(r < 1, rest ** (j - 1), 0)
        if self.smoothness == 0:
            values[:], slopes[:] = power * rest, -j * power / np.where(r > 0, 2 * r, np.inf)
            return
        once = power * rest**2 * ((j + 1) * r + 1)
        if self.smoothness == 1:
            values[:], slopes[:] = once, -(j + 1) * (j + 2) / 2 * power * rest
        else:
            values[:] = power * rest**3 * ((j + 1) * (j + 3) / 3 * r**2 + (j + 2) * r + 1)
            slopes[:] = -(j + 3) * (j + 4) / 6 * once
