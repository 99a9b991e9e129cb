"""Covariance functions, for ``Kriging(kernel=...)``."""

from spotlite.kernels.base import Kernel, ThetaRange
from spotlite.kernels.families import Gauss, Matern, PowerExponential, Wendland
from spotlite.kernels.spectral import SpectralMixture
from spotlite.kernels.stationary import Stationary

__all__ = [
    "Gauss",
    "Kernel",
    "Matern",
    "PowerExponential",
    "SpectralMixture",
    "Stationary",
    "ThetaRange",
    "Wendland",
]

BY_NAME: dict[str, Kernel] = {
    "gauss": Gauss(),
    "matern12": Matern(0.5),
    "matern32": Matern(1.5),
    "matern52": Matern(2.5),
    "powexp": PowerExponential(),
    "wendland": Wendland(),
}
