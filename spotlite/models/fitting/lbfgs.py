"""L-BFGS-B on a budget of evaluations, for likelihoods and acquisitions alike."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from spotlite._types import Array
from spotlite.errors import FactorizationError


class _Spent(Exception):
    """SciPy checks its own budget only between line searches."""


def climb(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    lower: Array,
    upper: Array,
    evaluations: int,
    tolerance: float,
    steps: Array | float = 1.0,
) -> tuple[float, Array]:
    """The highest value seen and its place. `objective` gives a value and its gradient.

    `steps` are the distances over which the value changes by about one. The climb ends when an
    iteration gains less than `tolerance`, and turns back where the objective cannot be computed.
    """
    best, first, calls = (-math.inf, np.clip(start, lower, upper)), math.nan, 0

    def loss(scaled: Array) -> tuple[float, Array]:
        nonlocal best, first, calls
        if (calls := calls + 1) > evaluations:
            raise _Spent
        at = np.minimum(np.maximum(scaled * steps, lower), upper)
        try:
            value, gradient = objective(at)
        except FactorizationError:
            return 1e10, np.zeros(len(at))
        if not math.isfinite(value + gradient.sum()):
            return 1e10, np.zeros(len(at))
        if best[0] == -math.inf:
            first = value
        if value > best[0]:
            best = (value, at)
        return first - value, -gradient * steps

    bounds, options = Bounds(lower / steps, upper / steps), {"ftol": tolerance, "gtol": 1e-7}
    with contextlib.suppress(_Spent):
        minimize(loss, best[1] / steps, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def by_gradients(
    objective: Callable[[Array], tuple[float, Array]], error: Callable[[], float]
) -> Callable[[Array], tuple[float, Array]]:
    """The objective with values that agree with its gradients, if both are only estimates.

    A rise from the best place so far is the integral of the gradient, as long as that lies within
    twice the standard `error` of the latest value.
    """
    best: tuple[float, float, Array, Array] | None = None

    def steered(at: Array) -> tuple[float, Array]:
        nonlocal best
        (value, gradient), height = objective(at), 0.0
        if best:
            top, its_value, place, its_gradient = best
            rise, band = (gradient + its_gradient) @ (at - place) / 2, 2 * error()
            height = top + float(np.clip(rise, value - its_value - band, value - its_value + band))
        if not best or height > best[0]:
            best = height, value, at, gradient
        return height, gradient

    return steered
