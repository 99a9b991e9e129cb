"""The global model: all trials, in the coordinates of the whole space."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spotlite._k import C
from spotlite._types import Array, Indices
from spotlite.kernels.landscape import SHARED, Landscape
from spotlite.models import Kriging
from spotlite.search.belief import Belief, Prior, fit_belief
from spotlite.search.evidence import Evidence
from spotlite.search.growing import GrowingModel
from spotlite.space import Space

#: Hyperparameters are fitted on at most this many points.
FITTED_POINTS = 200


@dataclass
class Survey:
    """What the global model carries from step to step."""

    belief: Belief | None = None
    rows: int = 0  # how many there were at the last fit

    def relevance(self) -> Array:
        """How much a unit of each variable matters, as an inverse length."""
        assert self.belief
        return np.exp(self.belief.theta[SHARED:] / 2)


class WideModel:
    def __init__(self, space: Space) -> None:
        self._factors, self._cache = space.factors, GrowingModel()
        d = space.dimension
        deviations = np.concatenate([[C['glsd'], C['ghs'], C['ghs'], C['asd'], 1.5], np.where(space.factors, C['gsdf'], C['gsd'])])
        steps = np.concatenate([[0.5, 1.5, 1.5, 1, 0.5], np.full(d, 0.5)])
        self._prior = Prior.of(Landscape(), space.factors, C['glam0'], deviations, steps, 'g')

    def current(self, evidence: Evidence, survey: Survey) -> tuple[Kriging, Array]:
        """The model of all usable rows, and their warped values. Refits when that is due."""
        X, y = evidence.data
        if C['half']:
            y = half_rank(y); survey.rows = 0
        if survey.belief is None or not survey.rows <= len(y) < C['grow'] * survey.rows or y.min() < survey.belief.base - survey.belief.warp.unit:
            rows, last = _fitting_rows(X, y), survey.belief
            start = (last.vector, last.fits) if last else (None, 0)
            survey.belief = fit_belief(Landscape(), self._factors, self._prior, X[rows], y[rows], *start, C['git'])
            survey.rows = len(y)
        belief = survey.belief
        t, model = belief.warp(y), belief.model(Landscape(), self._factors)
        return self._cache.get(model.fit, X, t, survey.rows, belief), t


def half_rank(y):
    from scipy.stats import rankdata
    from scipy.special import ndtri
    med = np.median(y); q = (rankdata(y) - .5) / len(y); good = y[y <= med]
    sd = np.sqrt(np.mean((good - med) ** 2)) or 1.
    return np.where(y > med, med + sd * np.maximum(ndtri(q), 0), y)


def _fitting_rows(X, y: Array) -> Indices:
    """All rows, or the best ones and an even sample of the rest."""
    order, half = np.argsort(y, kind="stable"), FITTED_POINTS // 2
    if C['thin'] and len(y) < 400:
        Z = X[order]; D = np.abs(Z[:, None] - Z).max(2); keep = []
        for i in range(len(y)):
            if not keep or D[i, keep].min() > C['thin']: keep.append(i)
        order = order[keep]
    if len(order) <= FITTED_POINTS:
        return order
    return np.concatenate([order[:half], order[np.linspace(half, len(order) - 1, half).astype(int)]])
