"""A GP of each related study, fitted once to the normal scores of its results.

Ranks make the studies comparable, whatever the scale of their values (a Gaussian copula).

source    a related study
g(x)      a source's posterior mean. It is near zero everywhere if its results are only noise
"""

import math
from typing import NamedTuple, Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels import Matern
from spotlite.models import Kriging
from spotlite.models.fitting.map_fit import LogPosterior
from spotlite.search.config import RelatedConfig
from spotlite.search.data.trials import OutputData, RelatedData, TrialData, normal_scores
from spotlite.search.surrogates.map_gp import build_prior, held_kriging


class Source(NamedTuple):
    position: int  # among the related studies
    model: Kriging  # of the shared columns
    shared: Mask
    best: Array  # its most promising trials, with NaN in the other columns
    signal: float  # the correlation of its scores and their leave-one-out predictions, times √n

    @classmethod
    def fit(cls, position: int, data: OutputData, factors: Mask, config: RelatedConfig) -> Self:
        """A MAP fit of a Matérn kernel with ARD. A variable that this study lacks acts as noise."""
        shared = ~np.isnan(data.X[0])
        own, factors, kernel = data._replace(X=data.X[:, shared]), factors[shared], Matern()
        corners = np.outer([0, 1], np.ones(len(factors)))
        deviations, steps = np.outer([config.ard_deviation, config.ard_step], corners[1])
        prior = build_prior(kernel.theta_range(corners, factors), deviations, steps, config.fit, {})
        X, y, *_ = own.best_and_sample(config.fit.max_points)
        density = LogPosterior(kernel, factors, prior.unwarped(), X, y)
        fit = density.maximize(None, config.fit.evaluations, restart_every=1)
        model = own.into(held_kriging(fit, kernel, factors).fit)  # a mean is free of the units
        best = np.argsort(model.predict(own.X), kind="stable")[: config.best_trials]
        predicted = own.y - model.leave_one_out()[0]
        signal = float(np.corrcoef(own.y, predicted)[0, 1]) if np.ptp(predicted) else 0.0
        return cls(position, model, shared, data.X[best], signal * len(own.y) ** 0.5)

    def __call__(self, X: Array) -> Array:
        return self.model.predict(X[:, self.shared])

    def cautious(self, X: Array, sign: float = 1) -> Array:
        """sign · g, plus up to one where the source has no trials and so only extrapolates."""
        mean, std = self.model.predict(X[:, self.shared], return_std=True)
        return sign * mean + std / math.sqrt(self.model.variance_)


class Sources:
    """The models of the related studies. Each is fitted when it is first needed."""

    def __init__(self, factors: Mask, config: RelatedConfig) -> None:
        self._factors, self._config = factors, config
        self._fitted: dict[tuple[int, int, bytes], Source] = {}

    def of(self, trials: TrialData, objective: int) -> list[Source]:
        """Those that have something to say about that objective."""
        pairs = enumerate(trials.related)
        return [self._source(k, data, objective) for k, data in pairs if data.varies(objective)]

    def of_all(self, trials: TrialData) -> list[Source]:
        return [source for k in range(trials.objectives) for source in self.of(trials, k)]

    def _source(self, position: int, data: RelatedData, objective: int) -> Source:
        key = position, objective, data.X.tobytes() + data.Y.tobytes()
        if key not in self._fitted:
            told = ~np.isnan(data.Y[:, objective])
            scores = OutputData(data.X[told], normal_scores(data.Y[told, objective]))
            self._fitted[key] = Source.fit(position, scores, self._factors, self._config)
        return self._fitted[key]
