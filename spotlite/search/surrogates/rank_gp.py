"""A GP of the results' normal scores (a Gaussian copula), for coarse grids.

Such grids mostly come from experiments, whose results are capped, skewed and far from smooth. A
few dozen results are too few for a likelihood to find that out. Ranks remove caps and skew, and
the exponential kernel expects a rough function.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from spotlite._types import Mask
from spotlite.kernels import PowerExponential
from spotlite.models import Kriging
from spotlite.models.data.inputs import var_types
from spotlite.search.config import RankConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel, SurrogateBuilder


@dataclass(frozen=True)
class RankGP:
    """Each step draws between this model and `alternate`. A large study uses only `successor`."""

    factors: Mask
    config: RankConfig
    alternate: SurrogateBuilder
    successor: SurrogateBuilder

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        config, factors = self.config, self.factors
        if len(trials) > config.max_trials:
            return self.successor.build(trials, state, rng)
        if rng.random() >= config.share:
            return self.alternate.build(trials, state, rng)
        X, y, *_ = trials.outputs[0]
        ordered = np.sort(y)
        midranks = (ordered.searchsorted(y, "left") + ordered.searchsorted(y, "right")) / 2
        distances = np.where(factors, config.level_distance, config.range_distance)
        theta = np.log10(distances * min(config.max_variables / len(factors), 1))
        held: dict[str, Any] = {"theta": theta, "variance": 1.0, "nugget": config.nugget}
        model = Kriging(PowerExponential(1), var_type=var_types(factors), optimize=False, **held)
        return OutputModel(model.fit(X, ndtri(midranks / len(y))), min_std=1e-8)
