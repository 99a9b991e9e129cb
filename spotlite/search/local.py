"""The local model: the trials nearest to a basin's centre, rescaled so that precision has no floor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spotlite._k import C
from spotlite._types import Array, Indices
from spotlite.kernels.valley import SHARED, Valley
from spotlite.models import Kriging
from spotlite.search.belief import Belief, Prior, fit_belief
from spotlite.search.evidence import Evidence
from spotlite.search.region import Region, neighbours, scatter
from spotlite.space import Space

MOST_NEIGHBOURS = 160
CANDIDATES = 100


@dataclass
class Basin:
    """What the local model carries from step to step."""

    centre: int  # a row of the evidence
    metric: list[list[float]] | None = None  # over the ordered variables
    belief: Belief | None = None
    radius: float = 1.0
    stalls: int = 0
    rival: bool = False  # whether a better point is known elsewhere


class Patch(NamedTuple):
    """A fitted local model."""

    model: Kriging
    best: float
    region: Region
    kernel: Valley
    extent: float


def fit_patch(space: Space, evidence: Evidence, basin: Basin, relevance: Array) -> Patch | None:
    """Fit the basin's model, and move its centre and metric. None if it has too few trials."""
    ordered, centre = ~space.factors, evidence.X[basin.centre]
    d = int(ordered.sum())
    metric = np.array(basin.metric) if basin.metric else np.diag(relevance[ordered] / relevance[ordered].max())
    frame = np.zeros((space.dimension, d))
    frame[ordered] = metric
    rows, distances = _nearest(space, evidence, basin, frame)
    if len(rows) < 2 * d + 1 or (scale := distances[len(rows) // 2]) == 0 or np.ptp(evidence.y[rows]) == 0:
        return None
    X, y, kernel = evidence.X[rows], evidence.y[rows], Valley(centre, frame / scale)
    no_factors = np.zeros(space.dimension, dtype=bool)
    turns = len(kernel.theta_range(X, no_factors).start) - SHARED
    deviations = np.concatenate([[C['lsd'], C['hs'], C['hs']], np.full(turns, C['tau'] / d)])
    steps = np.concatenate([[0.5, 1.5, 1.5], np.full(turns, min(C['tau'] / d, 0.15))])
    prior, last = Prior.of(kernel, no_factors, C['lam0'], deviations, steps), basin.belief
    start = (last.vector[: 3 + SHARED] + [0.0] * turns, last.fits) if last else (None, 0)
    belief = basin.belief = fit_belief(kernel, no_factors, prior, X, y, *start, C['lit'])
    model = belief.model(kernel, no_factors).fit(X, belief.warp(y))
    means = np.where(evidence.inside[rows], model.predict(X), np.inf)
    if C['cm'] and means.min() < means[rows == basin.centre].min(initial=np.inf) - 1e-3 * math.sqrt(belief.nugget):
        basin.centre = int(rows[means.argmin()])
    kernel = kernel.bind(belief.theta, no_factors)
    left, lengths, _ = np.linalg.svd(metric @ kernel.turn)
    lengths = np.maximum(lengths, lengths[0] / C['cond'])
    basin.metric = ((left * (lengths / lengths[0])) @ left.T).tolist()
    half = C['rad'] * basin.radius * distances[min(int(C['rk'] * d), len(rows) - 1)] / math.sqrt(d)
    axes = np.eye(space.dimension)
    axes[np.ix_(ordered, ordered)] = (left * (max(half, 1e-3 * scale) / lengths)) @ left.T
    return Patch(model, float(means.min()), Region(centre, axes), kernel, distances[-1] / scale)


def candidates(space: Space, region: Region, rng: np.random.Generator) -> Array:
    """Valid points in the region, and the next ones on each grid, however small the region is."""
    centre, d = region.middle, space.dimension
    spread = np.where(space.factors, centre, centre + rng.uniform(-1, 1, (CANDIDATES, d)) @ region.axes)
    X = np.vstack([space.snap(spread), scatter(space, centre, region.axes, CANDIDATES, rng)])
    if C['nb'] and (grids := ~space.continuous & ~space.factors).any():
        N = neighbours(space, centre, grids)
        near = np.ones(len(N), bool)
        for k in np.flatnonzero(grids):
            near &= np.abs(space.axes[k].indices(N[:, k]) - space.axes[k].indices(centre[k])) <= 1
        N = N[near]
        if space.continuous.any():
            N[:, space.continuous] = np.clip(region.section(N, space.continuous)[0], 0, 1)
        X = np.vstack([X, N])
    return X


def _nearest(space: Space, evidence: Evidence, basin: Basin, frame: Array) -> tuple[Indices, Array]:
    """The nearest usable rows that have the centre's levels, and their distances, in order."""
    X, centre, d = evidence.X, evidence.X[basin.centre], frame.shape[1]
    eligible = evidence.usable & (X[:, space.factors] == centre[space.factors]).all(axis=1)
    if basin.rival:  # or else the model would only point the way back to the better basin
        eligible &= evidence.y >= evidence.y[basin.centre]
    whitened = (X - centre) @ frame
    squares = np.where(eligible, np.einsum("ij,ij->i", whitened, whitened), np.inf)
    count = min(max(int(C['nk'] * d), int(C['nq'] * (d + 1) * (d + 2))), MOST_NEIGHBOURS, int(eligible.sum()))
    rows = np.argpartition(squares, count - 1)[:count]
    rows = rows[np.argsort(squares[rows], kind="stable")]
    return rows, np.sqrt(squares[rows])
