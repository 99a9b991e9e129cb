"""Turns gradients into directional derivatives, optionally within an active subspace.

G    gradients, (n, d), with NaN for what is missing and in the columns of factors

Source: Bindel, *Scalable Kernel Methods, Part II*, 2019.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels.derivatives import Projection
from spotlite.models.data.observations import Observations

#: ``subspace="auto"`` looks for an active subspace only above this many ordered variables.
MANY_VARIABLES = 10
#: The fraction of the mean squared gradient that may lie outside an automatic subspace.
NEGLECTED_FRACTION = 1e-4


def principal_directions(G: Array) -> tuple[Array, Array]:
    """The eigenvectors of GᵀG as columns, and for each the fraction of the trace left after it."""
    _, roots, directions = np.linalg.svd(G, full_matrices=len(G) < G.shape[1])
    squares = np.pad((roots / (roots[0] or 1.0)) ** 2, (0, G.shape[1] - len(roots)))
    return directions.T, (squares[::-1].cumsum()[::-1] - squares) / (squares.sum() or 1.0)


@dataclass(frozen=True)
class Directions:
    """The directions along which derivatives are observed.

    Values and derivatives share one nugget. So the directions are scaled until the derivatives are
    as large as the values' standard deviation, which gives both the same relative noise.
    """

    steps: Array  # (d,), the length of the direction along each axis
    basis: Array | None = None  # (d, k), the active subspace, used for complete gradients
    projection: Projection | None = None

    @classmethod
    def of(cls, G: Array, spans: Array, spread: float, factors: Mask, subspace: Any) -> Self:
        """Choose the directions from the inputs' ranges and the standard deviation of y."""
        scaled = (G * spans)[:, ~factors]
        size = float(np.abs(scaled[~np.isnan(scaled)]).mean())
        length = float(np.clip(spread / size, 0.01, 10)) if size and spread else 1.0
        active = active_directions(scaled, subspace)
        if active is None:
            return cls(length * spans)
        identity = np.eye(len(spans))
        active = identity[:, ~factors] @ active
        matrix = np.hstack([active / spans[:, None], identity[:, factors]])
        projection = Projection(matrix, np.arange(matrix.shape[1]) >= active.shape[1])
        return cls(length * spans, length * spans[:, None] * active, projection)

    def observe(
        self, at: Observations, G: Array, factors: Mask, weights: Array | None
    ) -> Observations:
        """The derivatives at the points of `at`. Without `weights`, they get the values' own."""
        complete = np.isfinite(G[:, ~factors].sum(axis=1)) & (self.basis is not None)
        rows, axes = np.nonzero(~np.isnan(G) & ~complete[:, None])
        directions = np.diag(self.steps)[axes]
        if self.basis is not None:
            rows = np.concatenate([rows, np.flatnonzero(complete).repeat(self.basis.shape[1])])
            directions = np.vstack([directions, np.tile(self.basis.T, (complete.sum(), 1))])
        values = np.vecdot(directions, np.nan_to_num(G)[rows])
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        roots, jacobian = None if at.roots is None else at.roots[rows], float(np.log(lengths).sum())
        if weights is not None:
            roots = np.sqrt(weights[rows, None]) / lengths
        return Observations(at.points[rows], values, directions, None, roots, jacobian)


def active_directions(G: Array, subspace: Any) -> Array | None:
    """An orthonormal basis of the active subspace as columns, or None to keep all variables."""
    d, complete = G.shape[1], G[~np.isnan(G).any(axis=1)]
    if subspace is None or (subspace == "auto" and (d <= MANY_VARIABLES or not complete.any())):
        return None
    if subspace != "auto" and subspace > min(d, len(complete)):
        raise ValueError(
            f"subspace must be at most the number of ordered variables, {d}, and that of "
            f"complete gradients, {len(complete)}; got {subspace}"
        )
    directions, beyond = principal_directions(complete)
    if subspace != "auto":
        return directions[:, :subspace]
    # Any k gradients span at most k directions, so it takes 2k to confirm a subspace of size k.
    count = int((beyond > NEGLECTED_FRACTION).sum()) + 1
    return directions[:, :count] if 2 * count <= min(d, len(complete)) else None
