"""Preconditioners for k(X, X) + ηI: low rank for long length scales, and neighbours for short."""

from __future__ import annotations

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.linalg.pivoted import pivoted_cholesky
from spotlite.linalg.preconditioners import Identity, LowRankPlusNoise, Preconditioner
from spotlite.solvers.vecchia import sparse_inverse

KINDS = ("auto", "pivoted", "neighbours", "none")
NEIGHBOURS = 20
#: Low rank is tried on so many rows, and taken if it leaves about this condition number at most.
TRIAL, CONDITION = 2000, 10.0


def features(kernel: Kernel, X: Array, rank: int) -> Array:
    """W, with W Wᵀ close to k(X, X), by pivoted Cholesky."""
    X, diagonal = np.asfortranarray(X), kernel.diagonal(X)
    floor = 1e-14 * diagonal.max()
    return pivoted_cholesky(diagonal, lambda k: kernel.column(X, k), rank, 0, floor)[1]


def missed_variance(kernel: Kernel, X: Array, rank: int) -> float:
    """What so many `features` leave of the diagonal, on average, as a sample shows it."""
    sample = X[np.random.default_rng(0).permutation(len(X))[: max(TRIAL, 4 * rank)]]
    return float(kernel.diagonal(sample).sum() - (features(kernel, sample, rank) ** 2).sum()) / len(
        sample
    )


def precondition(kind: str, kernel: Kernel, X: Array, ridge: float, rank: int) -> Preconditioner:
    """One of `KINDS`."""
    if kind == "auto":  # the missed trace spreads over about as many eigenvalues again
        enough = missed_variance(kernel, X, rank) * len(X) / rank < CONDITION * ridge
        kind = "pivoted" if enough else "neighbours"
    if kind == "pivoted":
        return LowRankPlusNoise(features(kernel, X, rank), np.full(len(X), ridge))
    return sparse_inverse(kernel, X, ridge, NEIGHBOURS) if kind == "neighbours" else Identity()
