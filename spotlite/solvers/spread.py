"""How a Gaussian vector of length q varies around its mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve_triangular

from spotlite import _memory
from spotlite._types import Array, Indices
from spotlite.kernels import Kernel

#: A draw leaves out the directions with less than this share of the largest variance.
NEGLIGIBLE = 1e-13


class Spread(Protocol):
    def covariance(self) -> Array:
        """(q, q)."""

    def draw(self, normals: Array) -> Array:
        """Deviations from the mean, (q, s), from independent standard normals of that shape."""


def require_joint(queries: int, centres: int = 0) -> None:
    """Refuse a covariance that would not fit in memory."""
    advice = "ask for fewer points; solver='vecchia' can sample at any number"
    work = f"the covariance of {queries:,} points"
    _memory.require(3 * queries * (queries + centres), work, advice)


@dataclass(frozen=True)
class DenseSpread:
    """Given by its covariance, which may be singular."""

    matrix: Array

    @classmethod
    def of_kernel(cls, kernel: Kernel, Q: Array) -> DenseSpread:
        require_joint(len(Q))
        return cls(kernel.matrix(Q))

    def covariance(self) -> Array:
        return self.matrix

    def draw(self, normals: Array) -> Array:
        deviations, largest = np.zeros(normals.shape), self.matrix.diagonal().max(initial=0)
        if largest > 0:  # pivoting needs no jitter, which would roughen a smooth draw
            upper, order, rank, _ = lapack.dpstrf(self.matrix, tol=NEGLIGIBLE * largest)
            deviations[order - 1] = np.triu(upper[:rank]).T @ normals[:rank]
        return deviations


@dataclass(frozen=True)
class SparseSpread:
    """Taken in some order, each entry is a regression on earlier ones, plus a surprise."""

    lower: sparse.csr_array  # the identity minus the regressions' coefficients
    surprise: Array  # its standard deviations
    places: Indices  # of each entry in the order

    def propagate(self, inputs: Array) -> Array:
        """What becomes of `inputs`, (q, s), that are added to the entries in their order."""
        return spsolve_triangular(self.lower, inputs, unit_diagonal=True)[self.places]

    def covariance(self) -> Array:
        require_joint(len(self.places))
        root = self.propagate(np.diag(self.surprise))
        return root @ root.T

    def draw(self, normals: Array) -> Array:
        return self.propagate(self.surprise[:, None] * normals)
