"""Rungs: the steps at which learning curves are compared, each about 1.5 times the one before.

A curve of any length is reduced to its value at each rung. That value is a mean over the last
fifth of the steps so far, which averages out the noise of single steps.
"""

import itertools

import numpy as np

from spotlite._types import Array

RUNGS = np.array([*itertools.accumulate(range(44), lambda s, _: round(1.5 * s), initial=1)])
SMOOTHING = 0.2


def smoothed(curve: Array, step: int) -> Array:
    """The value of a curve, (steps, outputs), after so many steps."""
    window = max(int(SMOOTHING * step), 1)
    return (curve[step - window : step] / window).sum(axis=0)  # a plain mean could overflow


def at_rungs(curve: Array) -> Array:
    """The values of a curve at each rung that it has reached."""
    reached = RUNGS[: RUNGS.searchsorted(len(curve), "right")].tolist()
    means = [smoothed(curve, step) for step in reached]
    return np.reshape(means, (len(reached), curve.shape[1]))
