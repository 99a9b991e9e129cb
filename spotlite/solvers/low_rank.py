"""The base of the low-rank (inducing point) solvers (Bindel, "Computing with kernels", 2025).

I       the r landmarks (inducing points), which each solver picks among the training points
U       k(I, I) = UᵀU, upper triangular
W       features k(X, I) U⁻¹, (n, r), so that K̃ = W Wᵀ + ηI
R       WᵀW + ηI = RᵀR, from the stacked QR factorization

With ψ = U⁻ᵀ k(I, q), the variance at q is the residual k(q, q) − ψᵀψ plus the low-rank model's
posterior variance, η ‖R⁻ᵀψ‖². The latter alone would fall to zero far from the landmarks.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spotlite import _memory
from spotlite._checks import whole_number
from spotlite._types import Array, Indices
from spotlite.errors import FactorizationError
from spotlite.kernels import Kernel
from spotlite.linalg.blocks import column_norms, row_blocks
from spotlite.linalg.cholesky import JITTERS, pivoted_cholesky, solve_upper
from spotlite.linalg.stacked_qr import StackedQR
from spotlite.solvers.base import Conditioner, Posterior
from spotlite.solvers.centred import CentredPosterior

#: A point whose relative residual variance is below this is redundant as a landmark.
REDUNDANT = 1e-12


@dataclass(frozen=True)
class LowRank(ABC):
    """Base of the solvers that pick at most `rank` landmarks among the training points."""

    rank: int = 500

    def __post_init__(self) -> None:
        whole_number("rank", self.rank, 1)

    @abstractmethod
    def choose(self, posterior: "LowRankPosterior", first_new: int) -> Indices:
        """Further landmarks for `posterior`, whose rows from `first_new` on have just arrived."""

    def room(self, points: int) -> int:
        """The peak memory of a fit, in float64 numbers."""
        return 2 * points * min(self.rank, points)

    @property
    def _posterior(self) -> type["LowRankPosterior"]:
        return LowRankPosterior

    def prepare(self, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int) -> Conditioner:
        work = f"rank {self.rank:,} on {len(X):,} observations"
        _memory.require(self.room(len(X)), work, "use a lower rank, or solver='vecchia'")
        landmarks = self.choose(LowRankPosterior.empty(self, kernel, X, Y, nugget, seed), 0)

        def condition(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Posterior:
            empty = self._posterior.empty(self, kernel, X, Y, nugget, seed)
            posterior = empty.with_landmarks(landmarks)
            if not (len(posterior.landmarks) and np.isfinite(posterior.gram).all()):
                raise FactorizationError("the kernel is not positive definite on the landmarks")
            return posterior

        return condition


@dataclass(eq=False)
class LowRankPosterior(CentredPosterior):
    solver: LowRank
    seed: int
    landmarks: Indices
    factor: Array  # U
    feature_blocks: tuple[Array, ...]  # W in blocks of rows, so that `extend` copies none
    qr: StackedQR
    residual: Array  # the diagonal of k(X, X) − W Wᵀ

    @classmethod
    def empty(
        cls, solver: LowRank, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int
    ) -> Self:
        """The posterior with no landmark yet. W Wᵀ is singular, so η cannot be zero."""
        qr = StackedQR.of_no_features(Y, max(nugget, JITTERS[0]))
        none, no_features = np.zeros(0, dtype=np.intp), (np.zeros((len(X), 0)),)
        parts = none, np.zeros((0, 0)), no_features, qr, kernel.diagonal(X)
        return cls(kernel, X, Y, nugget, solver, seed, *parts)

    def with_landmarks(self, candidates: Indices) -> Self:
        """Add the k candidates that are not redundant, in O(nk(r + k))."""
        if len(candidates) == 0:
            return self
        W, points = self.features, self.X[candidates]
        residual = self.kernel.matrix(points) - W[candidates] @ W[candidates].T
        floor = REDUNDANT * self.kernel.diagonal(points).max()
        column = residual.__getitem__
        order, lower = pivoted_cholesky(residual.diagonal(), column, len(points), 0, floor)
        if len(order) == 0:
            return self
        chosen = candidates[order]
        above, below = W[chosen].T, np.asfortranarray(np.triu(lower[order].T))
        V = np.empty((len(W), len(chosen)))
        for rows in row_blocks(len(W)):
            rest = self.kernel.cross(self.X[rows], self.X[chosen]) - W[rows] @ above
            V[rows] = solve_upper(below, rest.T, transposed=True).T
        factor = np.block([[self.factor, above], [np.zeros(above.shape).T, below]])
        features = np.hstack([W, V]) if W.size else V
        remaining = np.maximum(self.residual - column_norms(V.T), 0)
        return replace(
            self,
            landmarks=np.r_[self.landmarks, chosen],
            factor=np.asfortranarray(factor),
            feature_blocks=(features,),
            qr=self._with_columns(features, remaining),
            residual=remaining,
        )

    def extend(self, X_new: Array, Y_new: Array) -> Self:
        W_new = np.empty((len(X_new), len(self.landmarks)))
        for rows in row_blocks(len(X_new)):
            cross = self.kernel.cross(X_new[rows], self.centres)
            W_new[rows] = solve_upper(self.factor, cross.T, transposed=True).T
        residual = np.maximum(self.kernel.diagonal(X_new) - column_norms(W_new.T), 0)
        grown = replace(
            self,
            X=np.vstack([self.X, X_new]),
            Y=np.vstack([self.Y, Y_new]),
            feature_blocks=(*self.feature_blocks, W_new),
            qr=self._with_rows(W_new, Y_new, residual),
            residual=np.concatenate([self.residual, residual]),
        )
        if len(self.landmarks) == self.solver.rank:
            return grown
        return grown.with_landmarks(self.solver.choose(grown, len(self.X)))

    def _with_columns(self, features: Array, residual: Array) -> StackedQR:
        W = self.features
        return self.qr.add_columns(W, features[:, W.shape[1] :], self.Y)

    def _with_rows(self, W_new: Array, Y_new: Array, residual: Array) -> StackedQR:
        return self.qr.add_rows(W_new, Y_new)

    @property
    def error_bound(self) -> float:
        return float(self.residual.sum() / self.qr.ridge)

    @property
    def features(self) -> Array:
        if len(self.feature_blocks) > 1:
            self.feature_blocks = (np.vstack(self.feature_blocks),)
        return self.feature_blocks[0]

    @property
    def gram(self) -> Array:
        return self.qr.gram

    @property
    def log_determinant(self) -> float:
        return self.qr.log_determinant

    def gradient(self, mix: Array) -> tuple[Array, float]:
        # With F = W U⁻ᵀ and G = ccᵀ − K̃⁻¹, the derivative is ⟨GF, ∂k(X, I)⟩ − ½ ⟨FᵀGF, ∂k(I, I)⟩.
        # Woodbury's identity gives K̃⁻¹W = W S, where S = (RᵀR)⁻¹, so G is never formed.
        W, ridge = self.features, self.qr.ridge
        n, r = W.shape
        z = self.qr.coefficients() @ mix
        c = (self.Y @ mix - W @ z) / ridge
        S, unwhiten = self.qr.solve_normal(np.eye(r)), solve_upper(self.factor, np.eye(r))
        weights, SU = unwhiten @ z, S @ unwhiten.T
        inner = np.outer(weights, weights) - unwhiten @ (np.eye(r) - ridge * S) @ unwhiten.T
        total = -0.5 * self.kernel.linearize(self.centres, self.centres).theta_gradient(inner)
        for rows in row_blocks(n):
            outer = np.outer(c[rows], weights) - W[rows] @ SU
            total += self.kernel.linearize(self.X[rows], self.centres).theta_gradient(outer)
        return total, 0.5 * float(c @ c - (n - r) / ridge - S.trace())

    @cached_property
    def centres(self) -> Array:
        return np.asfortranarray(self.X[self.landmarks])

    @cached_property
    def weights(self) -> Array:
        return solve_upper(self.factor, self.qr.coefficients())

    def _explained_variance(self, cross: Array, derivative: bool) -> tuple[Array, Array | None]:
        features = solve_upper(self.factor, cross, transposed=True)
        whitened = solve_upper(self.qr.upper, features, transposed=True)
        explained = column_norms(features) - self.qr.ridge * column_norms(whitened)
        if not derivative:
            return explained, None
        reduced = features - self.qr.ridge * solve_upper(self.qr.upper, whitened)
        return explained, solve_upper(self.factor, reduced)
