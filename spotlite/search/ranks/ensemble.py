"""A mixture of GPs, one for each posterior sample of the hyperparameters.

A few dozen results do not determine the weight of each variable. A single best fit would drop
variables that matter, whereas the samples stay in doubt until the data decide. The symbols are
those of `loops.py`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.linalg.blocks import row_blocks
from spotlite.search.ranks import loops

#: Queries that are predicted at a time, so that their variograms stay in the cache.
BATCH = 256


class Specification(NamedTuple):
    """All that is known of the model before there are results."""

    features: Callable[[Array], Array]  # the d columns that the kernel sees, from a trial's X
    factors: Mask  # (d,)
    mean: float  # of the scores
    shape: Array
    prior: Array  # (2, d + 2), the mean and the deviation of each entry of h

    def variograms(self, A: Array, B: Array) -> Array:
        return loops.variograms(A, np.ascontiguousarray(B.T), self.factors, self.shape)


class Ensemble:
    """Predicts the mixture's mean and deviation. The deviation is multiplied by `inflation`."""

    nugget_ = 0.0  # ranks have no declared noise, so no trial is discounted for it

    def __init__(self, specification: Specification, inflation: float = 1.0) -> None:
        self._specification, self._inflation = specification, inflation

    def fit(self, X: Array, t: Array, weights: Array, start: Array, draws: Array) -> Self:
        """Sample the hyperparameters from `start` on. `draws` are those of `loops.sample`."""
        model = self._specification
        t = t - model.mean
        delta = model.variograms(F := model.features(X), F)
        self.samples_ = loops.sample(delta, t, weights, model.shape, model.prior, start, draws)
        self._ard = np.exp(self.samples_[:, :-2])
        self._variances = self._condition(F, t, weights, delta)
        return self

    def update(self, X: Array, y: Array) -> Self:
        """Add results, with the samples and their variances as they are."""
        model, weights = self._specification, np.append(self._weights, np.ones(len(y)))
        F = np.vstack([self._F, model.features(X)])
        self._condition(F, np.append(self._t, y - model.mean), weights, model.variograms(F, F))
        return self

    def predict(self, X: Array, return_std: bool = False) -> Any:
        model, F = self._specification, self._specification.features(X)
        moments = np.empty((2, len(X)))
        for rows in row_blocks(len(X), BATCH):
            D = self._ard @ model.variograms(self._F, F[rows])
            moments[:, rows] = loops.predict(
                D, self.samples_, self._R, self._variances, model.shape
            )
        moments[0] += model.mean
        return (moments[0], self._inflation * np.sqrt(moments[1])) if return_std else moments[0]

    def _condition(self, F: Array, t: Array, weights: Array, delta: Array) -> Array:
        """Factorize each sample's matrix, and return its estimate of σ²."""
        self._F, self._t, self._weights = F, t, weights
        self._R, shape = np.empty((len(self._ard), len(t), len(t) + 1)), self._specification.shape
        members = zip(self._ard @ delta, self.samples_, self._R, strict=True)
        return np.array([loops.condition(D, h, t, weights, shape, R)[1] for D, h, R in members])
