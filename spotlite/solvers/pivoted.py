"""The pivoted Cholesky solver: each landmark is the point of largest residual variance."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spotlite._checks import finite_number, one_of
from spotlite._types import Array, Indices
from spotlite.linalg.pivoted import pivoted_cholesky
from spotlite.solvers.low_rank import REDUNDANT, LowRank, LowRankPosterior
from spotlite.solvers.swaps import swap_landmarks


@dataclass(frozen=True)
class PivotedCholesky(LowRank):
    """A low-rank kernel matrix, through landmarks chosen greedily from kernel columns alone.

    A fit costs O(nr²) time and O(nr) memory. While there are fewer landmarks than `rank`,
    `update` adds those that the tolerance calls for.

    Parameters
    ----------
    rank : int
        The most landmarks to take.
    tolerance : float
        Stop earlier, once the trace of the residual matrix is below ``tolerance × nugget``.
        The relative error of ``(K + nugget I)⁻¹ y`` is then below `tolerance`.
    select : {"greedy", "swaps", "data"}
        If the rank does not suffice for the tolerance, a fit can swap the greedy landmarks for
        better ones, at several times the cost: ``"swaps"`` lowers the trace of the residual, and
        ``"data"`` the misfit of y.
    """

    tolerance: float = 1e-2
    select: str = "greedy"
    name: ClassVar[str] = "pivoted"

    def __post_init__(self) -> None:
        super().__post_init__()
        finite_number("tolerance", self.tolerance, 0)
        one_of("select", self.select, ("greedy", "swaps", "data"))

    def room(self, points: int) -> int:
        return super().room(points) * (1 if self.select == "greedy" else 2)

    def choose(self, posterior: LowRankPosterior, first_new: int) -> Indices:
        kernel, W, X = posterior.kernel, posterior.features, np.asfortranarray(posterior.X)
        diagonal, taken = kernel.diagonal(X), len(posterior.landmarks)

        def residual_column(index: int) -> Array:
            return kernel.column(X, index) - W @ W[index]

        # However large the nugget, a model needs at least one landmark.
        tolerance = min(self.tolerance * posterior.nugget, diagonal.sum() / 2)
        floor, most = REDUNDANT * diagonal.max(), self.rank - taken
        greedy = pivoted_cholesky(posterior.residual, residual_column, most, tolerance, floor)[0]
        if first_new or self.select == "greedy" or len(greedy) < self.rank:
            return greedy
        return swap_landmarks(posterior, greedy, by_data=self.select == "data")
