"""Lanczos tridiagonalization, on all columns of a panel at once, and matrix functions by it.

A Q = Q T + a remainder in the last column,    f(A) b ≈ ‖b‖ Q f(T) e₁
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from spotlite import _memory
from spotlite._checks import positive_number, whole_number
from spotlite._types import Array
from spotlite.errors import ConvergenceWarning, FactorizationError
from spotlite.linalg.operators import Operator

#: The Krylov space is exhausted once a new vector is below this share of the largest product.
EXHAUSTED = 1e-13


class Tridiagonal(NamedTuple):
    basis: Array  #: Q, (k, n, m), with orthonormal columns
    matrix: Array  #: T, (k, m, m)


def lanczos(A: Any, B: Any, steps: int) -> Tridiagonal:
    """Start from each column of B, (n, k), or from the vector B with k = 1.

    The basis is orthogonalised in full, which costs O(nkm²) beside the m products.

    Returns
    -------
    basis : (k, n, m) array
        With orthonormal columns. Steps after the Krylov space is exhausted hold zeros.
    matrix : (k, m, m) array
        Tridiagonal.
    """
    operator = Operator.of(A)
    *_, last = _lanczos_steps(operator, operator.panel(B), whole_number("steps", steps, 1))
    return last


def matrix_function(
    A: Any, f: Callable[[Array], Array], B: Any, *, tolerance: float = 1e-8, max_steps: int = 300
) -> Array:
    """f(A) B, of the shape of B. `f` takes an array of eigenvalues.

    >>> matrix_function([[4.0, 0.0], [0.0, 9.0]], np.sqrt, [1.0, 1.0])
    array([2., 3.])

    It ends once five more steps change no column by more than `tolerance`, relative to its length,
    and otherwise gives a `ConvergenceWarning`.
    """
    operator, tolerance = Operator.of(A), positive_number("tolerance", tolerance)
    panel, most = operator.panel(B), min(whole_number("max_steps", max_steps, 1), operator.size)
    old, change = np.zeros((panel.shape[1], most)), np.inf
    for m, (basis, T) in enumerate(_lanczos_steps(operator, panel, most), 1):
        if m % 5 and m < most:
            continue
        new = _first_columns(f, T, np.abs(basis).max(axis=1) > 0)
        lengths = np.linalg.norm(new, axis=1)
        moves = np.linalg.norm(new - old[:, :m], axis=1) / np.where(lengths > 0, lengths, 1)
        result, old[:, :m], change = np.matvec(basis, new), new, moves.max(initial=0)
        if change <= tolerance or m == operator.size:
            break
    else:
        left = f"{most} steps left a residual change of {change:.1e}, not {tolerance:.1e}"
        message = f"Lanczos did not converge: its last of {left}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return (result.T * np.linalg.norm(panel, axis=0)).reshape(np.shape(B))


def _first_columns(f: Callable[[Array], Array], T: Array, valid: Any) -> Array:
    """f(T) e₁ for each T, using only the `valid` steps, before the Krylov space was exhausted."""
    result = np.zeros(T.shape[:2])
    for k, m in enumerate(valid.sum(axis=1)):
        values, vectors = np.linalg.eigh(T[k, :m, :m])
        with np.errstate(all="ignore"):
            mapped = f(values)
        if not np.isfinite(mapped).all():
            cause = "A is not positive definite, and " if values[0] <= 0 else ""
            raise FactorizationError(
                f"{cause}f is not finite at {values[~np.isfinite(mapped)][0]:.3g}"
            )
        result[k, :m] = vectors @ (mapped * vectors[:1].ravel())
    return result


def _lanczos_steps(A: Operator, B: Array, steps: int) -> Iterator[Tridiagonal]:
    (n, k), steps = B.shape, min(steps, A.size)
    work = f"a Lanczos basis of {steps} steps"
    _memory.require(n * k * steps, work, "take fewer steps or vectors")
    Q, T, vectors, largest = np.zeros((k, steps, n)), np.zeros((k, steps, steps)), B.T, np.zeros(k)
    for j in range(steps):
        lengths = np.linalg.norm(vectors, axis=1)
        lengths[lengths <= EXHAUSTED * largest] = 0
        Q[:, j], basis = vectors / np.where(lengths > 0, lengths, np.inf)[:, None], Q[:, : j + 1]
        if j:
            T[:, j, j - 1] = T[:, j - 1, j] = lengths
        vectors = A.times(np.ascontiguousarray(Q[:, j].T)).T
        T[:, j, j] = np.vecdot(vectors, Q[:, j])
        largest = np.maximum(largest, np.linalg.norm(vectors, axis=1))
        for _ in range(2):  # orthogonalizing twice removes the rounding error of the first pass
            vectors = vectors - np.vecmat(np.matvec(basis, vectors), basis)
        yield Tridiagonal(basis.mT, T[:, : j + 1, : j + 1])
