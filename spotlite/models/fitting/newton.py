"""A trust-region Newton method with bounds, for a likelihood that is costly to evaluate.

The trust region is a box. `ratio` is a step's actual gain divided by its predicted gain.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from spotlite._types import Array
from spotlite.errors import FactorizationError
from spotlite.models.fitting.likelihood import QuadraticModel

MAX_STEPS = 60
#: The largest radius of any step, and that of the final step, which is taken without evaluating it.
MAX_RADIUS, FINAL_RADIUS = 2.0, 0.25


def newton(
    expand: Callable[..., QuadraticModel], start: Array, lower: Array, upper: Array, min_gain: float
) -> tuple[float, Array]:
    """The highest value seen, and the maximizer. Stops at a predicted gain below `min_gain`."""
    at, here, radius, trusted = start, expand(start), 1.0, False

    def step_within(radius: float) -> Array:
        return _best_step(here, np.maximum(lower - at, -radius), np.minimum(upper - at, radius))

    for _ in range(MAX_STEPS):
        step = step_within(radius)
        predicted = float(step @ (here.gradient - here.curvature @ step / 2))
        if predicted < min_gain:
            return here.value, at + step_within(min(radius, FINAL_RADIUS)) if trusted else at
        try:
            there = expand(at + step)
            ratio = (there.value - here.value) / predicted
        except FactorizationError:
            ratio = -np.inf
        trusted = ratio > 0.5
        if ratio > 0.75:
            radius = min(2 * radius, MAX_RADIUS)
        elif not ratio > 0.25:
            radius = np.abs(step).max() / 2
        if ratio > 0:
            at, here = at + step, there
    return here.value, at


def _best_step(here: QuadraticModel, low: Array, high: Array) -> Array:
    """Maximize the quadratic model within a box, as a bounded least-squares problem."""
    step, free = np.zeros(len(low)), low < high
    gradient, curvature = here.gradient[free], here.curvature[np.ix_(free, free)]
    # Levenberg–Marquardt damping keeps the step finite where the likelihood is flat.
    damping = 0.05 * np.abs(gradient) + 1e-8 * (1 + np.abs(curvature).max())
    root = np.linalg.cholesky(curvature + np.diag(damping))
    bounds = low[free], high[free]
    step[free] = lsq_linear(root.T, np.linalg.solve(root, gradient), bounds, "bvls").x
    return step
