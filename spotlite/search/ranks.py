"""A second opinion on coarse grids: a rough model of the results' ranks.

Such grids mostly come from experiments, whose values are capped, skewed and far from smooth. Fifty
results cannot tell a likelihood so. Ranks ignore the first two, and the kernel expects the third.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from spotlite._types import Array, Mask
from spotlite.kernels import PowerExponential
from spotlite.models import Kriging

#: The distance between two levels of a factor, and between the ends of an ordered variable.
LEVELS, ENDS = 0.47, 1.1
NUGGET = 0.05


def rank_model(factors: Mask, X: Array, y: Array) -> Kriging:
    """A model of the normal scores of y. Nothing is fitted."""
    ordered = np.sort(y)
    middles = (ordered.searchsorted(y, "left") + ordered.searchsorted(y, "right")) / 2
    theta = np.log10(np.where(factors, LEVELS, ENDS) * min(5 / len(factors), 1))
    var_type = ["factor" if factor else "num" for factor in factors]
    held = {"theta": theta, "variance": 1.0, "nugget": NUGGET, "optimize": False}
    return Kriging(PowerExponential(1), var_type=var_type, **held).fit(X, ndtri(middles / len(y)))
