"""Projected L-BFGS in compiled code, for short runs on objectives that take microseconds.

There, the wrapper of SciPy's L-BFGS-B costs more than the objective. Variables that the gradient
presses against a bound are held, the others take a quasi-Newton step, and the step is clipped to
the box. A step that gains too little is shortened by cubic interpolation (Armijo's rule).

x, g    the last accepted point, and its gradient in the scaled variables
s, y    an accepted step, and the fall of the gradient over it
"""

import math

import numpy as np

from spotlite._jit import compiled, compiled_sum, inlined
from spotlite._types import Array
from spotlite.errors import FactorizationError
from spotlite.models.fitting.lbfgs import Objective

MEMORY = 10
#: The longest first step in any variable, in units of its typical step.
FIRST_STEP = 3.0
#: The rows of the work array. The pairs (s, y) follow them, the latest first.
TRIAL, X, GRADIENT, LOWER, UPPER, STEPS, PAIRS = range(7)
#: The entries of the array of scalars.
VALUE, FIRST_VALUE, SCALE, STORED = range(4)


def projected_lbfgs(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    evaluations: int,
    tolerance: float,
    steps: Array | float = 1.0,
) -> tuple[float, Array]:
    """The highest value seen and its argument. The arguments are those of `lbfgs`."""
    at = np.minimum(np.maximum(start, lower), upper)
    work, scalars = np.zeros((PAIRS + 2 * MEMORY, len(at))), np.array([-math.inf, 0.0, 0.0, 0.0])
    work[LOWER], work[UPPER], work[STEPS], work[TRIAL] = lower, upper, steps, at
    best = -math.inf, at
    for _ in range(evaluations):
        try:
            value, gradient = objective(at := work[TRIAL].copy())
        except FactorizationError:
            value, gradient = math.nan, at
        if best[0] < value < math.inf:
            best = value, at
        if not _advance(work, scalars, float(value), gradient, tolerance):
            break
    return best


@compiled
def _advance(work: Array, scalars: Array, value: float, gradient: Array, tolerance: float) -> bool:
    """Take the objective at the trial point, and write the next one. False ends the run."""
    trial, x, g, steps = work[TRIAL], work[X], work[GRADIENT], work[STEPS]
    slope = end_slope = largest = 0.0
    for k in range(len(x)):
        slope += g[k] / steps[k] * (trial[k] - x[k])
        end_slope += gradient[k] * (trial[k] - x[k])
        if _is_free(work, trial[k], gradient[k], k):
            largest = max(largest, abs(gradient[k]) * steps[k])
    gain, finite = value - scalars[VALUE], math.isfinite(value + end_slope)
    if scalars[VALUE] == -math.inf:
        if not finite:
            return False
        scalars[FIRST_VALUE], scalars[SCALE] = value, min(1.0, FIRST_STEP / largest)
    elif not (finite and gain >= 1e-4 * slope):
        share = _cubic_maximum(slope, gain, end_slope) if finite else 0.1
        for k in range(len(x)):
            trial[k] = x[k] + share * (trial[k] - x[k])
        return True
    elif gain <= tolerance * max(value - scalars[FIRST_VALUE], 1.0) and end_slope < 0.9 * slope:
        return False
    else:
        _remember(work, scalars, gradient, slope - end_slope)
    scalars[VALUE] = value
    for k in range(len(x)):
        x[k], g[k] = trial[k], gradient[k] * steps[k]
    if not _step(work, scalars):  # clipping has made it a step downhill
        scalars[STORED] = 0
        _step(work, scalars)
    return largest > 1e-7


@inlined
def _is_free(work: Array, at: float, slope: float, k: int) -> bool:
    return at < work[UPPER, k] if slope > 0 else at > work[LOWER, k]


@inlined
def _cubic_maximum(slope: float, gain: float, end_slope: float) -> float:
    """Where in [0.05, 0.7] the cubic with these slopes at 0 and 1, and this rise, is highest."""
    second, third = 3 * gain - 2 * slope - end_slope, slope + end_slope - 2 * gain
    share = slope / (math.sqrt(max(second * second - 3 * third * slope, 0.0)) - second)
    return min(share, 0.7) if share > 0.05 else 0.05


@inlined
def _remember(work: Array, scalars: Array, gradient: Array, curvature: float) -> None:
    """Store the pair (s, y). If the objective was not concave along s, lengthen the steps."""
    if curvature <= 0:
        scalars[SCALE] *= 4
        return
    for row in range(len(work) - 1, PAIRS + 1, -1):
        for k in range(len(gradient)):
            work[row, k] = work[row - 2, k]
    square = 0.0
    for k in range(len(gradient)):
        work[PAIRS, k] = (work[TRIAL, k] - work[X, k]) / work[STEPS, k]
        work[PAIRS + 1, k] = work[GRADIENT, k] - gradient[k] * work[STEPS, k]
        square += work[PAIRS + 1, k] ** 2 if work[PAIRS, k] else 0.0
    scalars[SCALE], scalars[STORED] = curvature / square, min(scalars[STORED] + 1, MEMORY)


@compiled_sum
def _step(work: Array, scalars: Array) -> bool:
    """The two-loop recursion on the free variables. Returns whether the clipped step ascends."""
    x, g, n, stored = work[X], work[GRADIENT], work.shape[1], int(scalars[STORED])
    free, p, alphas, rhos = np.empty(n), np.empty(n), np.empty(stored), np.empty(stored)
    for k in range(n):
        free[k] = _is_free(work, x[k], g[k], k)
        p[k] = free[k] * g[k]
    for i in range(stored):
        s, y, curvature, along = work[PAIRS + 2 * i], work[PAIRS + 2 * i + 1], 0.0, 0.0
        for k in range(n):
            curvature += free[k] * s[k] * y[k]
            along += s[k] * p[k]
        rhos[i] = 1 / curvature if curvature > 0 else 0.0
        alphas[i] = rhos[i] * along
        for k in range(n):
            p[k] -= alphas[i] * free[k] * y[k]
    for k in range(n):
        p[k] *= scalars[SCALE]
    for i in range(stored - 1, -1, -1):
        s, y, along = work[PAIRS + 2 * i], work[PAIRS + 2 * i + 1], 0.0
        for k in range(n):
            along += y[k] * p[k]
        for k in range(n):
            p[k] += (alphas[i] - rhos[i] * along) * free[k] * s[k]
    slope = 0.0
    for k in range(n):
        work[TRIAL, k] = min(max(x[k] + p[k] * work[STEPS, k], work[LOWER, k]), work[UPPER, k])
        slope += g[k] / work[STEPS, k] * (work[TRIAL, k] - x[k])
    return slope > 0
