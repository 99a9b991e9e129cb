"""From gradients to observations, and to the subspace in which the function varies.

G    gradients, (n, d), with NaN for what is missing and in the columns of factors
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlite._checks import one_of, whole_number
from spotlite._types import Array, Mask
from spotlite.kernels.derivatives import Projection
from spotlite.models.data.observations import Observations

#: ``subspace="auto"`` looks for one among more than so many ordered variables.
MANY_VARIABLES = 10
#: The share of the mean squared gradient that it may leave out.
NEGLECTED = 1e-4


def principal_directions(G: Array) -> tuple[Array, Array]:
    """The eigenvectors of GᵀG as columns, and the share of its trace that lies beyond each."""
    _, roots, directions = np.linalg.svd(G, full_matrices=len(G) < G.shape[1])
    squares = np.pad((roots / (roots[0] or 1.0)) ** 2, (0, G.shape[1] - len(roots)))
    return directions.T, (squares[::-1].cumsum()[::-1] - squares) / (squares.sum() or 1.0)


@dataclass(frozen=True)
class Probes:
    """The directions along which derivatives are observed.

    One nugget serves values and derivatives. So the directions have the length at which the
    derivatives are as large as the values vary, and both get the same relative noise.
    """

    steps: Array  # (d,), along the axes
    basis: Array | None = None  # (d, k), for a complete gradient if there is a subspace
    projection: Projection | None = None

    @classmethod
    def of(cls, G: Array, spans: Array, spread: float, factors: Mask, subspace: Any) -> Probes:
        """For points with these `spans`, whose values have the deviation `spread`."""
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
        """The derivatives at the points of `at`, with their own `weights`, or else the values'."""
        whole = np.isfinite(G[:, ~factors].sum(axis=1)) & (self.basis is not None)
        rows, axes = np.nonzero(~np.isnan(G) & ~whole[:, None])
        directions = np.diag(self.steps)[axes]
        if self.basis is not None:
            rows = np.concatenate([rows, np.flatnonzero(whole).repeat(self.basis.shape[1])])
            directions = np.vstack([directions, np.tile(self.basis.T, (whole.sum(), 1))])
        values = np.vecdot(directions, np.nan_to_num(G)[rows])
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        roots, jacobian = None if at.roots is None else at.roots[rows], float(np.log(lengths).sum())
        if weights is not None:
            roots = np.sqrt(weights[rows, None]) / lengths
        return Observations(at.points[rows], values, directions, None, roots, jacobian)


def check_subspace(subspace: Any) -> int | str | None:
    """A model's argument."""
    if isinstance(subspace, str):
        return one_of("subspace", subspace, ["auto"])
    return None if subspace is None else whole_number("subspace", subspace, 1)


def active_directions(G: Array, subspace: Any) -> Array | None:
    """Orthonormal columns, or None if all variables stay."""
    d, whole = G.shape[1], G[~np.isnan(G).any(axis=1)]
    if subspace is None or (subspace == "auto" and (d <= MANY_VARIABLES or not whole.any())):
        return None
    if subspace != "auto" and subspace > min(d, len(whole)):
        raise ValueError(
            f"subspace must be at most the number of ordered variables, {d}, and that of "
            f"complete gradients, {len(whole)}; got {subspace}"
        )
    directions, beyond = principal_directions(whole)
    if subspace != "auto":
        return directions[:, :subspace]
    # Any k gradients lie in k directions. Only as many again show that the function does.
    count = int((beyond > NEGLECTED).sum()) + 1
    return directions[:, :count] if 2 * count <= min(d, len(whole)) else None
