"""Preconditioners for k(X, X) + ηI: low rank for long length scales, and neighbours for short."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.cholesky import solve_upper
from spotlite.linalg.pivoted import pivoted_cholesky
from spotlite.linalg.preconditioners import Identity, LowRankPlusNoise, Preconditioner
from spotlite.solvers.vecchia import sparse_inverse

KINDS = ("auto", "pivoted", "neighbours", "none")
NEIGHBOURS = 20
#: Pivots are chosen among so many rows.
SAMPLE = 4000
#: Low rank is tried in full only if this rank misses less than this share of the variance.
FIRST_RANK, PROMISING = 100, 0.1
#: It is taken if the trace of what it misses is at most so many nuggets.
ENOUGH = 1000.0
#: Its features take at most so many numbers.
ROOM = 2**27


class Landmarks(NamedTuple):
    """By pivoted Cholesky on a sample of the rows."""

    points: Array
    upper: Array
    missed: float  # the share of the variance

    @classmethod
    def of(cls, kernel: Kernel, X: Array, rank: int, share: float = 0.0) -> Landmarks:
        """At most `rank`, and no more than it takes to miss only that `share`."""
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
    """One of `KINDS`, chosen for some hyperparameters. It gives M and C × the probes for any.

    A sparse inverse also serves nearby ones. Low rank does not, so it is made anew.
    """

    def __init__(
        self, kind: str, kernel: Kernel, X: Array, ridge: float, rank: int, probes: Array
    ) -> None:
        self._X, self._probes, self._rank = X, probes, min(rank, ROOM // len(X))
        if kind == "auto":
            promising = Landmarks.of(kernel, X, FIRST_RANK).missed < PROMISING
            share = self._share(kernel, ridge)
            enough = promising and self._landmarks(kernel, ridge).missed < share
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
        return ENOUGH * ridge / float(kernel.diagonal(self._X).sum())
