"""The global GP for a space whose factors have descriptors.

A priori, all descriptors of a factor together weigh as much as a share of one variable. Each has
its own log-normal ARD weight, whose heavy tail lets a few of many turn out to be all that matters.
"""

import math
from collections.abc import Mapping

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.kernels.base import Kernel, ThetaRange
from spotlite.kernels.described import Described
from spotlite.search.config import DescriptorConfig, FitConfig, SearchConfig
from spotlite.search.surrogates.global_gp import GlobalGP, ard_prior
from spotlite.sheets.descriptors import Descriptors
from spotlite.space import Space

#: The place in θ of the main effects' variance.
MAIN_EFFECTS = 3


class DescriptorGP(GlobalGP):
    def __init__(
        self,
        factors: Mask,
        descriptors: Mapping[int, Descriptors],
        config: FitConfig,
        settings: DescriptorConfig,
        output: int = 0,
    ) -> None:
        self._descriptors, self._settings = descriptors, settings
        super().__init__(without_described(factors, descriptors), config, output)

    def _kernel_and_prior(self) -> tuple[Kernel, Array, Array]:
        kernel = _DescribedARD(self._descriptors, self._settings.weight)
        deviations, steps = ard_prior(self._config, len(self._factors) + len(kernel.weights))
        deviations[-len(kernel.weights) :] = self._settings.deviation
        return kernel, deviations, steps


class _DescribedARD(Described):
    """Its θ starts as that of the space without descriptors, whatever their number."""

    def __init__(self, descriptors: Mapping[int, Descriptors], weight: float) -> None:
        super().__init__(AdditiveARD(), {k: each.values for k, each in descriptors.items()})
        self.weights = weight * np.concatenate([each.shares for each in descriptors.values()])

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        start = np.append(self.kernel.theta_range(X, factors).start, np.log(self.weights))
        start[MAIN_EFFECTS] += math.log(1 + len(self.weights) / len(factors))
        wide = super().theta_range(X, factors)
        return wide._replace(start=np.clip(start, wide.lower, wide.upper))


def without_described(factors: Mask, descriptors: Mapping[int, Descriptors]) -> Mask:
    """`Kriging` would renumber a factor's levels, but `Described` needs the space's own codes."""
    return factors & ~np.isin(np.arange(len(factors)), list(descriptors))


def global_gp(space: Space, fit: FitConfig, output: int, config: SearchConfig) -> GlobalGP:
    """The global GP of one output, with the space's descriptors if it has any."""
    if space.descriptors:
        return DescriptorGP(space.factors, space.descriptors, fit, config.descriptors, output)
    return GlobalGP(space.factors, fit, output, config.without)
