"""`TrustRegion`, the protocol of its builders, and the local step."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spotlite._types import Array, Mask
from spotlite.search.acquisition.base import AcquisitionBuilder
from spotlite.search.config import SearchConfig, TrustRegionConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.candidates import neighbours, perturb
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.optimize.region import Region
from spotlite.search.state import SearchState, Step, TrustRegionState
from spotlite.search.surrogates.base import StepModels
from spotlite.space import Domain, Space


@dataclass(frozen=True)
class TrustRegion:
    """Local models, and the region in which they are trusted."""

    models: StepModels
    best: float  # the lowest posterior mean at a feasible trial; infinite with several objectives
    region: Region
    movable: Mask  # the columns that a step may change
    metric: Array  # maps offsets from the centre to the models' coordinates


class TrustRegionBuilder(Protocol):
    def build(
        self,
        trials: TrialData,
        state: SearchState,
        local: TrustRegionState,
        rng: np.random.Generator,
    ) -> TrustRegion | None:
        """Fit the local models and update `local`, or give None if no local step is possible."""


@dataclass(frozen=True)
class LocalStep:
    domain: Domain
    acquisition: AcquisitionBuilder
    config: SearchConfig

    def reaches(self, trust: TrustRegion) -> bool:
        """Whether the held variables, if any, have the levels that the local models are for."""
        space, centre = self.domain.space, trust.region.middle
        kept = space.held & ~trust.movable
        return not (kept.any() and (space.snap(centre[None])[0] != centre)[kept].any())

    def rank(
        self, trust: TrustRegion, rng: np.random.Generator
    ) -> tuple[Array, Step, MinimumDistance]:
        """Points in the region, best first, with the record of the step and the spacing it kept."""
        domain, region, metric = self.domain, trust.region, trust.metric
        # A batch spreads widely while the model spans much of the space, and closely later on.
        spacing = np.clip(1 / np.linalg.norm(metric), *self.config.trust_region.spacing_bounds)
        allowed = MinimumDistance(trust.models.trials, domain.space, metric / spacing)
        acquisition = self.acquisition.build(trust.models, trust.best, rng)
        maximizer = Maximizer(acquisition, domain, allowed, self.config.maximizer, rng)
        candidates = domain.repair(self._candidates(trust, rng), region.middle, rng)
        alike = (candidates == region.middle)[:, ~trust.movable].all(axis=1)
        ranked = maximizer.refine(candidates[alike], region, discrete=False, polish=True)
        log_ei = acquisition(ranked[:1])[0] if len(ranked) else -np.inf
        expected = math.exp(min(log_ei, 50.0)) * trust.models.objectives[0].warp.unit
        return ranked, Step(True, expected), allowed

    def _candidates(self, trust: TrustRegion, rng: np.random.Generator) -> Array:
        """Points in the region, and one step along each grid, however small the region is."""
        space, count = self.domain.space, self.config.trust_region.candidates
        centre, axes = trust.region.middle, trust.region.axes
        uniform = centre + rng.uniform(-1, 1, (count, space.dimension)) @ axes * trust.movable
        stepped = neighbours(space, centre, ~space.continuous & trust.movable, longest=1)
        if len(stepped) and space.continuous.any():  # the floats move along the region's axes
            stepped[:, space.continuous] = trust.region.section(stepped, space.continuous)[0]
        return space.snap(np.vstack([uniform, perturb(space, centre, axes, count, rng), stepped]))


def resize(local: TrustRegionState, succeeded: bool, config: TrustRegionConfig) -> None:
    """Expand the region after a step that improved on its centre, and shrink it after any other."""
    least, most = config.radius_bounds
    factor = config.expand if succeeded else config.shrink
    local.radius = min(max(local.radius * factor, least), most)


def movable_at(space: Space, centre: Array) -> Mask:
    """The active, ordered variables that no condition depends on."""
    return ~space.structural & space.active(centre[None])[0]


def pending_and_failed(
    trials: TrialData, centre: Array, movable: Mask, metric: Array, extent: float
) -> tuple[Array, Array]:
    """The trials of those two kinds that have the centre's levels and lie within `extent` of it."""

    def within(X: Array) -> Array:
        near = np.linalg.norm((X - centre) @ metric, axis=1) < extent
        return X[near & (centre == X)[:, ~movable].all(axis=1)]

    return within(trials.pending), within(trials.failed)
