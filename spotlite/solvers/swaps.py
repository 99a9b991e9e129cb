"""Better landmarks, by swaps that lower the trace of what they miss or the misfit of the data.

Greedy pivots drift to the outskirts, where they explain few other points. Each round adds
candidates, drawn where much is missed, and then drops as many landmarks: those that are needed
least. The symbols are those of `spotlite.solvers.low_rank`, and

V    for each landmark, the direction in feature space that goes if it is dropped
T    dropping a direction v costs ‖Tv‖² / ‖v‖²
"""

import numpy as np

from spotlite._types import Array, Indices
from spotlite.linalg.blocks import column_norms
from spotlite.linalg.cholesky import solve_upper
from spotlite.solvers.low_rank import LowRankPosterior

ROUNDS = 6


def swap_landmarks(empty: LowRankPosterior, landmarks: Indices, by_data: bool) -> Indices:
    """As many landmarks, and never worse ones, in O(nr²) for each round."""
    rng, best = np.random.default_rng(empty.seed), empty.with_landmarks(landmarks)
    loss = _misfit if by_data else lambda posterior: posterior.error_bound
    for _ in range(ROUNDS):
        need = best.missed * (_residual(best) ** 2 if by_data else 1)
        count = min(len(landmarks) // 2 + 4, int(np.count_nonzero(need)))
        if count == 0:
            break
        larger = best.with_landmarks(rng.choice(len(need), count, False, need / need.sum()))
        V = solve_upper(larger.factor, np.eye(len(larger.landmarks)), transposed=True)
        if by_data:  # the misfit is a distance in the metric RᵀR
            V = solve_upper(larger.qr.upper, V, transposed=True)
        T = (larger.qr.projected @ _mix(larger))[None] if by_data else larger.qr.upper
        kept = larger.landmarks[_survivors(V, T @ V, len(landmarks))]
        del larger  # its features are the largest array
        best = min(best, empty.with_landmarks(kept), key=loss)
    return best.landmarks


def _survivors(V: Array, images: Array, count: int) -> Indices:
    """Drop the cheapest column, take its direction out of the others, and go on."""
    left = np.arange(V.shape[1])
    while len(left) > count:
        cheapest = (column_norms(images) / column_norms(V)).argmin()
        shares, others = V[:, cheapest] @ V, np.arange(len(left)) != cheapest
        shares = shares[others] / shares[cheapest]
        V, images = (M[:, others] - np.outer(M[:, cheapest], shares) for M in (V, images))
        left = left[others]
    return left


def _mix(posterior: LowRankPosterior) -> Array:
    """The combination of the right sides that is the data without their trend."""
    gram = posterior.gram
    return np.append(-np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0], 1.0)


def _misfit(posterior: LowRankPosterior) -> float:
    return float(posterior.gram[-1] @ _mix(posterior))


def _residual(posterior: LowRankPosterior) -> Array:
    mix = _mix(posterior)
    return posterior.Y @ mix - posterior.features @ (posterior.qr.coefficients() @ mix)
