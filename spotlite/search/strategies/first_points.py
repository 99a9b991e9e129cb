"""The protocol of points that come before the initial design, and the point of all defaults."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from spotlite._types import Array
from spotlite.search.data.trials import TrialData
from spotlite.space import Domain
from spotlite.space.variable import RESOLUTION


class FirstPoints(Protocol):
    def first_points(self, trials: TrialData, rng: np.random.Generator) -> Array:
        """Feasible points, best first, or none once it has no more to offer."""


@dataclass(frozen=True)
class Defaults:
    """Every variable at its default, and those without one in the middle of their range.

    If the constraints or a pool do not allow that point, the nearest one stands for it.
    """

    domain: Domain

    def first_points(self, trials: TrialData, rng: np.random.Generator) -> Array:
        X, given = self._point, ~np.isnan(self.domain.space.defaults) & ~self.domain.space.held
        gaps = np.abs(np.vstack([trials.planned, trials.pending])[:, None] - X)[..., given]
        return X[~(gaps < RESOLUTION).all(axis=2).any(axis=0)]

    @cached_property
    def _point(self) -> Array:
        space, given = self.domain.space, ~np.isnan(self.domain.space.defaults)
        middle = space.from_uniform(np.full((1, space.dimension), 0.5))
        return self.domain.nearest(np.where(given, space.defaults, middle), held=given)
