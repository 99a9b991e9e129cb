"""Contextual improvement, for an ask with fixed variables.

What was reached with other fixed values may be out of reach with these. So the incumbents are the
trials as they would have been with these values, judged by the models.
"""

from dataclasses import dataclass, replace

import numpy as np

from spotlite.search.acquisition.base import AcquisitionBuilder, AcquisitionFunction
from spotlite.search.acquisition.fantasies import with_fantasies
from spotlite.search.config import AcquisitionConfig
from spotlite.search.data.trials import best_and_spread
from spotlite.search.surrogates.base import StepModels
from spotlite.space import Domain


@dataclass(frozen=True)
class ContextBuilder:
    inner: AcquisitionBuilder
    context: Domain  # the part of the space that has the fixed values
    config: AcquisitionConfig

    def build(
        self, models: StepModels, best: float, rng: np.random.Generator
    ) -> AcquisitionFunction:
        trials, rows = models.trials, np.flatnonzero(models.trials.feasible)
        rows = rows[best_and_spread(trials.losses[rows], self.config.context_incumbents)]
        X = self.context.nearest(trials.X[rows]) if len(rows) else trials.X[:0]
        for each in models.constraints:
            X = X[each.model.predict(X) <= each.threshold] if len(X) else X
        if len(X) == 0:
            return self.inner.build(models, best, rng)
        models = replace(self._given_other_contexts(models), incumbents=X)
        return self.inner.build(models, models.lowest_mean, rng)

    def _given_other_contexts(self, models: StepModels) -> StepModels:
        """Pending trials with other fixed values inform the models, but are no incumbents."""
        here = self.context.space.holds(models.pending)
        others = models.pending[~here], models.failed[:0], np.inf, self.config
        objectives = [with_fantasies(each, *others)[0] for each in models.objectives]
        return replace(models, objectives=objectives, pending=models.pending[here])
