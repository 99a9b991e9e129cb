"""Improves landmarks by swaps (Bindel, "Scalable Kernel Methods, Part II", 2019).

Greedy pivots tend to lie at the edge of the data, where they explain few other points. Each round
adds candidates, drawn in proportion to the residual variance, and then removes as many landmarks by
backward elimination. The symbols are those of `spotlite.solvers.low_rank`, and

V    for each landmark, the direction in feature space that is lost if it is removed
T    removing a direction v raises the loss by ‖Tv‖² / ‖v‖²
"""

import numpy as np

from spotlite._types import Array, Indices
from spotlite.linalg.blocks import column_norms
from spotlite.linalg.cholesky import solve_upper
from spotlite.solvers.low_rank import LowRankPosterior

ROUNDS = 6


def swap_landmarks(empty: LowRankPosterior, landmarks: Indices, by_data: bool) -> Indices:
    """Lower the residual's trace, or `by_data` the misfit of y, in O(nr²) per round."""
    rng, best = np.random.default_rng(empty.seed), empty.with_landmarks(landmarks)
    loss = _misfit if by_data else lambda posterior: posterior.error_bound
    for _ in range(ROUNDS):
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
