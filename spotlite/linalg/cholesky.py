"""Incremental and pivoted Cholesky factorizations (Bindel, "Computing with kernels", 2025).

A = RᵀR    symmetric positive definite, (n, n); R is upper triangular
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from spotlite._types import Array, Indices
from spotlite.errors import FactorizationError

#: The jitters to try on a nearly singular matrix, as fractions of its largest diagonal entry.
JITTERS = (1e-12, 1e-10, 1e-8, 1e-6)
#: A squared pivot below this fraction of its diagonal entry is rounding error, whatever its sign.
SMALLEST_PIVOT = 1e-14
GROWTH = 1.5


@dataclass
class _Storage:
    """A column-major square array, whose first `used` columns belong to some factor."""

    array: Array
    used: int


@dataclass(frozen=True)
class Cholesky:
    """The factor of ``matrix + (shift + jitter) I``.

    `extend` returns a larger factor and leaves this one valid. The two share their storage, which
    grows geometrically, so that appending does not copy.
    """

    _storage: _Storage
    size: int
    shift: float
    jitter: float

    @classmethod
    def of(cls, matrix: Array, shift: float = 0.0) -> Self:
        """Factor ``matrix + shift I`` in O(n³), with the least of `JITTERS` that it needs."""
        scale = matrix.diagonal().max() + shift
        for fraction in (0.0, *JITTERS):
            upper = _factor(matrix, shift + fraction * scale, matrix.diagonal())
            if upper is not None:
                return cls(_Storage(upper, len(upper)), len(upper), shift, fraction * scale)
        raise FactorizationError(
            f"the {len(matrix)} × {len(matrix)} matrix is not positive definite, "
            f"even with a jitter of {JITTERS[-1]:g} times its diagonal"
        )

    def extend(self, cross: Array, corner: Array) -> "Cholesky | None":
        """The factor of ``[[matrix, cross], [crossᵀ, corner]]``, or None if the step breaks down.

        This is one left-looking block step: O(n²m) for `cross` (n, m) and `corner` (m, m).
        """
        n, size = self.size, self.size + len(corner)
        above = self.forward(cross)
        below = _factor(corner - above.T @ above, self.shift + self.jitter, corner.diagonal())
        if below is None:
            return None
        storage = self._storage
        if storage.used > n or size > self.capacity:  # already extended by another, or full
            capacity = int(GROWTH * size)
            storage = _Storage(np.zeros((capacity, capacity), order="F"), n)
            storage.array[:n, :n] = self.upper
        storage.used = size
        storage.array[:n, n:size] = above
        storage.array[n:size, n:size] = below
        return Cholesky(storage, size, self.shift, self.jitter)

    @property
    def capacity(self) -> int:
        """The size up to which the factor can grow in place."""
        return len(self._storage.array)

    @property
    def upper(self) -> Array:
        """R, as a view."""
        return self._storage.array[: self.size, : self.size]

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.upper.diagonal()).sum())

    def forward(self, right: Array) -> Array:
        """R⁻ᵀ right. Whole columns of the storage are contiguous, so LAPACK needs no copy."""
        return solve_upper(self._storage.array[:, : self.size], right, transposed=True)

    def backward(self, right: Array) -> Array:
        """R⁻¹ right."""
        return solve_upper(self._storage.array[:, : self.size], right)

    def inverse_triangle(self) -> Array:
        """The upper triangle of A⁻¹, column-major, with zeros below it. O(n³)."""
        return lapack.dpotri(self.upper)[0]


def solve_upper(upper: Array, right: Array, transposed: bool = False) -> Array:
    """Solve with an upper triangle, without the checks that dominate SciPy's small solves."""
    if right.size == 0:
        return np.zeros(right.shape)
    return lapack.dtrtrs(upper, right, trans=int(transposed))[0]


def _factor(matrix: Array, shift: float, scales: Array) -> Array | None:
    work = matrix.copy()
    work.ravel()[:: len(work) + 1] += shift
    upper, failed = lapack.dpotrf(work.T, overwrite_a=True)
    return upper if not failed and (upper.diagonal() ** 2 > SMALLEST_PIVOT * scales).all() else None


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
