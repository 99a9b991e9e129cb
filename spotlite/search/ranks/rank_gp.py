"""The model of the results' normal scores (a Gaussian copula), and its priors.

Real results are capped, skewed, stepped, and huge where a run has diverged. Their ranks are none of
these. The priors were fitted to the regret on real tasks: see `RankConfig`.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from spotlite._types import Array
from spotlite.kernels.described import scaled_tables, with_descriptors
from spotlite.search.config import DescriptorConfig, RankConfig
from spotlite.search.data.trials import TrialData, best_and_spread, normal_scores
from spotlite.search.ranks.ensemble import Ensemble, Specification
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel
from spotlite.space import Space


@dataclass(frozen=True)
class RankGP:
    space: Space
    config: RankConfig
    descriptors: DescriptorConfig

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        config, (X, y, weights, *_), model = self.config, trials.outputs[0], self._specification
        rows = best_and_spread(y, config.max_rows)
        doubt = np.zeros(len(rows)) if weights is None else 1 / weights[rows] - 1
        weights = 1 / (1 + config.estimate_noise * doubt)
        start = state.chain if len(state.chain) == model.prior.shape[1] else model.prior[0]
        t, draws = normal_scores(y)[rows], self._draws(len(rows), rng)
        inflation = config.inflation * (len(y) / 20) ** config.inflation_growth
        fitted = Ensemble(model, inflation).fit(X[rows], t, weights, np.array(start), draws)
        state.chain = fitted.samples_[-1].tolist()
        return OutputModel(fitted, min_std=1e-6)

    def _draws(self, rows: int, rng: np.random.Generator) -> Array:
        """The random numbers of the sampler. With many rows, each costs more and changes less."""
        config, size = self.config, self._specification.prior.shape[1]
        effort = min(size, config.max_updates) * min(config.full_effort / rows, 1) ** 2
        shape = config.samples, math.ceil(effort)
        turns = (rng.integers(size) + np.arange(math.prod(shape)).reshape(shape)) % size
        return np.dstack([turns, rng.standard_normal(shape), -rng.standard_exponential(shape)])

    @cached_property
    def _specification(self) -> Specification:
        config, space, weights = self.config, self.space, self._typical_weights()
        of_weights = [np.log(weights), np.full(len(weights), config.weight_deviation)]
        prior = np.column_stack([of_weights, config.log_additive, config.log_nugget])
        shape = np.array(
            [config.roughness, config.length**2, config.mean_variance, *config.variance]
        )
        factors = np.append(space.factors, np.zeros(len(weights) - space.dimension, dtype=bool))
        tables = scaled_tables({k: each.values for k, each in space.descriptors.items()})
        return Specification(partial(_features, space, tables), factors, config.mean, shape, prior)

    def _typical_weights(self) -> Array:
        """The prior median of w for each variable, and then for each descriptor."""
        config, space, share = self.config, self.space, self.descriptors.rank_share
        weights = np.where(space.factors, config.factor_weight, config.number_weight)
        weights[list(space.descriptors)] *= 1 - share
        # Two values of a descriptor are typically a fifth as far apart as two levels.
        described = (
            5 * config.factor_weight * share * d.shares for d in space.descriptors.values()
        )
        return np.concatenate([weights, *described]) / space.dimension


def _features(space: Space, tables: dict[int, Array], X: Array) -> Array:
    """The variograms are valid only up to gaps of two, so far outliers are moved closer."""
    F = np.where(space.factors, X, np.minimum(np.maximum(space.spanning(X), -0.5), 1.5))
    return with_descriptors(F, tables) if tables else F
