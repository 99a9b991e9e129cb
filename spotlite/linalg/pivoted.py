"""Partial Cholesky factorization with greedy pivots, from a matrix's diagonal and columns alone."""

from collections.abc import Callable

import numpy as np

from spotlite._types import Array, Indices


def pivoted_cholesky(
    diagonal: Array,
    column: Callable[[int], Array],
    rank: int,
    tolerance: float = 0.0,
    smallest_pivot: float = 0.0,
) -> tuple[Indices, Array]:
    """Approximate a positive semidefinite matrix by W Wᵀ, in O(nr²) time and O(nr) memory.

    Parameters
    ----------
    diagonal : (n,) array
    column : callable
        Gives column j as an (n,) array. It is called once for each pivot.
    rank : int
        The most pivots to take.
    tolerance : float
        Stop once the trace of the residual, which bounds its 2-norm, is no larger.
    smallest_pivot : float
        Stop once no diagonal entry of the residual is larger.

    Returns
    -------
    pivots : (r,) array of int
    W : (n, r) array
        Its rows at the pivots form a lower triangle.
    """
    residual = diagonal.copy()
    rows = np.empty((min(rank, len(residual)), len(residual)))
    pivots: list[int] = []
    for step in range(len(rows)):
        pivot = int(residual.argmax())
        if residual[pivot] <= smallest_pivot or residual.sum() <= tolerance:
            break
        rows[step] = (column(pivot) - rows[:step, pivot] @ rows[:step]) / np.sqrt(residual[pivot])
        residual -= rows[step] ** 2
        residual[pivot] = 0.0
        pivots.append(pivot)
    return np.array(pivots, dtype=np.intp), rows[: len(pivots)].T
