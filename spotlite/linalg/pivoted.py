"""Pivoted (partial) Cholesky factorization (Bindel, "Computing with kernels", 2025)."""

from collections.abc import Callable

import numpy as np

from spotlite._types import Array, Indices


def pivoted_cholesky(
    diagonal: Array, column: Callable[[int], Array], rank: int, tolerance: float, floor: float = 0.0
) -> tuple[Indices, Array]:
    """Approximate a positive semidefinite matrix by W Wᵀ, in O(nr²) time and O(nr) memory.

    The matrix is read only through its `diagonal` and one ``column(j)`` per pivot. The loop ends
    after `rank` pivots, or once the residual's trace is at most `tolerance`, or once its largest
    diagonal entry is at most `floor`. Returns the pivots, (r,), and W, (n, r), whose rows
    at the pivots form a lower triangle.
    """
    residual = diagonal.copy()
    rows = np.empty((min(rank, len(residual)), len(residual)))
    pivots: list[int] = []
    for step in range(len(rows)):
        pivot = int(residual.argmax())
        if residual[pivot] <= floor or residual.sum() <= tolerance:
            break
        rows[step] = (column(pivot) - rows[:step, pivot] @ rows[:step]) / np.sqrt(residual[pivot])
        residual -= rows[step] ** 2
        residual[pivot] = 0.0
        pivots.append(pivot)
    return np.array(pivots, dtype=np.intp), rows[: len(pivots)].T
