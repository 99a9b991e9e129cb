"""Scores for an objective that should match a target. Its model predicts the raw result y.

The improvement on the distance b is the tent function (b − |y|)⁺, with y measured from the target.
It is a second difference of ordinary improvements, so its expectation has a closed form:

    EI = std (h(w − u) − 2 h(−u) + h(−w − u)),    u = |mean| / std,    w = b / std

h, φ, Φ    as in `formulas.py`
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from spotlite._types import Array
from spotlite.search.acquisition.formulas import Formula, Scores, log_expected_improvement
from spotlite.search.surrogates.base import folded_mean

#: Below this w (1 + u) the three terms cancel, and the tent is as good as a spike of area b².
NARROW = 1e-3


def log_expected_closeness(offset: Array, std: Array, best: float) -> Scores:
    """log E(best − |y|)⁺ for a normal y whose mean is `offset`."""
    gap, best = np.abs(offset), max(best, 1e-300)
    terms = np.array([log_expected_improvement(gap, std, edge) for edge in (best, 0.0, -best)])
    shares = np.array([[1], [-2], [1]]) * np.exp(np.minimum(terms[:, 0] - terms[0, 0], 0))
    total = np.maximum(shares.sum(axis=0), 1e-300)
    tent = [terms[0, 0] + np.log(total), *(shares[:, None] * terms[:, 1:]).sum(axis=0) / total]
    u = np.minimum(gap / std, 1e100)
    log_density = -(u**2) / 2 - np.log(std * math.sqrt(2 * math.pi))
    spike = [2 * math.log(best) + log_density, -u / std, (u**2 - 1) / std]
    score, by_gap, by_std = np.where(best / std * (1 + u) < NARROW, spike, tent)
    return score, np.sign(offset) * by_gap, by_std


@dataclass(frozen=True)
class OfDistance:
    """Any other formula, applied to the mean and the deviation of the distance |y|."""

    formula: Formula

    def __call__(self, offset: Array, std: Array, best: float) -> Scores:
        z, mean = np.clip(offset / std, -40, 40), folded_mean(offset, std)
        by_offset, by_std = erf(z / math.sqrt(2)), math.sqrt(2 / math.pi) * np.exp(-z * z / 2)
        spread = std * np.sqrt(1 + z**2 - folded_mean(z, np.ones(len(z))) ** 2)
        score, by_mean, by_spread = self.formula(mean, spread, best)
        return (
            score,
            by_mean * by_offset + by_spread * (offset - mean * by_offset) / spread,
            by_mean * by_std + by_spread * (std - mean * by_std) / spread,
        )


@dataclass(frozen=True)
class FromTarget:
    """A formula of the offset from the target, as a formula of the model's mean."""

    formula: Formula
    target: float

    def __call__(self, mean: Array, std: Array, best: float) -> Scores:
        return self.formula(mean - self.target, std, best)
