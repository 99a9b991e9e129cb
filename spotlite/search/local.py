"""The local model: the trials nearest to a basin's centre, in a metric that follows its shape.

It is rescaled in both x and y at every step, so its precision has no floor. Each output has its own
metric. A trial is near if it is near in all of them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.kernels.mahalanobis import SHARED, Mahalanobis
from spotlite.search.belief import Belief, Prior, fit_belief
from spotlite.search.evidence import Data, Evidence
from spotlite.search.outlook import Outlook
from spotlite.search.region import Region, neighbours, scatter
from spotlite.search.utility import Forecast
from spotlite.space import Space

MOST_NEIGHBOURS = 160
CANDIDATES = 100  # of each kind
#: Evaluations of the likelihood for each step.
EFFORT = 6
#: For a constraint or under noise, hyperparameters are fitted at one step of so many.
INTERVAL = 3
#: Otherwise at every step, or at every other one from this many trials on: one more moves little.
SETTLED = 80
#: The prior deviation of one step's change to the metric, times the number of variables.
TURN = 0.7
#: The longest axis of the metric is at most this many times the shortest.
CONDITION = 1e4


@dataclass
class Lens:
    """What the local model of one output carries from step to step."""

    metric: list[list[float]]  # symmetric, over the basin's columns
    belief: Belief | None = None


@dataclass
class Basin:
    centre: int  # a row of the evidence
    columns: list[int] = field(default_factory=list)  # those in which a step can move
    lenses: list[Lens] = field(default_factory=list)  # one for each output
    radius: float = 1.0  # of the region, relative to the spacing of the trials

    def resize(self, succeeded: bool) -> None:
        """Widen the region after a success, and narrow it after a failure."""
        self.radius = min(max(self.radius * (1.5 if succeeded else 0.85), 0.2), 3.0)


@dataclass(frozen=True)
class Patch:
    """Fitted local models, and the region in which they are trusted."""

    outlook: Outlook
    best: float  # the lowest mean at a trial
    region: Region
    movable: Mask
    metric: Array  # from offsets to the models' coordinates

    @property
    def clearance(self) -> Array:
        """The metric in which a step keeps a distance of one from pending trials.

        While the model spans much of the space, a batch should too. Once it has zoomed in, wide
        gaps would cost its precision.
        """
        return self.metric / np.clip(1 / np.linalg.norm(self.metric), 0.05, 0.2)

    def candidates(self, space: Space, rng: np.random.Generator) -> Array:
        """Valid points in the region, and one step along each grid, however small the region is."""
        centre, axes = self.region.middle, self.region.axes
        spread = centre + rng.uniform(-1, 1, (CANDIDATES, space.dimension)) @ axes * self.movable
        stepped = neighbours(space, centre, ~space.continuous & self.movable, longest=1)
        if len(stepped) and space.continuous.any():  # the floats follow the valley's floor
            stepped[:, space.continuous] = self.region.section(stepped, space.continuous)[0]
        return space.snap(
            np.vstack([spread, scatter(space, centre, axes, CANDIDATES, rng), stepped])
        )


def fit_patch(
    space: Space, evidence: Evidence, basin: Basin, relevances: list[Array]
) -> Patch | None:
    """Fit the basin's models, and update its centre and metrics. None if it has too few trials.

    A new basin's metrics are the `relevances` of the variables in the global models.
    """
    centre, m = evidence.X[basin.centre], evidence.objectives
    movable = ~space.switches & space.active(centre[None])[0]
    if not (d := int(movable.sum())):
        return None
    columns, embedding = np.flatnonzero(movable).tolist(), np.eye(space.dimension)[:, movable]
    lenses = basin.lenses
    if basin.columns != columns or len(lenses) != len(relevances):
        lenses = [Lens(np.diag(relevance[movable]).tolist()) for relevance in relevances]
    frame = embedding @ np.hstack([lens.metric for lens in lenses]) / math.sqrt(len(lenses))
    rows, distances = _nearest(evidence, centre, movable, frame)
    outputs = [data.take(rows) for data in evidence.every_row]
    if len(rows) <= min(2 * d, 40) or (scale := distances[len(rows) // 2]) == 0:
        return None
    if not all(np.ptp(data.y) for data in outputs[:m]):
        return None

    basin.columns, basin.lenses = columns, lenses
    # A constraint that holds with room to spare all around needs no model.
    needed = [k for k, (_, y, *_) in enumerate(outputs) if k < m or y.max() + np.ptp(y) > 0]
    interval = INTERVAL if evidence.noisy else 1 + (len(rows) >= SETTLED)
    focused = [
        _focus(lenses[k], outputs[k], centre, embedding, interval if k < m else INTERVAL)
        for k in needed
    ]
    forecasts, metrics = zip(*focused, strict=True)
    metric = np.hstack(metrics) / math.sqrt(len(metrics))
    extent = 2 * np.linalg.norm((outputs[0].X - centre) @ metric, axis=1).max()
    pending, failed = pending_and_failed(evidence, centre, movable, metric, extent)
    contenders = rows[evidence.contenders[rows]]
    outlook = Outlook(evidence, [*forecasts[:m]], [*forecasts[m:]], contenders, pending, failed)
    best = _recentre(basin, outlook) if m == 1 and len(contenders) else np.inf

    directions, weights, _ = np.linalg.svd(np.hstack([lens.metric for lens in lenses]), False)
    spacing = distances[min(2 * d, len(rows) - 1)] / math.sqrt(d)
    half_width = max(1.5 * basin.radius * spacing, 1e-3 * scale) * math.sqrt(len(lenses))
    axes = np.eye(space.dimension)
    axes[np.ix_(movable, movable)] = (directions * half_width / weights) @ directions.T
    return Patch(outlook, best, Region(centre, axes), movable, metric)


def pending_and_failed(
    evidence: Evidence, centre: Array, movable: Mask, metric: Array, extent: float
) -> tuple[Array, Array]:
    """The trials of those two kinds that a local model can speak for."""

    def within(X: Array) -> Array:
        near = np.linalg.norm((X - centre) @ metric, axis=1) < extent
        return X[near & (centre == X)[:, ~movable].all(axis=1)]

    return within(evidence.pending), within(evidence.failed)


def _nearest(
    evidence: Evidence, centre: Array, movable: Mask, frame: Array
) -> tuple[Indices, Array]:
    """The nearest rows that have the centre's levels, and their distances, in order."""
    X, d = evidence.X, int(movable.sum())
    eligible = evidence.modelled & (X[:, ~movable] == centre[~movable]).all(axis=1)
    whitened = (X - centre) @ frame
    squares = np.where(eligible, np.einsum("ij,ij->i", whitened, whitened), np.inf)
    wanted = max(8 * d, 3 * (d + 1) * (d + 2) // 4)  # half as many again as a quadratic has terms
    count = min(wanted * (1 + evidence.noisy), MOST_NEIGHBOURS, int(eligible.sum()))
    rows = np.argpartition(squares, count - 1)[:count]
    rows = rows[np.argsort(squares[rows], kind="stable")]
    return rows, np.sqrt(squares[rows])


def _focus(
    lens: Lens, data: Data, centre: Array, embedding: Array, interval: int
) -> tuple[Forecast, Array]:
    """Refit one output's model, and turn its lens. Also gives the model's own metric."""
    metric, no_factors = np.array(lens.metric), np.zeros(len(centre), dtype=bool)
    frame = embedding @ metric
    distances = np.sort(np.linalg.norm((data.X - centre) @ frame, axis=1))
    kernel = Mahalanobis(centre, frame / (distances[len(distances) // 2] or 1.0))
    resting = lens.belief is not None and lens.belief.fits % interval > 0
    belief = _refit(kernel, data, lens.belief, 0 if resting else EFFORT)
    model = belief.warped(data).into(belief.model(kernel, no_factors).fit)
    kernel = kernel.bind(np.array(belief.theta), no_factors)
    lens.belief = replace(belief, theta=belief.theta[:SHARED])  # the metric takes up the rest
    directions, weights, _ = np.linalg.svd(metric @ kernel.turn)
    weights = np.maximum(weights / weights[0], 1 / CONDITION)
    lens.metric = ((directions * weights) @ directions.T).tolist()
    return Forecast.of(model, belief.warp), kernel.metric


def _refit(kernel: Mahalanobis, data: Data, last: Belief | None, effort: int) -> Belief:
    """The sizes start where they were. The prior of the metric is centred on the last one."""
    no_factors, turn = np.zeros(data.X.shape[1], dtype=bool), TURN / kernel.frame.shape[1]
    theta = kernel.theta_range(data.X, no_factors)
    turns = np.ones(len(theta.start) - SHARED)
    deviations = np.concatenate([[1.5, 6, 6], turn * turns])
    steps = np.concatenate([[0.5, 1.5, 1.5], min(turn, 0.15) * turns])
    last = last and replace(last, theta=last.theta + [0.0] * len(turns))
    prior = Prior.of(theta, deviations, steps, power=1.0)
    return fit_belief(kernel, no_factors, prior, data, last, effort)


def _recentre(basin: Basin, outlook: Outlook) -> float:
    """Under noise, the best observation is partly luck. The centre moves to the lowest mean."""
    model, rows = outlook.objectives[0].model, outlook.contenders
    means = model.predict(outlook.evidence.X[rows])
    if means.min() < means[0] - 1e-3 * math.sqrt(model.nugget_):
        basin.centre = int(rows[means.argmin()])
    return float(means.min())
