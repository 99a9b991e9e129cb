"""The local model: the trials nearest to a basin's centre, in a metric that follows its shape.

It is rescaled in both x and y at every step, so its precision has no floor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from spotlite._types import Array, Indices
from spotlite.kernels.valley import SHARED, Valley
from spotlite.models import Kriging
from spotlite.search.belief import Belief, Prior, fit_belief
from spotlite.search.evidence import Evidence
from spotlite.search.region import Region, neighbours, scatter
from spotlite.space import Space

MOST_NEIGHBOURS = 160
CANDIDATES = 100  # of each kind
#: Evaluations of the likelihood for each step.
EFFORT = 6
#: The prior deviation of one step's change to the metric, times the number of variables.
TURN = 0.7
#: The longest axis of the metric is at most this many times the shortest.
CONDITION = 1e4


@dataclass
class Basin:
    """What the local model carries from step to step."""

    centre: int  # a row of the evidence
    metric: list[list[float]] | None = None  # symmetric, over the ordered variables
    belief: Belief | None = None
    radius: float = 1.0  # of the region, relative to the spacing of the trials

    def resize(self, succeeded: bool) -> None:
        """Widen the region after a success, and narrow it after a failure."""
        self.radius = min(max(self.radius * (1.5 if succeeded else 0.85), 0.2), 3.0)


@dataclass(frozen=True)
class Patch:
    """A fitted local model, and the region in which it is trusted."""

    model: Kriging
    kernel: Valley
    region: Region
    best: float  # the lowest mean at a trial
    unit: float  # of the model's values, in those of y
    extent: float  # the distance to the furthest of its trials

    @property
    def clearance(self) -> Array:
        """The metric in which a step keeps a distance of one from pending trials.

        While the model spans much of the space, a batch should too. Once it has zoomed in, wide
        gaps would cost its precision.
        """
        span = 1 / np.linalg.norm(self.kernel.metric)
        return self.kernel.metric / np.clip(span, 0.05, 0.2)

    def within_reach(self, X: Array) -> Array:
        """The points about which the model has something to say."""
        same_levels = (self.region.middle == X)[:, ~self.kernel.frame.any(axis=1)].all(axis=1)
        return X[same_levels & (np.linalg.norm(self.kernel.whiten(X), axis=1) < 2 * self.extent)]

    def candidates(self, space: Space, rng: np.random.Generator) -> Array:
        """Valid points in the region, and one step along each grid, however small the region is."""
        centre, axes = self.region.middle, self.region.axes
        spread = centre + rng.uniform(-1, 1, (CANDIDATES, space.dimension)) @ axes * ~space.factors
        stepped = neighbours(space, centre, ~space.continuous & ~space.factors, longest=1)
        if len(stepped) and space.continuous.any():  # the floats follow the valley's floor
            stepped[:, space.continuous] = self.region.section(stepped, space.continuous)[0]
        return space.snap(
            np.vstack([spread, scatter(space, centre, axes, CANDIDATES, rng), stepped])
        )


def fit_patch(space: Space, evidence: Evidence, basin: Basin, relevance: Array) -> Patch | None:
    """Fit the basin's model, and update its centre and metric. None if it has too few trials.

    A new basin's metric is the `relevance` of each variable in the global model.
    """
    ordered, centre = ~space.factors, evidence.X[basin.centre]
    d = int(ordered.sum())
    metric = np.array(basin.metric) if basin.metric else np.diag(relevance[ordered])
    frame = np.eye(space.dimension)[:, ordered] @ metric
    rows, distances = _nearest(space, evidence, basin, frame)
    X, y = evidence.X[rows], evidence.y[rows]
    if len(rows) <= min(2 * d, 40) or (scale := distances[len(rows) // 2]) == 0 or np.ptp(y) == 0:
        return None

    kernel, no_factors = Valley(centre, frame / scale), np.zeros(space.dimension, dtype=bool)
    belief = _refit(kernel, X, y, basin.belief)
    model = belief.model(kernel, no_factors).fit(X, belief.warp(y))
    kernel = kernel.bind(np.array(belief.theta), no_factors)
    basin.belief = replace(belief, theta=belief.theta[:SHARED])  # the metric takes up the rest

    # Under noise, the best observation is partly luck. The centre moves to the lowest mean.
    means = np.where(np.isfinite(evidence.losses[rows]), model.predict(X), np.inf)
    if means.min() < means[0] - 1e-3 * math.sqrt(belief.nugget):
        basin.centre = int(rows[means.argmin()])

    directions, weights, _ = np.linalg.svd(metric @ kernel.turn)
    weights = np.maximum(weights, weights[0] / CONDITION)
    basin.metric = ((directions * weights / weights[0]) @ directions.T).tolist()
    spacing = distances[min(2 * d, len(rows) - 1)] / math.sqrt(d)
    half_width, axes = max(1.5 * basin.radius * spacing, 1e-3 * scale), np.eye(space.dimension)
    axes[np.ix_(ordered, ordered)] = (directions * half_width / weights) @ directions.T
    extent = distances[-1] / scale
    return Patch(model, kernel, Region(centre, axes), float(means.min()), belief.warp.unit, extent)


def _nearest(space: Space, evidence: Evidence, basin: Basin, frame: Array) -> tuple[Indices, Array]:
    """The nearest usable rows that have the centre's levels, and their distances, in order."""
    X, centre, d = evidence.X, evidence.X[basin.centre], frame.shape[1]
    eligible = evidence.usable & (X[:, space.factors] == centre[space.factors]).all(axis=1)
    whitened = (X - centre) @ frame
    squares = np.where(eligible, np.einsum("ij,ij->i", whitened, whitened), np.inf)
    wanted = max(8 * d, 3 * (d + 1) * (d + 2) // 4)  # half as many again as a quadratic has terms
    count = min(wanted, MOST_NEIGHBOURS, int(eligible.sum()))
    rows = np.argpartition(squares, count - 1)[:count]
    rows = rows[np.argsort(squares[rows], kind="stable")]
    return rows, np.sqrt(squares[rows])


def _refit(kernel: Valley, X: Array, y: Array, last: Belief | None) -> Belief:
    """The sizes start where they were. The prior of the metric is centred on the last one."""
    no_factors, turn = np.zeros(X.shape[1], dtype=bool), TURN / kernel.frame.shape[1]
    theta = kernel.theta_range(X, no_factors)
    turns = np.ones(len(theta.start) - SHARED)
    deviations = np.concatenate([[1.5, 6, 6], turn * turns])
    steps = np.concatenate([[0.5, 1.5, 1.5], min(turn, 0.15) * turns])
    last = last and replace(last, theta=last.theta + [0.0] * len(turns))
    return fit_belief(
        kernel, no_factors, Prior.of(theta, deviations, steps, power=1.0), X, y, last, EFFORT
    )
