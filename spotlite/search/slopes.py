"""The local model of an objective with gradients, in the subspace that the nearest ones span.

That is where a quasi-Newton method would move, and directions that do not matter drop out of it.

S, D    the offsets of trials from the centre, and the differences of their gradients
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.kernels import Gauss
from spotlite.models import Kriging
from spotlite.models.data.gradients import principal_directions
from spotlite.models.fitting.warps import Warp
from spotlite.models.gp.predictions import Prediction
from spotlite.search.evidence import Evidence
from spotlite.search.local import Basin, Patch, pending_and_failed
from spotlite.search.outlook import Outlook
from spotlite.search.region import Region
from spotlite.search.utility import Forecast
from spotlite.space import Space

#: The model has at most so many trials, and so many values and derivatives.
MOST_TRIALS, MOST_ROWS = 20, 160
#: A trial this many times further than the second nearest would drown the detail at the centre.
REACH = 300
#: So many of the latest nearby trials are always among them, or an overshoot would be repeated.
LATEST = 3
#: The share of the squared gradients that the subspace may leave out.
NEGLECTED = 1e-8


@dataclass
class Projected:
    """A model of ``(X − origin) @ frame``, as a model of X."""

    model: Kriging
    origin: Array
    frame: Array

    @property
    def nugget_(self) -> float:
        return self.model.nugget_

    def predict(self, X: Array, return_std: bool = False) -> Any:
        return self.model.predict((X - self.origin) @ self.frame, return_std)

    def predict_with_gradients(self, X: Array) -> Prediction:
        mean, variance, *slopes = self.model.predict_with_gradients((X - self.origin) @ self.frame)
        return Prediction(mean, variance, *(slope @ self.frame.T for slope in slopes))

    def update(self, X: Array, y: Array) -> Self:
        self.model = copy.copy(self.model).update((X - self.origin) @ self.frame, y)
        return self


def sloped_patch(space: Space, evidence: Evidence, basin: Basin) -> Patch | None:
    """A local model that moves in the variables in which the centre has derivatives, or None."""
    centre, slope = evidence.X[basin.centre], evidence.G[basin.centre]
    movable = ~np.isnan(slope) & ~space.switches
    # A variable that the gradient presses against its bound stays there.
    free = movable & ~np.where(slope > 0, centre <= 0, centre >= 1)
    if not slope[free].any() or len(rows := _nearest(evidence, basin.centre, movable)) < 2:
        return None
    G = np.where(movable, evidence.G[rows], 0.0)
    while len(rows) * ((basis := _subspace(G)).shape[1] + 1) > MOST_ROWS:
        rows, G = rows[:-1], G[:-1]
    S, G, y = (evidence.X[rows] - centre) @ basis, G @ basis, evidence.Y[rows, 0]
    directions, roots = _curvature(S[1:], G[1:] - G[0])
    distances = np.sort(np.linalg.norm(S @ directions * roots, axis=1))
    if distances[1] == 0 or _misleading(S, G, y):
        return None

    basis, roots, warp = basis @ directions, roots / distances[-1], Warp.of(y)
    model = Kriging(Gauss(isotropic=True), theta=-0.5, nugget=1e-8, subspace=None)
    model.fit(S @ directions * roots, warp(y), gradients=G @ directions / roots / warp.unit)
    frame = basis * roots
    forecast = Forecast.of(model, warp)._replace(model=Projected(model, centre, frame))
    others = pending_and_failed(evidence, centre, movable, frame, extent=2.0)
    outlook = Outlook(evidence, [forecast], [], rows, *others)

    spacing = distances[:3].max() / distances[-1] / math.sqrt(len(roots))
    moves = basis * free[:, None] * (0.8 * basin.radius * spacing / roots)
    region = _region(centre, moves, longest=np.linalg.norm(S, axis=1).max() / 2)
    return Patch(outlook, outlook.lowest_mean, region, movable, frame)


def _nearest(evidence: Evidence, centre: int, movable: Mask) -> Indices:
    """The centre, and then the trials with gradients that differ from it in `movable` alone.

    S·D is the squared distance in the metric of the Hessian, in which idle variables do not count.
    """
    X, G = evidence.X, evidence.G[:, movable]
    alike = (X[:, ~movable] == X[centre, ~movable]).all(axis=1) & (X[centre] != X).any(axis=1)
    rows = np.flatnonzero(alike & evidence.usable & ~np.isnan(G).any(axis=1))
    if len(rows) == 0:
        return rows
    S = (X[rows] - X[centre])[:, movable]
    bent, plain = np.abs(np.vecdot(S, G[rows] - G[centre])), np.vecdot(S, S)
    squares = bent + 0.01 * (np.median(bent / plain) or 1.0) * plain
    least, ranks = np.sort(squares), squares.copy()
    ranks[np.flatnonzero(squares < 30 * least[:8].max())[-LATEST:]] = 0
    order = np.argsort(ranks, kind="stable")[: MOST_TRIALS - 1]
    return np.append(centre, rows[order[squares[order] <= REACH**2 * least[:2].max()]])


def _misleading(S: Array, G: Array, y: Array) -> bool:
    """Whether the gradients are all too large or all too small for the nearest changes in y."""
    near = np.argsort(np.vecdot(S, S))[1:4]
    told, seen = np.vecdot(S[near], G[near] + G[0]) / 2, y[near] - y[0]
    return bool((told > 1.5 * seen).all() or (told < seen / 1.5).all())


def _subspace(G: Array) -> Array:
    """Orthonormal columns. A small gradient counts as much as a large one."""
    sizes = np.abs(G).max(axis=1, keepdims=True)
    directions, beyond = principal_directions(G / np.where(sizes > 0, sizes, 1))
    return directions[:, : int((beyond > NEGLECTED).sum()) + 1]


def _curvature(S: Array, D: Array) -> tuple[Array, Array]:
    """The axes of the symmetric H for which SH is closest to D, and the roots of its eigenvalues.

    Where no offset points, H has its usual size. The largest root is one.
    """
    lengths, ridge = np.linalg.norm(S, axis=1, keepdims=True) + 1e-100, 1e-4
    S, D = S / lengths, D / (np.abs(D).max() or 1.0) / lengths
    D /= np.median(np.linalg.norm(D, axis=1)) or 1.0
    values, V = np.linalg.eigh(S.T @ S)
    right = V.T @ (S.T @ D + D.T @ S) @ V + 2 * ridge * np.eye(len(V))
    curvatures, axes = np.linalg.eigh(right / (values[:, None] + values + 2 * ridge))
    return V @ axes, np.sqrt(np.maximum(np.abs(curvatures) / np.abs(curvatures).max(), 1e-8))


def _region(centre: Array, moves: Array, longest: float) -> Region:
    """As wide as the columns of `moves`, and next to nothing in all other directions."""
    vectors, lengths, _ = np.linalg.svd(moves)
    lengths = np.pad(np.minimum(lengths, longest), (0, len(centre) - len(lengths)))
    return Region(centre, vectors * np.maximum(lengths, 1e-7 * lengths[0]) @ vectors.T)
