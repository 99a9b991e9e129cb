"""The kernel of a GP that observes means over boxes, computed by quadrature.

A row is one of the inner kernel, followed by a width for each variable. It stands for the mean over
the box around its point. Both arguments of the kernel use the same quadrature rule, so the matrix
is positive semidefinite whatever the rule's error.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from spotlite._types import Array, Mask
from spotlite.kernels.base import Block, LazyBlock, ThetaRange, Wrapper

#: Gauss–Legendre nodes along each side of a box in one, two and three variables.
NODES_PER_SIDE = {1: 32, 2: 12, 3: 6}
#: A box in more variables gets this many nodes of a Sobol sequence.
SOBOL_NODES = 256
#: The number of nodes in one side of a kernel block, which bounds the memory.
CHUNK = 2048

Nodes = tuple[Array, sparse.csc_array]


def nodes(X: Array, widths: Array) -> Nodes:
    """The quadrature nodes of all rows, and the sparse matrix that averages over them."""
    d, kinds = widths.shape[1], widths > 0
    parts = [(X[:0], np.zeros(0, dtype=np.intp), np.zeros(0))]
    for kind in np.unique(kinds, axis=0) if kinds.any() else kinds[:1]:
        rows = np.flatnonzero((kinds == kind).all(axis=1))
        offsets, weights = _rule(int(kind.sum()))
        owners = rows.repeat(len(weights))
        moves = np.zeros((len(owners), X.shape[1]))
        moves[:, :d][:, kind] = np.tile(offsets, (len(rows), 1)) * widths[owners][:, kind]
        parts.append((X[owners] + moves, owners, np.tile(weights, len(rows))))
    points, owners, weights = map(np.concatenate, zip(*parts, strict=True))
    means = sparse.csc_array((weights, owners, np.arange(len(owners) + 1)), (len(X), len(owners)))
    return points, means


@functools.cache
def _rule(sides: int) -> tuple[Array, Array]:
    """Nodes in the box from −½ to ½, and weights that sum to one."""
    if sides > max(NODES_PER_SIDE):
        from scipy.stats import qmc

        centred = qmc.Sobol(sides, scramble=False).random(SOBOL_NODES) + 0.5 / SOBOL_NODES
        return centred - 0.5, np.full(SOBOL_NODES, 1 / SOBOL_NODES)
    ticks, weights = np.polynomial.legendre.leggauss(NODES_PER_SIDE.get(sides, 1))
    indices = np.array([*np.ndindex((len(ticks),) * sides)], dtype=np.intp)
    return ticks[indices] / 2, (weights[indices] / 2).prod(axis=1)


class Averaged(Wrapper):
    """`input_gradient` has no columns for the widths."""

    def theta_range(self, X: Array, factors: Mask) -> ThetaRange:
        points, _ = nodes(*np.hsplit(X, [-len(factors)]))
        return self.kernel.theta_range(points, factors)

    def linearize(self, A: Array, B: Array) -> Block:
        # The blocks between nodes can be large, so they are not kept but rebuilt for a gradient.
        left, right = _chunks(A, self.factors), _chunks(B, self.factors)
        cross, block = self.kernel.cross, self.kernel.linearize

        def total(term: Callable[..., Array]) -> Array:
            return np.ascontiguousarray(sum(term(*a, *b) for a in left for b in right))

        return LazyBlock(
            total(lambda a, L, b, R: L @ cross(a, b) @ R.T),
            lambda W: total(lambda a, L, b, R: block(a, b).theta_gradient(L.T @ W @ R)),
            lambda W: total(lambda a, L, b, R: (L != 0) @ block(a, b).input_gradient(L.T @ W @ R)),
        )

    def diagonal(self, X: Array) -> Array:
        rows, widths = np.hsplit(X, [-len(self.factors)])
        diagonal = self.kernel.diagonal(rows)
        for row in np.flatnonzero(widths.any(axis=1)):
            diagonal[row] = self.matrix(X[[row]]).item()
        return diagonal

    def diagonal_gradient(self, X: Array) -> Array:
        return self.kernel.diagonal_gradient(X[:, : -len(self.factors)])

    def ard_weights(self, X: Array) -> Array:
        return self.kernel.ard_weights(X[:, : -len(self.factors)])


def _chunks(X: Array, factors: Mask) -> list[Nodes]:
    points, means = nodes(*np.hsplit(X, [-len(factors)]))
    starts = range(0, len(points) or 1, CHUNK)
    return [(points[k : k + CHUNK], means[:, k : k + CHUNK]) for k in starts]
