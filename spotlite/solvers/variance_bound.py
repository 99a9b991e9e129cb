"""A predictive variance without a solve: that of the best predictor in a small subspace.

The subspace holds a query's nearest observations, for the detail, and low-rank features of all
observations, which take the broad part out first, as a control variate does. The result is never
below the true variance, and its error is of second order in that of the predictor.

G    the features, mixed so that GᵀK̃G = I
H    K̃G
g    Gᵀ k(X, q)
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from spotlite._types import Array
from spotlite.linalg.neighbours import build_tree, nearest
from spotlite.solvers.nearby import Metric
from spotlite.solvers.preconditioning import Landmarks
from spotlite.solvers.products import Products

#: There are at most so many features, and they take at most so many numbers.
MOST_FEATURES, ROOM = 100, 2**25


class VarianceBound:
    def __init__(self, products: Products, ridge: float, neighbours: int, rank: int) -> None:
        kernel, X = products.kernel, products.X
        self._products, self._ridge, self._count = products, ridge, min(neighbours, len(X))
        self._metric = Metric(kernel, X)
        self._tree = build_tree(self._metric(X))
        longest = max(len(X), len(products.summary(np.zeros((len(X), 1)))))
        rank = min(rank, MOST_FEATURES, ROOM // longest)
        self._G = self._H = np.zeros((len(X), 1))
        if len(X) > neighbours and (found := Landmarks.of(kernel, X, rank)).missed < 0.9:
            G = np.linalg.qr(found.features(kernel, X))[0]
            values, vectors = np.linalg.eigh(G.T @ (H := products.times(G) + ridge * G))
            mix = vectors / np.sqrt(np.where(values > 1e-12 * values[-1], values, np.inf))
            self._G, self._H = G @ mix, H @ mix
        self._summary = products.summary(self._G)

    def __call__(self, Q: Array, with_gradient: bool) -> tuple[Array, Array | None]:
        """The variances, (q,), and on request their gradients, (q, d)."""
        g, through_g = self._products.sums(Q, self._G, self._summary)
        variance, broad, slopes = np.empty(len(Q)), np.empty(g.shape), []
        for k, rows in enumerate(nearest(self._tree, self._metric(Q), self._count)):
            matrix, gradient = self._products.local(Q[k], rows)
            known, diagonal = np.vstack([self._H[rows], g[k]]), matrix.diagonal().copy()
            left = matrix - known @ known.T
            b = _regress(left[:-1, :-1], self._ridge, left[-1, :-1], diagonal.max())
            variance[k], broad[k] = left[-1, -1] - b @ left[-1, :-1], g[k] - b @ self._H[rows]
            slopes += [gradient(np.append(-b, 1.0))] if with_gradient else []
        return variance, np.array(slopes) - 2 * through_g(broad) if with_gradient else None


def _regress(matrix: Array, ridge: float, right: Array, scale: float) -> Array:
    """Neighbours that the features or the others already explain get no weight."""
    upper, order, rank, _ = lapack.dpstrf(matrix + ridge * np.eye(len(right)), tol=1e-13 * scale)
    b, kept = np.zeros(len(right)), order[:rank] - 1
    if rank and upper[0, 0] ** 2 > 1e-13 * scale:
        b[kept] = lapack.dpotrs(upper[:rank, :rank], right[kept])[0]
    return b
