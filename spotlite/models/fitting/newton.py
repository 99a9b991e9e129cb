"""Newton steps in a trust region, for a function whose every evaluation is dear.

hope    what the quadratic model expects a step to gain
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.optimize import lsq_linear

from spotlite._types import Array
from spotlite.errors import FactorizationError

MOST_STEPS = 60
#: Limits on a step in each coordinate: for any, and for the last one, which is not checked.
LARGEST_RADIUS, BLIND_RADIUS = 2.0, 0.25


class Expansion(Protocol):
    """A function at one place. Its derivatives are asked for only if the place is accepted."""

    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> Array: ...
    @property
    def curvature(self) -> Array:
        """The negated Hessian, or a positive semidefinite stand-in for it."""


def newton(
    expand: Callable[[Array], Expansion], start: Array, lower: Array, upper: Array, tolerance: float
) -> tuple[float, Array]:
    """The highest value seen, and the place of the top. Ends at a hope below `tolerance`."""
    at, here, radius, trusted = start, expand(start), 1.0, False

    def step_within(radius: float) -> Array:
        return _best_step(here, np.maximum(lower - at, -radius), np.minimum(upper - at, radius))

    for _ in range(MOST_STEPS):
        step = step_within(radius)
        hope = float(step @ (here.gradient - here.curvature @ step / 2))
        if hope < tolerance:
            return here.value, at + step_within(min(radius, BLIND_RADIUS)) if trusted else at
        try:
            there = expand(at + step)
            share = (there.value - here.value) / hope
        except FactorizationError:
            share = -np.inf
        trusted = share > 0.5
        if share > 0.75:
            radius = min(2 * radius, LARGEST_RADIUS)
        elif not share > 0.25:
            radius = np.abs(step).max() / 2
        if share > 0:
            at, here = at + step, there
    return here.value, at


def _best_step(here: Expansion, low: Array, high: Array) -> Array:
    """The top of the quadratic model within a box, as a bounded least-squares problem."""
    step, free = np.zeros(len(low)), low < high
    gradient, curvature = here.gradient[free], here.curvature[np.ix_(free, free)]
    damping = 0.05 * np.abs(gradient) + 1e-8 * (1 + np.abs(curvature).max())  # for plateaus
    root = np.linalg.cholesky(curvature + np.diag(damping))
    bounds = low[free], high[free]
    step[free] = lsq_linear(root.T, np.linalg.solve(root, gradient), bounds, "bvls").x
    return step
