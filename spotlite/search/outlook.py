"""From the forecasts of all outputs to one utility. Local, global and plain steps all come here."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from spotlite._types import Array, Indices
from spotlite.search import fronts
from spotlite.search.acquisitions import Acquisition, log_augmented_improvement
from spotlite.search.evidence import Evidence
from spotlite.search.failures import with_fantasies
from spotlite.search.hypervolume import HypervolumeGain
from spotlite.search.utility import Acquired, Constrained, Forecast, Utility


@dataclass(frozen=True)
class Outlook:
    """The models of one step, and the trials that they can speak for."""

    evidence: Evidence
    objectives: list[Forecast]
    limits: list[Forecast]
    contenders: Indices
    pending: Array
    failed: Array

    @property
    def lowest_mean(self) -> float:
        """What must be beaten, rather than the luckiest observation. In the model's units."""
        if len(self.contenders) == 0:
            return np.inf
        return float(self.objectives[0].model.predict(self.evidence.X[self.contenders]).min())

    def utility(
        self, best: float, rng: np.random.Generator, acquisition: Acquisition | None = None
    ) -> Utility:
        """The expected gain, times the chance of feasibility.

        With one objective, the gain is the `acquisition` of beating `best`: by default expected
        improvement, discounted by the noise that the model has found.
        """
        hopeful, limits, gain = self.pending, [], None
        for limit in self.limits:
            if len(hopeful):
                hopeful = hopeful[limit.model.predict(hopeful) <= limit.limit]
            believer, _ = with_fantasies(limit.model, self.pending, self.failed[:0], 0.0)
            limits.append(limit._replace(model=believer))
        if len(self.contenders) == 0:
            return Constrained(None, limits)
        if len(self.objectives) > 1:
            gain = self._hypervolume(hopeful, rng)
        else:
            [forecast] = self.objectives
            believer, best = with_fantasies(forecast.model, hopeful, self.failed, best)
            chosen = acquisition or partial(log_augmented_improvement, noise=believer.nugget_)
            gain = Acquired(forecast._replace(model=believer), chosen, best, not acquisition)
        return Constrained(gain, limits) if limits else gain

    def _hypervolume(self, hopeful: Array, rng: np.random.Generator) -> Utility:
        evidence = self.evidence
        Y = evidence.values.copy()
        if evidence.noisy:
            Y[self.contenders] = self._means(evidence.X[self.contenders])
        Y = np.vstack([Y[evidence.contenders], self._means(hopeful)])
        front = Y[fronts.undominated(Y)]
        boxes = fronts.targets(front, evidence.values[evidence.modelled], rng)
        believers = []
        for forecast, middling in zip(self.objectives, np.median(front, axis=0), strict=True):
            worst = float(forecast.warp(np.array([middling]))[0])
            believer, _ = with_fantasies(forecast.model, hopeful, self.failed, worst)
            believers.append(forecast._replace(model=believer))
        return HypervolumeGain(believers, boxes)

    def _means(self, X: Array) -> Array:
        """In the objectives' own units."""
        if len(X) == 0:
            return np.zeros((0, len(self.objectives)))
        return np.column_stack([f.warp.invert(f.model.predict(X))[0] for f in self.objectives])
