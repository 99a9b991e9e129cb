"""Covariance functions, for ``Kriging(kernel=...)``."""

from spotlite.kernels.base import Kernel
from spotlite.kernels.stationary import Gauss, Matern, PowerExponential

__all__ = ["Gauss", "Kernel", "Matern", "PowerExponential"]

BY_NAME: dict[str, Kernel] = {
    "gauss": Gauss(),
    "matern12": Matern(0.5),
    "matern32": Matern(1.5),
    "matern52": Matern(2.5),
    "powexp": PowerExponential(),
}
