"""How far each related study can be trusted, by how well it predicts this study's ranks.

    z = β g(x) + c + f(x),    β ∈ {1, 0, −1}

z    the normal scores of this study's results
g    a source's prediction, see `sources.py`
f    a GP for all that is particular to this task, with noise; c is a constant

The three values of β are three hypotheses: the source agrees, it is unrelated, or it is reversed,
as a table of accuracies is for a study of errors. Their probabilities follow by Bayes' rule.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from spotlite._types import Array, Mask
from spotlite.kernels import Matern
from spotlite.search.config import RelatedConfig
from spotlite.search.data.trials import OutputData, normal_scores
from spotlite.search.related.sources import Source, predict

#: The prior variance of c. It is large, since the trials so far may all be good or all be poor.
OFFSET_VARIANCE = 4.0
SLOPES = np.array([[1], [0], [-1]])
MIN_SIGNAL = 0.03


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
        log_odds = np.log(config.hypotheses)[:, None] + np.abs(SLOPES) * np.log(signals)
        if len(data.y) > 1:
            X, y, *_ = data.best_and_sample(config.fit.max_points)
            K = config.variance * Matern().bind(residual_theta(factors), factors).matrix(X)
            root = np.linalg.cholesky(K + config.nugget * np.eye(len(X)) + OFFSET_VARIANCE)
            z, G = (
                solve_triangular(root, M, lower=True)
                for M in (normal_scores(y), predict(sources, X))
            )
            log_odds += SLOPES * (z @ G) - SLOPES**2 * (G**2).sum(axis=0) / 2
        return cls(*softmax(log_odds, axis=0))

    @property
    def weights(self) -> Array:
        """The posterior mean of each β."""
        return self.agrees - self.reversed


def residual_theta(factors: Mask) -> Array:
    """The θ of f. Typical points are about one length scale apart, for any number of variables."""
    return np.log10(np.where(factors, 1, 8) / len(factors))
