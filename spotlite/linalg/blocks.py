"""Small helpers for tall arrays."""

from collections.abc import Iterator

import numpy as np

from spotlite._types import Array


def row_blocks(n: int, size: int = 2048) -> Iterator[slice]:
    """Slices that cover n rows, so that temporaries stay small beside an (n, r) array."""
    return (slice(start, start + size) for start in range(0, n, size))


def dots(left: Array, right: Array) -> Array:
    """The inner product of each pair of columns."""
    return np.einsum("nk,nk->k", left, right)


def column_norms(matrix: Array) -> Array:
    """The squared 2-norm of each column."""
    return dots(matrix, matrix)
