"""The covariance of q jointly Gaussian predictions, dense or sparse, and sampling from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve_triangular

from spotlite import _memory
from spotlite._types import Array, Indices
from spotlite.kernels import Kernel

#: A draw leaves out the directions with less than this share of the largest variance.
NEGLIGIBLE = 1e-13


def require_joint(queries: int, centres: int = 0) -> None:
    """Refuse a covariance that would not fit in memory."""
    advice = "ask for fewer points; solver='vecchia' can sample at any number"
    work = f"the covariance of {queries:,} points"
    _memory.require(3 * queries * (queries + centres), work, advice)


@dataclass(frozen=True)
class DenseCovariance:
    """A covariance matrix, which may be singular."""

    matrix: Array

    @classmethod
    def of_kernel(cls, kernel: Kernel, Q: Array) -> Self:
        require_joint(len(Q))
        return cls(kernel.matrix(Q))

    def covariance(self) -> Array:
        return self.matrix

    def draw(self, normals: Array) -> Array:
        """Deviations from the mean, (q, s), from independent standard normals of that shape."""
        deviations, largest = np.zeros(normals.shape), self.matrix.diagonal().max(initial=0)
        if largest > 0:  # pivoted Cholesky needs no jitter, which would add noise to a draw
            upper, order, rank, _ = lapack.dpstrf(self.matrix, tol=NEGLIGIBLE * largest)
            deviations[order - 1] = np.triu(upper[:rank]).T @ normals[:rank]
        return deviations


@dataclass(frozen=True)
class SparseCovariance:
    """In Vecchia's form: each entry is a regression on earlier ones, plus an innovation."""

    lower: sparse.csr_array  # the identity minus the regressions' coefficients
    deviations: Array  # the innovations' standard deviations
    places: Indices  # each entry's position in the ordering

    def propagate(self, inputs: Array) -> Array:
        """Apply the inverse of `lower` to `inputs`, (q, s), and undo the ordering."""
        return spsolve_triangular(self.lower, inputs, unit_diagonal=True)[self.places]

    def covariance(self) -> Array:
        require_joint(len(self.places))
        root = self.propagate(np.diag(self.deviations))
        return root @ root.T

    def draw(self, normals: Array) -> Array:
        return self.propagate(self.deviations[:, None] * normals)


Covariance = DenseCovariance | SparseCovariance
