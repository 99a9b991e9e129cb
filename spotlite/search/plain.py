"""The textbook loop: one model of each output's raw values, and the maximum of one acquisition."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from spotlite._types import Array, Mask
from spotlite.models import Kriging
from spotlite.models.fitting.warps import Warp
from spotlite.search.acquisitions import THOMPSON, as_acquisition
from spotlite.search.counts import Counts
from spotlite.search.evidence import Data, Evidence
from spotlite.search.failures import Clearance
from spotlite.search.growing import GrowingModel
from spotlite.search.maximiser import Maximiser
from spotlite.search.outlook import Outlook
from spotlite.search.surrogates import as_surrogate, fit_surrogate, takes_gradients, training_data
from spotlite.search.thompson import by_one_draw
from spotlite.search.utility import Constrained, Forecast, Utility
from spotlite.space import Domain

#: Hyperparameters are fitted again once the data have grown by this factor.
REFIT_GROWTH = 1.08


class PlainStrategy:
    def __init__(self, domain: Domain, surrogate: Any, acquisition: Any) -> None:
        self._domain = domain
        self._template = as_surrogate(surrogate, domain.space)
        counts = isinstance(self._template, Counts)  # which a measured constraint is not
        self._for_limits = as_surrogate(None, domain.space) if counts else self._template
        self._draws = acquisition == THOMPSON
        if self._draws and not hasattr(self._template, "sample"):
            raise ValueError("acquisition 'thompson' needs a Kriging or RBF model as the surrogate")
        self._acquisition = as_acquisition("ei" if acquisition is None else acquisition)
        self._logarithmic = acquisition in (None, "ei", "pi")
        self._caches: dict[int, GrowingModel] = defaultdict(GrowingModel)

    def rank(
        self, evidence: Evidence, state: dict[str, Any], number: int, rng: np.random.Generator
    ) -> Array:
        """Promising points, best first."""
        rows, fitted, m = int(evidence.modelled.sum()), state.get("fitted", 0), evidence.objectives
        if not (fitted <= rows < REFIT_GROWTH * fitted and isinstance(self._template, Kriging)):
            fitted = state["fitted"] = rows
        outputs = training_data(self._template, evidence)
        clear = Clearance(evidence, self._domain.space.factors)
        if evidence.sloped and takes_gradients(self._template):
            outputs[0] = outputs[0]._replace(gradients=evidence.sloped.gradients)
        forecasts = [self._forecast(k, data, fitted, k >= m) for k, data in enumerate(outputs)]
        if self._draws:
            return by_one_draw(forecasts, self._domain, evidence.X[evidence.best], clear, rng)
        contenders = np.flatnonzero(evidence.contenders)
        outlook = Outlook(
            evidence, forecasts[:m], forecasts[m:], contenders, evidence.pending, evidence.failed
        )
        by_chance = evidence.noisy or isinstance(self._template, Counts)
        best = outlook.lowest_mean if by_chance else float(evidence.losses[evidence.best])
        utility = outlook.utility(best, rng, self._acquisition)
        rivals = evidence.X[evidence.front] if m > 1 else None

        def search(utility: Utility, allowed: Any = clear) -> Array:
            maximiser = Maximiser(utility, self._domain, allowed, rng)
            return maximiser.search(evidence.X[evidence.best], rivals=rivals)

        if self._logarithmic or not (isinstance(utility, Constrained) and utility.gain):
            return search(utility)
        # A score that is no expectation cannot be weighted. It chooses among the likely points.
        chance = Constrained(None, utility.limits)

        def likely(X: Array) -> Mask:
            return clear(X) & (chance(X) > math.log(0.5))

        return np.vstack([search(utility.gain, likely), search(chance)])

    def _forecast(self, output: int, data: Data, fitted: int, limit: bool) -> Forecast:
        template = self._for_limits if limit else self._template
        fit = partial(fit_surrogate, template, noise=data.noise)
        model = self._caches[output].get(fit, data, fitted, data.noise)
        return Forecast(model, Warp(0.0, 1.0), 1e-12 * float(np.ptp(data.y)) or 1e-12)
