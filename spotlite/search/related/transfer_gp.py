"""A GP whose prior mean is what the related studies predict, each weighted by its `Trust`.

Its length scales come from them too. Nothing in it is fitted, so it works from the second trial
on. As the study grows, or if no source proves related, steps use the ordinary model instead.
"""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.models import Kriging
from spotlite.models.data.inputs import var_types
from spotlite.models.fitting.warps import Warp
from spotlite.search.config import RelatedConfig
from spotlite.search.data.trials import TrialData, normal_scores
from spotlite.search.related.sources import Source, Sources
from spotlite.search.related.trust import Trust, residual_theta
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel, SurrogateBuilder


@dataclass(frozen=True)
class TransferGP:
    """Each step draws between this model and `alternate`."""

    sources: Sources
    factors: Mask
    config: RelatedConfig
    output: int
    alternate: SurrogateBuilder

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        config, data = self.config, trials.loss_data(self.output)
        draw = rng.random() * (1 + (len(data.y) / config.half_life) ** 2)
        if draw < 1 and (sources := self.sources.of(trials, self.output)):
            trust = Trust.of(sources, data, self.factors, config)
            if draw < np.abs(trust.weights).max() / config.full_trust:
                return self._model(trials, sources, trust.weights)
        return self.alternate.build(trials, state, rng)

    def _model(self, trials: TrialData, sources: list[Source], weights: Array) -> OutputModel:
        config, (X, y, *_) = self.config, trials.loss_data(self.output)
        used = np.argsort(-np.abs(weights), kind="stable")[: config.max_sources]
        mean = PriorMean([sources[k] for k in used], weights[used] / np.abs(weights[used]).sum())
        unit = Warp.of(y).spread  # dividing by it first keeps the squares finite
        warp = Warp(float(y.min()), unit * float(np.std(y / unit)) or 1.0)
        # A hypervolume is measured in the objectives' own units, which ranks would lose.
        t = normal_scores(y) if trials.objectives == 1 else warp(y)
        held: dict[str, Any] = {
            "theta": mean.theta(residual_theta(self.factors), config.ard_share),
            "variance": config.confidence * config.variance,
            "nugget": config.confidence * config.nugget,
        }
        model = Kriging(var_type=var_types(self.factors), optimize=False, **held)
        return OutputModel(WithPriorMean(model.fit(X, t - mean(X)), mean), warp, min_std=1e-8)


@dataclass(frozen=True)
class PriorMean:
    sources: list[Source]
    weights: Array

    def __call__(self, X: Array) -> Array:
        pairs = zip(self.sources, self.weights, strict=True)
        return np.sum([abs(w) * source.cautious(X, np.sign(w)) for source, w in pairs], axis=0)

    def theta(self, usual: Array, share: float) -> Array:
        """A kernel's θ, in which the sources' ARD weights have that share."""
        ard = np.tile(10**usual, (len(self.sources), 1))
        for row, source in zip(ard, self.sources, strict=True):
            row[source.shared] = 10**source.model.theta_
        return np.log10(share * np.abs(self.weights) @ ard + (1 - share) * 10**usual)


@dataclass
class WithPriorMean:
    """A model of the residuals, as a model of the results."""

    residuals: Kriging
    mean: PriorMean

    @property
    def nugget_(self) -> float:
        return self.residuals.nugget_

    def predict(self, X: Array, return_std: bool = False) -> Any:
        if not return_std:
            return self.mean(X) + self.residuals.predict(X)
        residual, std = self.residuals.predict(X, return_std=True)
        return self.mean(X) + residual, std

    def update(self, X: Array, y: Array) -> Self:
        self.residuals = copy.copy(self.residuals).update(X, y - self.mean(X))
        return self
