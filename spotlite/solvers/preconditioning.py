"""Preconditioners for K̃: pivoted Cholesky for long length scales, and Vecchia for short ones."""

from typing import NamedTuple, Self

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.cholesky import pivoted_cholesky, solve_upper
from spotlite.linalg.preconditioners import Identity, LowRankPlusNoise, Preconditioner
from spotlite.solvers.vecchia import sparse_inverse

KINDS = ("auto", "pivoted", "neighbours", "none")
NEIGHBOURS = 20
#: Pivots are chosen from a sample of this many rows.
SAMPLE = 4000
#: "auto" tries the full rank only if this rank leaves less than this share of the variance.
FIRST_RANK, FIRST_RESIDUAL = 100, 0.1
#: It then takes pivoted Cholesky if the residual's trace is below this multiple of the nugget.
RESIDUAL_LIMIT = 1000.0
#: The most entries of the low-rank factor.
MAX_ENTRIES = 2**27


class Landmarks(NamedTuple):
    """Inducing points, chosen by pivoted Cholesky on a sample of the rows."""

    points: Array
    upper: Array
    residual: float  # the share of the trace that they leave unexplained

    @classmethod
    def of(cls, kernel: Kernel, X: Array, rank: int, share: float = 0.0) -> Self:
        """At most `rank` points, and no more than it takes to bring `residual` down to `share`."""
        X = np.asfortranarray(X[np.random.default_rng(0).permutation(len(X))[:SAMPLE]])
        diagonal = kernel.diagonal(X)
        limits = share * (total := diagonal.sum()), 1e-13 * diagonal.max()
        pivots, W = pivoted_cholesky(diagonal, lambda k: kernel.column(X, k), rank, *limits)
        return cls(X[pivots], np.asfortranarray(W[pivots].T), float(1 - (W**2).sum() / total))

    def features(self, kernel: Kernel, X: Array) -> Array:
        """W, with W Wᵀ close to k(X, X)."""
        W = np.empty((len(X), len(self.points)), order="F")
        for rows in row_blocks(len(X), 256):
            W[rows] = solve_upper(self.upper, kernel.cross(X[rows], self.points).T, True).T
        return W


class Preconditioning:
    """Chooses one of `KINDS` once, then gives M = C Cᵀ and C × the probes for any θ and η.

    Vecchia's preconditioner also works at nearby θ, so it is kept. Pivoted Cholesky is rebuilt.
    """

    def __init__(
        self, kind: str, kernel: Kernel, X: Array, ridge: float, rank: int, probes: Array
    ) -> None:
        self._X, self._probes, self._rank = X, probes, min(rank, MAX_ENTRIES // len(X))
        if kind == "auto":
            promising = Landmarks.of(kernel, X, FIRST_RANK).residual < FIRST_RESIDUAL
            share = self._share(kernel, ridge)
            enough = promising and self._landmarks(kernel, ridge).residual < share
            kind = "pivoted" if enough else "neighbours"
        self._fixed: tuple[Preconditioner, Array] | None = None
        if kind != "pivoted":
            M = Identity() if kind == "none" else sparse_inverse(kernel, X, ridge, NEIGHBOURS)
            self._fixed = M, M.root(probes)

    def __call__(self, kernel: Kernel, ridge: float) -> tuple[Preconditioner, Array]:
        if self._fixed:
            return self._fixed
        features = self._landmarks(kernel, ridge).features(kernel, self._X)
        M = LowRankPlusNoise(features, np.full(len(features), ridge))
        return M, M.root(self._probes)

    def _landmarks(self, kernel: Kernel, ridge: float) -> Landmarks:
        return Landmarks.of(kernel, self._X, self._rank, min(self._share(kernel, ridge) / 100, 0.5))

    def _share(self, kernel: Kernel, ridge: float) -> float:
        return RESIDUAL_LIMIT * ridge / float(kernel.diagonal(self._X).sum())
