"""How far each related study can be trusted, by how well it predicts this study's ranks.

    z = β g(x) + c + f(x),    β ∈ {1, 0, −1}

z    the normal scores of this study's results
g    a source's prediction, see `sources.py`
f    a GP for all that is particular to this task, with noise; c is a constant

The three values of β are three hypotheses: the source agrees, it is unrelated, or it is reversed,
as a table of accuracies is for a study of errors. Their probabilities follow by Bayes' rule.

A smooth f can imitate any smooth g, so that model rejects the wrong sign but hardly ever confirms
the right one. A second likelihood does: z and g as a bivariate normal with the correlation β ρ.
Trials cluster, so each counts there as only a fraction of an independent one.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from spotlite._types import Array, Mask
from spotlite.kernels import Matern
from spotlite.search.config import RelatedConfig
from spotlite.search.data.trials import OutputData, normal_scores
from spotlite.search.related.sources import Source

#: The prior variance of c. It is large, since the trials so far may all be good or all be poor.
OFFSET_VARIANCE = 4.0
SLOPES = np.array([[1], [0], [-1]])
#: A source's prior odds of being related fall with this power of its signal, down to a floor.
SIGNAL_POWER, MIN_SIGNAL = 4, 0.2


class Trust(NamedTuple):
    """The probability of each hypothesis, for each source."""

    agrees: Array
    unrelated: Array
    reversed: Array

    @classmethod
    def of(
        cls, sources: list[Source], data: OutputData, factors: Mask, config: RelatedConfig
    ) -> Self:
        # A source that cannot predict its own trials is unlikely to predict ours.
        signals = np.clip([source.signal / config.full_signal for source in sources], MIN_SIGNAL, 1)
        log_odds = np.log(config.hypotheses)[:, None] + np.abs(SLOPES) * SIGNAL_POWER * np.log(
            signals
        )
        if len(data.y) > 1:
            X, y, *_ = data.best_and_sample(config.fit.max_points)
            z, G = normal_scores(y), np.column_stack([source(X) for source in sources])
            K = config.variance * Matern().bind(residual_theta(factors), factors).matrix(X)
            log_odds += _by_gp(z, G, K + config.nugget * np.eye(len(X)) + OFFSET_VARIANCE)
            log_odds += config.independence * (len(z) - 1) * _by_correlation(z, G, config.rho)
        return cls(*softmax(log_odds, axis=0))

    @property
    def weights(self) -> Array:
        """The posterior mean of each β."""
        return self.agrees - self.reversed


def _by_gp(z: Array, G: Array, K: Array) -> Array:
    """The log likelihood of each β for each source, up to a constant."""
    root = np.linalg.cholesky(K)
    z, G = (solve_triangular(root, M, lower=True) for M in (z, G))
    return SLOPES * (z @ G) - SLOPES**2 * (G**2).sum(axis=0) / 2


def _by_correlation(z: Array, G: Array, rho: float) -> Array:
    """Likewise for one trial, from the sample correlation r of z with each source."""
    z, G, rhos = z - z.mean(), G - G.mean(axis=0), rho * SLOPES
    r = z @ G / np.maximum(np.linalg.norm(z) * np.linalg.norm(G, axis=0), 1e-12)
    return -(np.log(1 - rhos**2) + (1 - 2 * rhos * r + rhos**2) / (1 - rhos**2)) / 2


def residual_theta(factors: Mask) -> Array:
    """The θ of f. Typical points are about one length scale apart, for any number of variables."""
    return np.log10(np.where(factors, 1, 8) / len(factors))
