"""The local GP of an objective with gradients, in the subspace that the nearest gradients span.

A quasi-Newton method would move in that subspace too, and directions that do not matter drop out.

S, D    the offsets of trials from the centre, and the differences of their gradients
"""

import math
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.kernels import Gauss
from spotlite.models import Kriging
from spotlite.models.data.gradients import principal_directions
from spotlite.models.fitting.warps import Warp
from spotlite.search.config import GradientConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.region import Region
from spotlite.search.state import SearchState, TrustRegionState
from spotlite.search.surrogates.base import OutputModel, StepModels
from spotlite.search.surrogates.projected import Projected
from spotlite.search.trust_region.base import TrustRegion, movable_at, pending_and_failed
from spotlite.space import Space


@dataclass(frozen=True)
class LocalGradientGP:
    """It moves in the variables in which the centre has derivatives."""

    space: Space
    config: GradientConfig

    def build(
        self,
        trials: TrialData,
        state: SearchState,
        local: TrustRegionState,
        rng: np.random.Generator,
    ) -> TrustRegion | None:
        if trials.with_gradients is None or not trials.inside[local.centre]:
            return None
        told = ~np.isnan(trials.G[local.centre, movable_at(self.space, trials.X[local.centre])])
        # A partial gradient gets at most half of the steps, so that other variables move too.
        if told.any() and (told.all() or rng.random() < told.mean() / 2):
            return self._fit(trials, local)
        return None

    def _fit(self, trials: TrialData, local: TrustRegionState) -> TrustRegion | None:
        config, centre, slope = self.config, trials.X[local.centre], trials.G[local.centre]
        movable = ~np.isnan(slope) & ~self.space.structural
        free = movable & ~np.where(slope > 0, centre <= 0, centre >= 1)  # not at an active bound
        if not slope[free].any() or len(rows := self._nearest(trials, local.centre, movable)) < 2:
            return None
        G = np.where(movable, trials.G[rows], 0.0)
        while len(rows) * ((basis := self._subspace(G)).shape[1] + 1) > config.local_rows:
            rows, G = rows[:-1], G[:-1]
        S, G, y = (trials.X[rows] - centre) @ basis, G @ basis, trials.Y[rows, 0]
        directions, roots = _secant_hessian(S[1:], G[1:] - G[0])
        distances = np.sort(np.linalg.norm(S @ directions * roots, axis=1))
        if distances[1] == 0 or _has_wrong_scale(S, G, y):
            return None

        basis, roots, warp = basis @ directions, roots / distances[-1], Warp.of(y)
        theta, nugget = config.local_theta, config.local_nugget
        model = Kriging(Gauss(isotropic=True), theta=theta, nugget=nugget, subspace=None)
        model.fit(S @ directions * roots, warp(y), gradients=G @ directions / roots / warp.unit)
        frame = basis * roots
        output = OutputModel.of_kriging(model, warp)._replace(model=Projected(model, centre, frame))
        others = pending_and_failed(trials, centre, movable, frame, extent=2.0)
        models = StepModels(trials, [output], [], rows, *others)

        spacing = distances[:3].max() / distances[-1] / math.sqrt(len(roots))
        moves = basis * free[:, None] * (config.width * local.radius * spacing / roots)
        region = _region(centre, moves, longest=np.linalg.norm(S, axis=1).max() / 2)
        return TrustRegion(models, models.lowest_mean, region, movable, frame)

    def _nearest(self, trials: TrialData, centre: int, movable: Mask) -> Indices:
        """The centre, and then the trials with gradients that differ from it in `movable` alone.

        S·D is the squared distance in the Hessian's metric, in which idle variables do not count.
        """
        X, G, config = trials.X, trials.G[:, movable], self.config
        alike = (X[:, ~movable] == X[centre, ~movable]).all(axis=1) & (X[centre] != X).any(axis=1)
        rows = np.flatnonzero(alike & trials.usable & ~np.isnan(G).any(axis=1))
        if len(rows) == 0:
            return rows
        S = (X[rows] - X[centre])[:, movable]
        curved, euclidean = np.abs(np.vecdot(S, G[rows] - G[centre])), np.vecdot(S, S)
        squares = curved + 0.01 * (np.median(curved / euclidean) or 1.0) * euclidean
        least, ranks = np.sort(squares), squares.copy()
        ranks[np.flatnonzero(squares < 30 * least[:8].max())[-config.latest :]] = 0
        order = np.argsort(ranks, kind="stable")[: config.local_trials - 1]
        within = squares[order] <= config.max_distance**2 * least[:2].max()
        return np.append(centre, rows[order[within]])

    def _subspace(self, G: Array) -> Array:
        """An orthonormal basis of the gradients. A small one counts as much as a large one."""
        sizes = np.abs(G).max(axis=1, keepdims=True)
        directions, beyond = principal_directions(G / np.where(sizes > 0, sizes, 1))
        return directions[:, : int((beyond > self.config.neglected).sum()) + 1]


def _has_wrong_scale(S: Array, G: Array, y: Array) -> bool:
    """Whether the gradients are all too large or all too small for the nearest changes in y."""
    near = np.argsort(np.vecdot(S, S))[1:4]
    told, seen = np.vecdot(S[near], G[near] + G[0]) / 2, y[near] - y[0]
    return bool((told > 1.5 * seen).all() or (told < seen / 1.5).all())


def _secant_hessian(S: Array, D: Array) -> tuple[Array, Array]:
    """The axes of the symmetric H for which SH is closest to D, and the roots of its eigenvalues.

    A ridge gives H a typical size in directions without an offset. The largest root is one.
    """
    lengths, ridge = np.linalg.norm(S, axis=1, keepdims=True) + 1e-100, 1e-4
    S, D = S / lengths, D / (np.abs(D).max() or 1.0) / lengths
    D /= np.median(np.linalg.norm(D, axis=1)) or 1.0
    values, V = np.linalg.eigh(S.T @ S)
    right = V.T @ (S.T @ D + D.T @ S) @ V + 2 * ridge * np.eye(len(V))
    curvatures, axes = np.linalg.eigh(right / (values[:, None] + values + 2 * ridge))
    return V @ axes, np.sqrt(np.maximum(np.abs(curvatures) / np.abs(curvatures).max(), 1e-8))


def _region(centre: Array, moves: Array, longest: float) -> Region:
    """As wide as the columns of `moves`, and very thin in all other directions."""
    vectors, lengths, _ = np.linalg.svd(moves)
    lengths = np.pad(np.minimum(lengths, longest), (0, len(centre) - len(lengths)))
    return Region(centre, vectors * np.maximum(lengths, 1e-7 * lengths[0]) @ vectors.T)
