"""What the global and the local GP share: their prior, and the model that a MAP fit leads to."""

from typing import Any

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.base import Kernel, ThetaRange
from spotlite.models import Kriging
from spotlite.models.data.inputs import var_types
from spotlite.models.fitting.map_fit import LEADING, Hyperparameters, Prior
from spotlite.models.gp.ordinary import Bound, OrdinaryKriging
from spotlite.models.kriging import prefer_low_rank
from spotlite.search.config import FitConfig


def build_prior(
    theta: ThetaRange, deviations: Array, steps: Array, config: FitConfig, held: dict[int, float]
) -> Prior:
    """The priors of the nugget and the warp, and one of θ that is centred on the kernel's start."""
    leading = np.transpose([config.log_nugget, config.power, config.log_shift])
    kernel = [theta.start, deviations, theta.lower, theta.upper, steps]
    return Prior(*np.hstack([leading, kernel])).holding(held)


def switched_off(without: frozenset[str]) -> dict[int, float]:
    """The entries of the fitted vector that are held in order to remove the named terms."""
    entries = {
        "warp": {1: 1.0},
        "quadratic": {LEADING + 1: -30.0, LEADING + 2: -30.0},
        "main_effects": {LEADING + 3: -30.0},
    }
    return {place: value for name in without for place, value in entries.get(name, {}).items()}


def held_kriging(fit: Hyperparameters, kernel: Kernel, factors: Mask) -> Kriging:
    """A model of warped results with these hyperparameters, ready for its data."""
    held: dict[str, Any] = {"theta": fit.theta, "variance": fit.variance, "nugget": fit.nugget}
    return prefer_low_rank(Kriging(kernel, var_type=var_types(factors), optimize=False, **held))


def held_gp(fit: Hyperparameters, kernel: Bound, factors: Mask) -> OrdinaryKriging[Bound]:
    """The same model for the search's own steps, which need no checks and no other solver."""
    return OrdinaryKriging(kernel.bind(np.array(fit.theta), factors), fit.variance, fit.nugget)
