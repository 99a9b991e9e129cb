"""Preconditioners: matrices M = C Cᵀ that are close to a given one, and cheap to solve with."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import svd
from scipy.sparse.linalg import spsolve_triangular

from spotlite._checks import whole_number
from spotlite._types import Array, Indices
from spotlite.errors import FactorizationError
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.cholesky import pivoted_cholesky
from spotlite.linalg.operators import Operator


class Preconditioner(Protocol):
    """A positive definite M = C Cᵀ. Both methods take and give (n, k) arrays."""

    @property
    def log_determinant(self) -> float:
        """log det M."""

    def solve(self, B: Array) -> Array:
        """M⁻¹B."""

    def root(self, B: Array) -> Array:
        """C B."""


class Identity:
    log_determinant = 0.0

    def solve(self, B: Array) -> Array:
        return B

    root = solve


class LowRankPlusNoise:
    """M = W Wᵀ + diag(noise), through the singular vectors of the scaled features W."""

    def __init__(self, W: Array, noise: Array) -> None:
        self._roots = np.sqrt(noise)[:, None]
        self._basis, values, _ = svd(W / self._roots, full_matrices=False, overwrite_a=True)
        self._logs = np.log1p(values**2)[:, None]
        self.log_determinant = float(np.log(noise).sum() + self._logs.sum())

    def solve(self, B: Array) -> Array:
        # The inverse root is applied twice. With tiny noise, rounding could make one step
        # indefinite.
        return self._power(self._power(B / self._roots, -0.5), -0.5) / self._roots

    def root(self, B: Array) -> Array:
        return self._roots * self._power(B, 0.5)

    def _power(self, B: Array, power: float) -> Array:
        return B + self._basis @ (np.expm1(power * self._logs) * (self._basis.T @ B))


class SparseInverse:
    """M⁻¹ = LᵀL, where L is lower triangular once its rows and columns are put in `order`."""

    def __init__(self, L: sparse.csr_array, order: Indices) -> None:
        self._L, self._order = L, order
        self.log_determinant = -2 * float(np.log(L.diagonal()).sum())

    def solve(self, B: Array) -> Array:
        return self._L.T @ (self._L @ B)

    def root(self, B: Array) -> Array:
        order, result = self._order, np.empty(B.shape)
        result[order] = spsolve_triangular(self._L[order][:, order], B[order], overwrite_A=True)
        return result


def pivoted_preconditioner(
    K: Any, noise: Any, rank: int = 100, *, diagonal: Any = None
) -> Preconditioner:
    """For ``K + diag(noise)``, from a partial Cholesky factorization of K, in O(n rank²).

    Parameters
    ----------
    K : (n, n) positive semidefinite matrix
    noise : positive float or (n,) array
    rank : int
    diagonal : float or (n,) array, optional
        That of K. Without it, a `LinearOperator` needs n products to find it.
    """
    operator, rank = Operator.of(K, "K"), whole_number("rank", rank, 1)
    n = operator.size
    if diagonal is None and hasattr(K, "diagonal"):
        diagonal = K.diagonal()
    elif diagonal is None:
        blocks = ((rows, operator.columns(np.arange(n)[rows])) for rows in row_blocks(n, 64))
        diagonal = np.concatenate([block[rows].diagonal() for rows, block in blocks])
    noise, diagonal = (
        operator.panel(given if np.ndim(given) else np.full(n, given), name)[:, 0]
        for name, given in (("noise", noise), ("diagonal", diagonal))
    )
    if noise.min() <= 0:
        raise ValueError(f"noise must be positive, got {noise.min()}")
    if diagonal.min() < 0:
        raise FactorizationError("K is not positive definite: its diagonal has a negative entry")

    def column(index: int) -> Array:
        return K[index] if type(K) is np.ndarray else operator.columns([index])[:, 0]

    _, W = pivoted_cholesky(diagonal, column, rank, 0, 1e-14 * diagonal.max())
    return LowRankPlusNoise(W, noise)
