"""Symmetric factorization of a HODLR (hierarchically off-diagonal low-rank) matrix.

        ⎡ A₁    U Vᵀ ⎤                ⎡ C₁    ⎤
    A = ⎣ V Uᵀ  A₂   ⎦ = C Cᵀ,    C = ⎣    C₂ ⎦ (I + Q (L − I) Qᵀ)

Q    orthonormal bases of C₁⁻¹U and of C₂⁻¹V, on the diagonal
L    the Cholesky factor of [[I, S], [Sᵀ, I]], where S is C₁⁻¹U (C₂⁻¹V)ᵀ in those bases
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from spotlite import _memory
from spotlite._checks import positive_number, whole_number
from spotlite._types import Array, Indices
from spotlite.errors import FactorizationError
from spotlite.linalg.cholesky import solve_upper
from spotlite.linalg.operators import Operator

Entries = Callable[[Any, Any], Array]  # gives a block, for slices or arrays of indices
#: A block's residual is tracked on this many rows near the diagonal, and twice as many others.
CHECK_ROWS = 12


class HODLR:
    """Solves and the log determinant, in O(n r² log² n) for off-diagonal blocks of rank r.

    >>> round(HODLR(np.diag([1.0, 2.0, 4.0])).log_determinant, 4)
    2.0794

    It is also a `Preconditioner`.

    Parameters
    ----------
    A : (n, n) positive definite matrix, or callable
        Rows that are close in the order must be alike, as for sorted points on a line. A callable
        ``A(rows, columns)`` gives a block for slices or arrays of indices, and needs `size`.
    tolerance : float
        The error in an entry, relative to the largest on the diagonal.
    leaf : int
        Blocks up to this size are dense.

    Attributes
    ----------
    log_determinant : float
    rank : int
        The largest of any block.
    """

    def __init__(
        self, A: Any, size: int | None = None, *, tolerance: float = 1e-13, leaf: int = 128
    ) -> None:
        if callable(A) and not hasattr(A, "shape"):
            entries, self._size = A, whole_number("size", size, 1)
        else:
            entries, self._size = _entries(A)
        options = positive_number("tolerance", tolerance), whole_number("leaf", leaf, 1)
        self._tree = _factor(entries, 0, self._size, *options)
        self.log_determinant, self.rank = self._tree.log_determinant, self._tree.rank

    def solve(self, B: Any) -> Array:
        """A⁻¹B, for B of shape (n,) or (n, k)."""
        return self.backward(self.forward(B))

    def forward(self, B: Any) -> Array:
        """C⁻¹B."""
        return self._apply(self._tree.forward, B)

    def backward(self, B: Any) -> Array:
        """C⁻ᵀB."""
        return self._apply(self._tree.backward, B)

    def root(self, B: Any) -> Array:
        """C B."""
        return self._apply(self._tree.root, B)

    def _apply(self, step: Callable[[Array], None], B: Any) -> Array:
        step(panel := Operator(self._size, np.asarray).panel(B))
        return panel.reshape(np.shape(B))


class _Leaf:
    """A dense Cholesky factor. Its methods, like those of `_Node`, work in place."""

    rank = 0

    def __init__(self, matrix: Array) -> None:
        self.upper, failed = lapack.dpotrf(matrix)
        if failed or not np.isfinite(self.upper).all():
            raise FactorizationError(
                "the matrix is not positive definite, or not within the tolerance of its blocks"
            )
        self.log_determinant = 2 * float(np.log(self.upper.diagonal()).sum())
        self.largest = float(matrix.diagonal().max(initial=0))

    def forward(self, B: Array) -> None:
        B[:] = solve_upper(self.upper, B, transposed=True)

    def backward(self, B: Array) -> None:
        B[:] = solve_upper(self.upper, B)

    def root(self, B: Array) -> None:
        B[:] = self.upper.T @ B


class _Node:
    def __init__(self, first: "_Tree", second: "_Tree", U: Array, V: Array) -> None:
        first.forward(U)
        second.forward(V)
        (Q1, R1), (Q2, R2) = np.linalg.qr(U), np.linalg.qr(V)
        S, identity = R1 @ R2.T, np.eye(len(R1))
        self.first, self.second, self.bases, self.cut = first, second, (Q1, Q2), len(U)
        self.core = _Leaf(np.block([[identity, S], [S.T, identity]]))
        parts = first, second, self.core
        self.log_determinant: float = sum(part.log_determinant for part in parts)
        self.largest: float = max(first.largest, second.largest)
        self.rank: int = max(first.rank, second.rank, len(R1))

    def forward(self, B: Array) -> None:
        self.first.forward(B[: self.cut])
        self.second.forward(B[self.cut :])
        self._apply_core(self.core.forward, B)

    def backward(self, B: Array) -> None:
        self._apply_core(self.core.backward, B)
        self.first.backward(B[: self.cut])
        self.second.backward(B[self.cut :])

    def root(self, B: Array) -> None:
        self._apply_core(self.core.root, B)
        self.first.root(B[: self.cut])
        self.second.root(B[self.cut :])

    def _apply_core(self, step: Callable[[Array], None], B: Array) -> None:
        (Q1, Q2), top, bottom = self.bases, B[: self.cut], B[self.cut :]
        before = np.vstack([Q1.T @ top, Q2.T @ bottom])
        step(change := before.copy())
        change -= before
        top += Q1 @ change[: Q1.shape[1]]
        bottom += Q2 @ change[Q1.shape[1] :]


_Tree = _Leaf | _Node


def _factor(entries: Entries, start: int, stop: int, tolerance: float, leaf: int) -> _Tree:
    if stop - start <= leaf:
        return _Leaf(entries(slice(start, stop), slice(start, stop)))
    middle = (start + stop) // 2
    first = _factor(entries, start, middle, tolerance, leaf)
    second = _factor(entries, middle, stop, tolerance, leaf)
    floor = tolerance * max(first.largest, second.largest)
    return _Node(first, second, *_cross_approximation(entries, start, middle, stop, floor))


def _cross_approximation(
    entries: Entries, start: int, middle: int, stop: int, floor: float
) -> tuple[Array, Array]:
    """U and V by adaptive cross approximation (ACA), until the residual is below `floor`."""
    rows, columns, m = slice(start, middle), slice(middle, stop), middle - start
    checked = _check_rows(m)
    residual, row = np.array(entries(start + checked, columns), dtype=float), -1
    U, V, rank, unused = np.empty((0, m)), np.empty((0, stop - middle)), 0, np.ones(m)
    while rank < m:
        v = np.zeros(stop - middle)
        if row >= 0:
            v = entries([start + row], columns)[0] - U[:rank, row] @ V[:rank]
        if np.abs(v).max() <= floor:
            worst = np.abs(residual).max(axis=1).argmax()
            row, v = int(checked[worst]), residual[worst].copy()
        if abs(v[column := int(np.abs(v).argmax())]) <= floor:
            break
        if rank == len(U):
            work = f"a block of rank {rank:,} and more"
            _memory.require(6 * rank * (stop - start), work, "HODLR suits points on a line")
            U, V = (np.vstack([M, np.empty((rank + 16, M.shape[1]))]) for M in (U, V))
        u = entries([middle + column], rows)[0] - V[:rank, column] @ U[:rank]
        U[rank], V[rank], unused[row] = u, v / v[column], 0
        residual -= np.outer(u[checked], V[rank])
        rank, row = rank + 1, int(np.abs(u * unused).argmax())
    return U[:rank].T.copy(), V[:rank].T.copy()


def _check_rows(m: int) -> Indices:
    near = m - np.geomspace(1, m, CHECK_ROWS).astype(int)
    others = np.random.default_rng(m).choice(m, min(m, 2 * CHECK_ROWS), replace=False)
    return np.union1d(near, others)


def _entries(A: Any) -> tuple[Entries, int]:
    operator = Operator.of(A)
    if type(A) is np.ndarray:
        return lambda rows, columns: A[rows][:, columns], operator.size
    indices = np.arange(operator.size)
    return lambda rows, columns: operator.columns(indices[rows])[columns].T, operator.size
