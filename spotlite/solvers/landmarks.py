"""The low-rank solvers' choice of landmarks: uniform (Nyström), or by pivoted Cholesky.

Pivoted Cholesky takes the point of largest residual variance. Such greedy pivots tend to lie at the
edge of the data, where they explain few other points, so swaps can improve them (Bindel, "Scalable
Kernel Methods, Part II", 2019). Each round adds candidates, drawn in proportion to the residual
variance, and then removes as many landmarks by backward elimination. The symbols are those of
`spotlite.solvers.low_rank`, and

V    for each landmark, the direction in feature space that is lost if it is removed
T    removing a direction v raises the loss by ‖Tv‖² / ‖v‖²
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spotlite._checks import finite_number, one_of
from spotlite._types import Array, Indices
from spotlite.linalg.blocks import column_norms
from spotlite.linalg.cholesky import pivoted_cholesky, solve_upper
from spotlite.solvers.low_rank import REDUNDANT, LowRank, LowRankPosterior

SWAP_ROUNDS = 6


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


def swap_landmarks(empty: LowRankPosterior, landmarks: Indices, by_data: bool) -> Indices:
    """Lower the residual's trace, or `by_data` the misfit of y, in O(nr²) per round."""
    rng, best = np.random.default_rng(empty.seed), empty.with_landmarks(landmarks)
    loss = _misfit if by_data else lambda posterior: posterior.error_bound
    for _ in range(SWAP_ROUNDS):
        scores = best.residual * (_fit_errors(best) ** 2 if by_data else 1)
        count = min(len(landmarks) // 2 + 4, int(np.count_nonzero(scores)))
        if count == 0:
            break
        larger = best.with_landmarks(rng.choice(len(scores), count, False, scores / scores.sum()))
        V = solve_upper(larger.factor, np.eye(len(larger.landmarks)), transposed=True)
        if by_data:  # the misfit is a distance in the metric RᵀR
            V = solve_upper(larger.qr.upper, V, transposed=True)
        T = (larger.qr.projected @ _mix(larger))[None] if by_data else larger.qr.upper
        kept = larger.landmarks[_backward_elimination(V, T @ V, len(landmarks))]
        del larger  # its features are the largest array
        best = min(best, empty.with_landmarks(kept), key=loss)
    return best.landmarks


def _backward_elimination(V: Array, images: Array, count: int) -> Indices:
    """Repeatedly drop the column that costs least, and orthogonalize the others against it."""
    left = np.arange(V.shape[1])
    while len(left) > count:
        cheapest = (column_norms(images) / column_norms(V)).argmin()
        shares, others = V[:, cheapest] @ V, np.arange(len(left)) != cheapest
        shares = shares[others] / shares[cheapest]
        V, images = (M[:, others] - np.outer(M[:, cheapest], shares) for M in (V, images))
        left = left[others]
    return left


def _mix(posterior: LowRankPosterior) -> Array:
    """The coefficients for which ``Y @ mix`` is the data minus their fitted trend."""
    gram = posterior.gram
    return np.append(-np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0], 1.0)


def _misfit(posterior: LowRankPosterior) -> float:
    return float(posterior.gram[-1] @ _mix(posterior))


def _fit_errors(posterior: LowRankPosterior) -> Array:
    mix = _mix(posterior)
    return posterior.Y @ mix - posterior.features @ (posterior.qr.coefficients() @ mix)
