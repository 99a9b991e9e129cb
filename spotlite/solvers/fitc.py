"""FITC, the fully independent training conditional: a low-rank K̃ with the exact diagonal.

    K̃ = W Wᵀ + Λ,    Λ = diag(k(X, X) − W Wᵀ) + ηI

The other symbols are those of `spotlite.solvers.low_rank`, with RᵀR = η (I + WᵀΛ⁻¹W).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spotlite._types import Array
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.cholesky import solve_upper
from spotlite.linalg.stacked_qr import StackedQR
from spotlite.solvers.landmarks import PivotedCholesky
from spotlite.solvers.low_rank import LowRankPosterior


class FitcPosterior(LowRankPosterior):
    def _with_columns(self, features: Array, residual: Array) -> StackedQR:
        # New landmarks change Λ in every row, so the QR factorization starts again.
        r, m, ridge = features.shape[1], self.Y.shape[1], self.qr.ridge
        empty = StackedQR(np.sqrt(ridge) * np.eye(r), np.zeros((r, m)), np.zeros((m, m)), ridge, 0)
        return empty.add_rows(features, self.Y, residual)

    def _with_rows(self, W_new: Array, Y_new: Array, residual: Array) -> StackedQR:
        return self.qr.add_rows(W_new, Y_new, residual)

    def gradient(self, mix: Array) -> tuple[Array, float]:
        # As in `LowRankPosterior.gradient`, except that the diagonal g of G = ccᵀ − K̃⁻¹ multiplies
        # the derivative of the exact k(x, x).
        kernel, W, noise = self.kernel, self.features, self.residual + self.qr.ridge
        identity, z = np.eye(W.shape[1]), self.qr.coefficients() @ mix
        c = (self.Y @ mix - W @ z) / noise
        S = self.qr.ridge * self.qr.solve_normal(identity)
        unwhiten, inner = solve_upper(self.factor, identity), np.zeros(S.shape)
        by_theta, by_nugget = np.zeros(len(kernel.theta)), 0.0
        for rows in row_blocks(len(W)):
            solved = W[rows] @ S / noise[rows, None]  # K̃⁻¹W
            g = c[rows] ** 2 - (1 - np.vecdot(solved, W[rows])) / noise[rows]
            outer = (np.outer(c[rows], z) - solved - g[:, None] * W[rows]) @ unwhiten.T
            inner += W[rows].T @ outer
            by_theta += kernel.linearize(self.X[rows], self.centres).theta_gradient(outer)
            by_theta += kernel.triangles(self.X[rows, None]).theta_gradient(g[:, None] / 2)
            by_nugget += float(g.sum()) / 2
        among = kernel.linearize(self.centres, self.centres)
        return by_theta - 0.5 * among.theta_gradient(unwhiten @ inner), by_nugget


@dataclass(frozen=True)
class FITC(PivotedCholesky):
    """Pivoted Cholesky, in which each point's residual variance is added to its noise.

    The fitted nugget then need not make up for the low rank. The options and the costs are those of
    `PivotedCholesky`, except that an `update` which adds landmarks costs O(nr²).
    """

    name: ClassVar[str] = "fitc"
    _posterior = FitcPosterior
