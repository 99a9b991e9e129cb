"""A Markov chain of how a trial's rank drifts from rung to rung, learned from a study's curves.

    z(next stage) = ρ z + √(1 − ρ²) ε,    ε ~ N(0, 1)

stage    a rung, or last of all the trial's result
z        the normal score of a trial's rank among all trials, the pruned ones included
ρ        the correlation between two stages; it is low while slow starters still overtake

Each ρ is estimated from the pairs of trials that reached the later stage, by whether they kept
their order (Thurstone's model of paired comparisons). Given the earlier scores, that estimate is
not biased by which trials were pruned.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from spotlite._types import Array, Indices, Mask
from spotlite.search.config import PruningConfig
from spotlite.search.data.rungs import RUNGS

#: The grid of normal scores on which distributions are evaluated.
SCORES = np.linspace(-4.5, 3.5, 65)
#: The grid of a drift's logarithm, in standard deviations of its prior.
_PRIOR_GRID = np.linspace(-3, 3, 13)


class Stage(NamedTuple):
    step: int
    rho: float  # with the stage before
    values: Array  # of the trials that reached it, sorted
    scores: Array  # their normal scores

    def value_at(self, score: Array) -> Array:
        """The value that has this score. Far beyond the worst trial's score, it is infinite."""
        value = np.interp(score, self.scores, self.values)
        return np.where(score > self.scores[-1] + 0.5, np.inf, value)


class RankChain(NamedTuple):
    stages: list[Stage]
    #: For each trial, the mean and the variance of its score at the last stage.
    means: Array
    variances: Array


def fit_chain(curves: Array, lengths: Indices, results: Array, config: PruningConfig) -> RankChain:
    """`curves` is (n, rungs), with NaN beyond each length. `results` is NaN for pruned trials."""
    finished = ~np.isnan(results)
    end = int(lengths[finished].max() if finished.any() else 2 * lengths.max())
    steps = [step for step in RUNGS[: curves.shape[1]].tolist() if step < config.last_rung * end]
    stages: list[Stage] = []
    scores, variances, before = np.zeros(len(curves)), np.zeros(len(curves)), 0
    for k, step in enumerate([*steps, end]):
        # A short trial that has finished keeps its result at all later stages.
        values = np.where(finished & (lengths <= step), results, curves[:, min(k, len(steps) - 1)])
        values = results if step == end else values
        if not (alive := ~np.isnan(values)).any():
            break
        z, values = scores[alive], values[alive]
        ordered = np.sort(values)
        quantiles = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2
        quantiles /= len(values)
        rho = _correlation(z, values, lengths[alive] > before, before, step, config) if k else 0.0
        # The survivors' ranks are mapped onto the distribution that the chain predicts for them.
        predicted = ndtr((SCORES[:, None] - rho * z) / math.sqrt(1 - rho**2)).mean(axis=1)
        scores, variances = rho * scores, rho**2 * variances + 1 - rho**2
        scores[alive] = np.interp(quantiles, predicted, SCORES) if k else ndtri(quantiles)
        variances[alive], before = 0, step
        stages.append(Stage(step, rho, ordered, np.sort(scores[alive])))
    return RankChain(stages, scores, variances)


def _correlation(
    z: Array, values: Array, running: Mask, before: int, step: int, config: PruningConfig
) -> float:
    """The posterior ρ of one transition. The drift, 1 / ρ² − 1, has a log-normal prior."""
    usual = config.drift * math.log(step / before) + config.first_drift * (before == 1)
    drifts = usual * np.exp(config.drift_deviation * _PRIOR_GRID)
    latest = slice(-config.max_compared, None)
    z, values, running = z[latest], values[latest], running[latest]
    order = np.greater.outer(values, values) & (running | running[:, None])
    gaps = np.subtract.outer(z, z)[order]  # positive where a pair has kept its order
    chances = 0.01 + 0.98 * ndtr(gaps / np.sqrt(2 * drifts)[:, None])  # 2% are outliers
    # The pairs of n trials hold only n − 1 independent comparisons.
    weight = min((len(z) - 1) / max(len(gaps), 1), 1)
    log_density = weight * np.log(chances).sum(axis=1) - _PRIOR_GRID**2 / 2
    density = np.exp(log_density - log_density.max())
    return math.sqrt(density @ (1 / (1 + drifts)) / density.sum())
