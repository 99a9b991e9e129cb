"""Maximization by L-BFGS-B within a budget of evaluations, for likelihoods and acquisitions."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from spotlite._types import Array
from spotlite.errors import FactorizationError

Objective = Callable[[Array], tuple[float, Array]]


class _BudgetSpent(Exception):
    """Stops SciPy at the budget, which it checks itself only between line searches."""


def lbfgs(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    evaluations: int,
    tolerance: float,
    steps: Array | float = 1.0,
) -> tuple[float, Array]:
    """The highest value seen and its argument. `objective` returns a value and its gradient.

    `steps` scales the variables: over such a distance, the value should change by about one. The
    run ends when an iteration gains less than `tolerance`. A point at which the objective fails
    gets a large penalty, so that the line search backtracks.
    """
    best, first, calls = (-math.inf, np.clip(start, lower, upper)), math.nan, 0

    def loss(scaled: Array) -> tuple[float, Array]:
        nonlocal best, first, calls
        if (calls := calls + 1) > evaluations:
            raise _BudgetSpent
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
    with contextlib.suppress(_BudgetSpent):
        minimize(loss, best[1] / steps, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def with_consistent_values(objective: Objective, error: Callable[[], float]) -> Objective:
    """Make the values of a stochastic objective agree with its gradients, for a line search.

    The change from the best point so far is the trapezoid rule's integral of the gradient, clipped
    to within two standard errors (`error`) of the change in the estimated values.
    """
    best: tuple[float, float, Array, Array] | None = None

    def consistent(at: Array) -> tuple[float, Array]:
        nonlocal best
        (value, gradient), adjusted = objective(at), 0.0
        if best:
            best_adjusted, best_value, best_at, best_gradient = best
            integral = (gradient + best_gradient) @ (at - best_at) / 2
            change, band = value - best_value, 2 * error()
            adjusted = best_adjusted + float(np.clip(integral, change - band, change + band))
        if not best or adjusted > best[0]:
            best = adjusted, value, at, gradient
        return adjusted, gradient

    return consistent
