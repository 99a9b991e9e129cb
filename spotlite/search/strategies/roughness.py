"""Tells from the results whether the objective is rough: noisy, stepped or erratic.

Near the minimum of a smooth function, the best few results soon agree far more closely than a
typical result does with them. Noise and jumps keep them apart, and a plateau makes them equal.
"""

import math

import numpy as np

from spotlite.search.config import RoughnessConfig
from spotlite.search.data.trials import TrialData


def roughness(trials: TrialData, config: RoughnessConfig) -> float:
    """From 0 to 1. It falls to zero in a long study, where only fine detail is left to find."""
    losses = np.sort(trials.losses[np.isfinite(trials.losses)])
    by_size = 1 - ramp(len(trials), *config.long_study)
    if len(losses) < config.min_results or losses[config.best - 1] == losses[0]:
        return by_size
    typical, close = losses[[len(losses) // 2, config.best - 1]] - losses[0]
    return min(by_size, 1 - ramp(math.log10(typical) - math.log10(close), *config.decades))


def ramp(value: float, low: float, high: float) -> float:
    """Zero up to `low`, and one from `high` on."""
    return min(max((value - low) / (high - low), 0.0), 1.0)
