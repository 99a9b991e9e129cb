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
    #: The correlation with the last stage, or zero if the finished trials contradict the chain.
    predictive: float = 1.0

    def value_at(self, score: Array) -> Array:
        """The value that has this score. Far beyond the worst trial's score, it is infinite."""
        value = np.interp(score, self.scores, self.values)
        return np.where(score > self.scores[-1] + 0.5, np.inf, value)


class RankChain(NamedTuple):
    stages: list[Stage]
    #: For each trial, the mean and the variance of its score at the last stage.
    means: Array
    variances: Array


class Gaps(NamedTuple):
    """The gaps between the earlier scores of pairs of trials: negative if they swapped places."""

    gaps: Array
    weight: float  # the pairs of n trials hold only n − 1 independent comparisons

    def log_likelihood(self, rhos: Array) -> Array:
        """Of each correlation. One pair in fifty is taken to be an outlier."""
        kept = ndtr(np.outer(rhos / np.sqrt(2 * (1 - rhos**2)), self.gaps))
        return self.weight * np.log(0.01 + 0.98 * kept).sum(axis=1)


def fit_chain(curves: Array, lengths: Indices, results: Array, config: PruningConfig) -> RankChain:
    """`curves` is (n, rungs), with NaN beyond each length. `results` is NaN for pruned trials."""
    finished = ~np.isnan(results)
    end = int(lengths[finished].max() if finished.any() else 2 * lengths.max())
    steps = [step for step in RUNGS[: curves.shape[1]].tolist() if step < config.last_rung * end]
    stages: list[Stage] = []
    scores, history, before = np.zeros(len(curves)), [], 0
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
        gaps = _gaps(z, values, lengths[alive] > before, config)
        rho = _correlation(gaps, before, step, config) if k else 0.0
        # The survivors' ranks are mapped onto the distribution that the chain predicts for them.
        predicted = ndtr((SCORES[:, None] - rho * z) / math.sqrt(1 - rho**2)).mean(axis=1)
        scores[alive] = np.interp(quantiles, predicted, SCORES) if k else ndtri(quantiles)
        before = step
        stages.append(Stage(step, rho, ordered, np.sort(scores[alive])))
        history.append(np.where(alive, scores, np.nan))
    reached = (~np.isnan(history)).sum(axis=0) - 1
    predictive = np.cumprod([1, *(stage.rho for stage in stages[:0:-1])])[::-1]
    for k, stage in enumerate(stages[:-1]):
        z, running = history[k][finished], lengths[finished] > stage.step
        if _misleads(_gaps(z, results[finished], running, config), predictive[k], config):
            predictive[k] = 0
    stages = [stage._replace(predictive=rho) for stage, rho in zip(stages, predictive, strict=True)]
    rho = predictive[reached]
    return RankChain(stages, rho * np.array(history)[reached, np.arange(len(rho))], 1 - rho**2)


def _misleads(gaps: Gaps, rho: float, config: PruningConfig) -> bool:
    """Whether the finished trials are better explained if the ranks at a rung are reversed.

    The chain links only neighbouring stages, so it can miss curves that cross slowly.
    """
    agreeing, reversed_ = gaps.log_likelihood(np.array([rho, config.reversed_rho]))
    return bool(reversed_ - agreeing > math.log(config.odds_against_reversal))


def _correlation(gaps: Gaps, before: int, step: int, config: PruningConfig) -> float:
    """The posterior ρ of one transition. The drift, 1 / ρ² − 1, has a log-normal prior."""
    usual = config.drift * math.log(step / before) + config.first_drift * (before == 1)
    squares = 1 / (1 + usual * np.exp(config.drift_deviation * _PRIOR_GRID))
    log_density = gaps.log_likelihood(np.sqrt(squares)) - _PRIOR_GRID**2 / 2
    density = np.exp(log_density - log_density.max())
    return math.sqrt(density @ squares / density.sum())


def _gaps(z: Array, later: Array, running: Mask, config: PruningConfig) -> Gaps:
    """Compare the latest trials' scores z with their `later` values, unless both had ended."""
    latest = slice(-config.max_compared, None)
    z, later, running = z[latest], later[latest], running[latest]
    gaps = np.subtract.outer(z, z)[np.greater.outer(later, later) & (running | running[:, None])]
    return Gaps(gaps, min((len(z) - 1) / max(len(gaps), 1), 1))
