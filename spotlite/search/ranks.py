"""A second opinion on coarse grids: a rough model of the results' ranks.

Such grids mostly come from experiments, whose values are capped, skewed and far from smooth. Fifty
results cannot tell a likelihood so. Ranks ignore the first two, and the kernel expects the third.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

from spotlite._types import Mask
from spotlite.kernels import PowerExponential
from spotlite.models import Kriging
from spotlite.models.data.inputs import var_types
from spotlite.models.fitting.warps import Warp
from spotlite.search.evidence import Data
from spotlite.search.utility import Forecast

#: The distance between two levels of a factor, and between the ends of an ordered variable.
LEVELS, ENDS = 0.47, 1.1
NUGGET = 0.05


def rank_forecast(factors: Mask, data: Data) -> Forecast:
    """A model of the normal scores, which stand in for the values. Nothing is fitted."""
    y, ordered = data.y, np.sort(data.y)
    middles = (ordered.searchsorted(y, "left") + ordered.searchsorted(y, "right")) / 2
    theta = np.log10(np.where(factors, LEVELS, ENDS) * min(5 / len(factors), 1))
    held: dict[str, Any] = {"theta": theta, "variance": 1.0, "nugget": NUGGET, "optimize": False}
    model = Kriging(PowerExponential(1), var_type=var_types(factors), **held)
    return Forecast(model.fit(data.X, ndtri(middles / len(y))), Warp(0.0, 1.0), 1e-8)
