"""Solves with W Wᵀ + ηI, through the QR factorization of a ridge regression.

W    features, (n, r)
Y    right sides, (n, m)

    ⎡  W    Y ⎤     ⎡ R  C ⎤
    ⎣ √η I  0 ⎦ = Q ⎣ 0  E ⎦

Only the triangle is kept. Carrying Y along gives Yᵀ(W Wᵀ + ηI)⁻¹Y = EᵀE / η without cancellation.
A row whose noise exceeds η, as in FITC, is scaled down so that its noise is η.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from spotlite._types import Array
from spotlite.linalg.blocks import row_blocks
from spotlite.linalg.cholesky import solve_upper


@dataclass(frozen=True)
class StackedQR:
    """The triangle for the rows and columns of W that have been added so far."""

    upper: Array  # R
    projected: Array  # C
    remainder: Array  # E
    ridge: float  # η
    rows: int  # n
    scaling: float = 0.0  # what scaled rows add to the log determinant

    @classmethod
    def of_no_features(cls, Y: Array, ridge: float) -> "StackedQR":
        remainder = _qr_update(np.zeros((m := Y.shape[1], m)), Y)
        return cls(np.zeros((0, 0)), np.zeros((0, m)), remainder, ridge, len(Y))

    def add_rows(self, W_new: Array, Y_new: Array, excess: Array | None = None) -> "StackedQR":
        """Append rows, in O(r²) each. Their noise is η + `excess`."""
        ratios = np.ones(len(W_new)) if excess is None else 1 + excess / self.ridge
        r, m = self.projected.shape
        triangle = np.block([[self.upper, self.projected], [np.zeros((m, r)), self.remainder]])
        for rows in row_blocks(len(W_new)):
            block = np.hstack([W_new[rows], Y_new[rows]]) / np.sqrt(ratios[rows, None])
            triangle = _qr_update(triangle, block)
        parts = np.asfortranarray(triangle[:r, :r]), triangle[:r, r:], triangle[r:, r:]
        scaling = self.scaling + float(np.log(ratios).sum())
        return StackedQR(*parts, self.ridge, self.rows + len(W_new), scaling)

    def add_columns(self, W: Array, V: Array, Y: Array) -> "StackedQR":
        """Append the k columns V to W, in O(nk(r + k)). No row may have been scaled.

        R stays as it is. The residuals of V and Y, regressed on W, give the rest of the triangle.
        """
        (r, m), k, root = self.projected.shape, V.shape[1], np.sqrt(self.ridge)
        fit = self.solve_normal(W.T @ V)
        if r:  # without Q, one step of refinement restores the accuracy of a QR solve
            fit += self.solve_normal(W.T @ (V - W @ fit) - self.ridge * fit)
        fits = np.hstack([fit, self.coefficients()])
        triangle = _qr_update(np.diag(np.r_[np.full(k, root), np.zeros(m)]), root * fits)
        for rows in row_blocks(len(W)):
            triangle = _qr_update(triangle, np.hstack([V[rows], Y[rows]]) - W[rows] @ fits)
        upper = np.block([[self.upper, self.upper @ fit], [np.zeros((k, r)), triangle[:k, :k]]])
        projected = np.vstack([self.projected, triangle[:k, k:]])
        parts = np.asfortranarray(upper), projected, triangle[k:, k:]
        return StackedQR(*parts, self.ridge, self.rows)

    def coefficients(self) -> Array:
        """(WᵀW + ηI)⁻¹ WᵀY, of shape (r, m)."""
        return solve_upper(self.upper, self.projected)

    def solve_normal(self, right: Array) -> Array:
        """(WᵀW + ηI)⁻¹ right."""
        return solve_upper(self.upper, solve_upper(self.upper, right, transposed=True))

    @property
    def gram(self) -> Array:
        """Yᵀ (W Wᵀ + ηI)⁻¹ Y."""
        return self.remainder.T @ self.remainder / self.ridge

    @property
    def log_determinant(self) -> float:
        """log det (W Wᵀ + ηI)."""
        pivots = np.abs(self.upper.diagonal())
        rest = (self.rows - len(pivots)) * np.log(self.ridge)
        return float(2 * np.log(pivots).sum() + rest + self.scaling)


def _qr_update(triangle: Array, rows: Array) -> Array:
    """The triangular factor of `triangle` stacked on `rows`."""
    if len(rows) == 0:
        return triangle
    return lapack.dtpqrt(0, min(32, len(triangle)), triangle, rows)[0]
