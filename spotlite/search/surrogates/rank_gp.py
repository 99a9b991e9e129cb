"""A GP of the results' normal scores (a Gaussian copula), for coarse grids.

Such grids mostly come from experiments, whose results are capped, skewed and far from smooth. A
few dozen results are too few for a likelihood to find that out. Ranks remove caps and skew, and
the exponential kernel expects a rough function.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spotlite.kernels import Kernel, PowerExponential
from spotlite.kernels.described import Described
from spotlite.models import Kriging
from spotlite.models.data.inputs import var_types
from spotlite.search.config import RankConfig
from spotlite.search.data.trials import TrialData, normal_scores
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel, SurrogateBuilder
from spotlite.search.surrogates.descriptor_gp import without_described
from spotlite.space import Space


@dataclass(frozen=True)
class RankGP:
    """Each step draws between this model and `alternate`. A large study uses only `successor`."""

    space: Space
    config: RankConfig
    descriptor_share: float  # of the distance between two levels that have descriptors
    alternate: SurrogateBuilder
    successor: SurrogateBuilder

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        config = self.config
        if len(trials) > config.max_trials:
            return self.successor.build(trials, state, rng)
        if rng.random() >= config.share:
            return self.alternate.build(trials, state, rng)
        X, y, *_ = trials.outputs[0]
        return OutputModel(copy.copy(self._template).fit(X, normal_scores(y)), min_std=1e-8)

    @cached_property
    def _template(self) -> Kriging:
        config, factors, descriptors = self.config, self.space.factors, self.space.descriptors
        weights = np.where(factors, config.level_distance, config.range_distance)
        kernel: Kernel = PowerExponential(1)
        if descriptors:
            kernel = Described(kernel, {k: each.values for k, each in descriptors.items()})
            weights[list(descriptors)] *= 1 - self.descriptor_share
            shares = np.concatenate([each.shares for each in descriptors.values()])
            # Two values of a descriptor are typically a third apart.
            weights = np.append(weights, 3 * config.level_distance * self.descriptor_share * shares)
        theta = np.log10(weights * min(config.max_variables / len(factors), 1))
        held: dict[str, Any] = {"theta": theta, "variance": 1.0, "nugget": config.nugget}
        kinds = var_types(without_described(factors, descriptors))
        return Kriging(kernel, var_type=kinds, optimize=False, **held)
