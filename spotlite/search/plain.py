"""The textbook loop: one model of the raw values, and the maximum of one acquisition."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite.models import Kriging
from spotlite.search.acquisitions import as_acquisition
from spotlite.search.evidence import Evidence
from spotlite.search.failures import Clearance, with_fantasies
from spotlite.search.growing import GrowingModel
from spotlite.search.maximiser import Maximiser
from spotlite.search.surrogates import as_surrogate
from spotlite.search.utility import Utility
from spotlite.space import Space

#: Hyperparameters are fitted again once the data have grown by this factor.
REFIT_GROWTH = 1.08


class PlainStrategy:
    def __init__(self, space: Space, surrogate: Any, acquisition: Any) -> None:
        self._space = space
        self._template = as_surrogate(surrogate, space)
        self._acquisition = as_acquisition("ei" if acquisition is None else acquisition)
        self._cache = GrowingModel()

    def rank(
        self, evidence: Evidence, state: dict[str, Any], number: int, rng: np.random.Generator
    ) -> Array:
        """Promising points, best first."""
        X, y = evidence.data
        fitted = state.get("fitted", 0)
        if not (fitted <= len(y) < REFIT_GROWTH * fitted and isinstance(self._template, Kriging)):
            fitted = state["fitted"] = len(y)
        model = self._cache.get(copy.copy(self._template).fit, X, y, fitted)
        best = float(evidence.y[evidence.best])
        model, best = with_fantasies(model, evidence.pending, evidence.failed, best)
        utility = Utility(model, self._acquisition, best, 1e-12 * float(np.ptp(y)))
        allowed = Clearance(evidence, self._space.factors)
        return Maximiser(utility, self._space, allowed, rng).search(evidence.X[evidence.best])
