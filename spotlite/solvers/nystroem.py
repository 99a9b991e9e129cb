"""The Nyström solver: landmarks drawn uniformly."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spotlite._types import Indices
from spotlite.solvers.low_rank import LowRank, LowRankPosterior


@dataclass(frozen=True)
class Nystroem(LowRank):
    """A low-rank kernel matrix, through landmarks drawn uniformly with the model's `seed`.

    A fit costs O(nr²) time and O(nr) memory. While there are fewer landmarks than `rank`,
    `update` draws more from the new points.

    Parameters
    ----------
    rank : int
        The number of landmarks. Those that repeat others, to rounding error, are dropped.
    """

    name: ClassVar[str] = "nystroem"

    def choose(self, posterior: LowRankPosterior, first_new: int) -> Indices:
        arrived = len(posterior.X) - first_new
        wanted = min(self.rank - len(posterior.landmarks), arrived)
        rng = np.random.default_rng([posterior.seed, first_new])
        return first_new + rng.choice(arrived, wanted, replace=False)
