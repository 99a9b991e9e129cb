"""The closed-form acquisitions, as functions of the posterior mean and deviation at a point.

best    the value to improve on
z       (best − mean) / std
φ, Φ    the standard normal density and distribution

Each returns its score, of which more is better, and the score's derivatives in mean and in std.
Sources: Jones et al. 1998 (EI), Ament et al. 2023 (log EI), Huang et al. 2006 (augmented EI).
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.special import erfcx, log_ndtr

from spotlite._checks import one_of
from spotlite._jit import compiled
from spotlite._types import Array

Scores: TypeAlias = tuple[Array, Array, Array]
Formula: TypeAlias = Callable[[Array, Array, float], Scores]

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def log_expected_improvement(mean: Array, std: Array, best: float) -> Scores:
    """log EI, which keeps a useful gradient where EI itself underflows to zero."""
    scores = np.empty((3, len(mean)))
    _log_expected_improvement((best - mean) / std, np.ascontiguousarray(std), scores)
    return scores[0], scores[1], scores[2]


@compiled
def _log_expected_improvement(scaled: Array, std: Array, out: Array) -> None:
    # EI = std h(z), with h = φ + zΦ, whose derivative is Φ.
    for i in range(len(scaled)):
        z = min(max(scaled[i], -1e100), 1e100)
        log_density = -0.5 * z * z - _LOG_ROOT_2PI
        if z > -20:
            density, mass = math.exp(log_density), 0.5 * math.erfc(-z / math.sqrt(2))
            h = density + z * mass
            log_h = math.log(h)
        else:  # φ and zΦ nearly cancel, so expand h/φ in 1/z²; Φ/φ follows from it
            t = 1 / (z * z)
            h = t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t * (1 - 11 * t)))))
            density, mass, log_h = 1.0, (h - 1) / z, log_density + math.log(h)
        out[0, i] = math.log(std[i]) + log_h
        out[1, i] = -mass / h / std[i]
        out[2, i] = density / h / std[i]


def log_augmented_improvement(mean: Array, std: Array, best: float, noise: float) -> Scores:
    """The logarithm of augmented EI, which is EI times 1 − √(noise / (std² + noise)).

    The factor is near zero where a trial would show only noise, and is one without noise.
    """
    scores, std = np.empty((3, len(mean))), np.ascontiguousarray(std)
    _log_expected_improvement((best - mean) / std, std, scores)
    _discount(std, noise, scores)
    return scores[0], scores[1], scores[2]


@compiled
def _discount(std: Array, noise: float, out: Array) -> None:
    for i in range(len(std)):
        total = std[i] ** 2 + noise
        root = math.sqrt(noise / total)
        out[0, i] += np.log(std[i] ** 2 / total / (1 + root))  # log(1 − root), without cancellation
        out[2, i] += root * (1 + root) / std[i]


def log_probability_of_improvement(mean: Array, std: Array, best: float) -> Scores:
    """log PI, with a margin of a tenth of a deviation. Without one, PI takes ever smaller steps."""
    return log_probability_below(mean, std, best, margin=0.1)


def log_probability_below(mean: Array, std: Array, best: float, margin: float = 0.0) -> Scores:
    """log Φ(z − margin). With a constraint's limit as `best`, it is the chance that it holds."""
    z = np.clip((best - mean) / std, -1e100, 1e100)
    slope = math.sqrt(2 / math.pi) / erfcx(np.maximum(margin - z, -30) / math.sqrt(2)) / std  # φ/Φ
    return log_ndtr(z - margin), -slope, -slope * z


def lower_confidence_bound(mean: Array, std: Array, best: float) -> Scores:
    """Two deviations below the mean."""
    return 2 * std - mean, np.full(len(mean), -1.0), np.full(len(mean), 2.0)


def lowest_mean(mean: Array, std: Array, best: float) -> Scores:
    """The mean alone, which never explores."""
    return -mean, np.full(len(mean), -1.0), np.zeros(len(mean))


THOMPSON = "thompson"
BY_NAME: dict[str, Formula] = {
    "ei": log_expected_improvement,
    "pi": log_probability_of_improvement,
    "lcb": lower_confidence_bound,
    "mean": lowest_mean,
    THOMPSON: lowest_mean,  # a placeholder: `strategies/thompson.py` draws a function instead
}


def as_formula(choice: Any) -> Formula:
    """The acquisition of that name, or a user's ``score(mean, std, best)``."""
    if isinstance(choice, str):
        return BY_NAME[one_of("acquisition", choice, BY_NAME)]
    if not callable(choice) or isinstance(choice, type):
        raise TypeError(
            f"acquisition must be a name or a callable score(mean, std, best), got {choice!r}"
        )
    return _UserFormula(choice)


class _UserFormula:
    """A user's score, with central differences in mean and std for its derivatives."""

    def __init__(self, score: Callable[[Array, Array, float], Any]) -> None:
        self._score = score

    def __call__(self, mean: Array, std: Array, best: float) -> Scores:
        step = 1e-4 * std
        with np.errstate(invalid="ignore"):
            by_mean = self._call(mean + step, std, best) - self._call(mean - step, std, best)
            by_std = self._call(mean, std + step, best) - self._call(mean, std - step, best)
        return self._call(mean, std, best), by_mean / (2 * step), by_std / (2 * step)

    def _call(self, mean: Array, std: Array, best: float) -> Array:
        scores = np.asarray(self._score(mean, std, best), dtype=float)
        if scores.shape != mean.shape:
            raise ValueError(
                f"acquisition must return scores of shape {mean.shape}, got {scores.shape}"
            )
        return np.where(np.isnan(scores), -np.inf, scores)
