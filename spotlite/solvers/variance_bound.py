"""An upper bound on the predictive variance that needs no solve with K̃.

It is the variance of the best linear predictor from a query's nearest observations and from
low-rank features of all observations. The features capture the long-range part, and the neighbours
the local detail. The bound's error is of second order in the predictor's error.

G    the features, transformed so that GᵀK̃G = I
H    K̃G
g    Gᵀ k(X, q)
"""

import numpy as np
from scipy.linalg import lapack

from spotlite._types import Array
from spotlite.linalg.neighbours import build_tree, nearest
from spotlite.solvers.neighbours import Metric
from spotlite.solvers.preconditioning import Landmarks
from spotlite.solvers.products import Products

#: The most features, and the most entries that they may have together.
MOST_FEATURES, MAX_ENTRIES = 100, 2**25


class VarianceBound:
    def __init__(self, products: Products, ridge: float, neighbours: int, rank: int) -> None:
        kernel, X = products.kernel, products.X
        self._products, self._ridge, self._count = products, ridge, min(neighbours, len(X))
        self._metric = Metric(kernel, X)
        self._tree = build_tree(self._metric(X))
        longest = max(len(X), len(products.precompute(np.zeros((len(X), 1)))))
        rank = min(rank, MOST_FEATURES, MAX_ENTRIES // longest)
        self._G = self._H = np.zeros((len(X), 1))
        if len(X) > neighbours and (found := Landmarks.of(kernel, X, rank)).residual < 0.9:
            G = np.linalg.qr(found.features(kernel, X))[0]
            values, vectors = np.linalg.eigh(G.T @ (H := products.times(G) + ridge * G))
            mix = vectors / np.sqrt(np.where(values > 1e-12 * values[-1], values, np.inf))
            self._G, self._H = G @ mix, H @ mix
        self._precomputed = products.precompute(self._G)

    def __call__(self, Q: Array, with_gradient: bool) -> tuple[Array, Array | None]:
        """The variances, (q,), and on request their gradients, (q, d)."""
        g, through_g = self._products.cross_times(Q, self._G, self._precomputed)
        variance, by_features, slopes = np.empty(len(Q)), np.empty(g.shape), []
        for k, rows in enumerate(nearest(self._tree, self._metric(Q), self._count)):
            matrix, gradient = self._products.local_matrix(Q[k], rows)
            known, diagonal = np.vstack([self._H[rows], g[k]]), matrix.diagonal().copy()
            schur = matrix - known @ known.T
            b = _regress(schur[:-1, :-1], self._ridge, schur[-1, :-1], diagonal.max())
            variance[k] = schur[-1, -1] - b @ schur[-1, :-1]
            by_features[k] = g[k] - b @ self._H[rows]
            slopes += [gradient(np.append(-b, 1.0))] if with_gradient else []
        return variance, np.array(slopes) - 2 * through_g(by_features) if with_gradient else None


def _regress(matrix: Array, ridge: float, right: Array, scale: float) -> Array:
    """Neighbours that the features or the others already explain get no weight."""
    upper, order, rank, _ = lapack.dpstrf(matrix + ridge * np.eye(len(right)), tol=1e-13 * scale)
    b, kept = np.zeros(len(right)), order[:rank] - 1
    if rank and upper[0, 0] ** 2 > 1e-13 * scale:
        b[kept] = lapack.dpotrs(upper[:rank, :rank], right[kept])[0]
    return b
