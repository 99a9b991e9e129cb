"""Log expected hypervolume improvement (EHVI), for objectives whose models are independent.

In each undominated box, a point y gains the product over the objectives of
(upper − y)⁺ − (lower − y)⁺. So EHVI is a sum over the boxes of products of differences of expected
improvements, one on each edge of the box. For an objective with a target, those are the expected
improvements on a distance, as in `target.py`.

z, h    as in `formulas.py`: the expected improvement on an edge is std h(z)
"""

import math
from dataclasses import dataclass

import numpy as np

from spotlite._jit import compiled
from spotlite._types import Array, Indices
from spotlite.search.acquisition.base import AcquisitionFunction
from spotlite.search.acquisition.box_decomposition import target_boxes
from spotlite.search.acquisition.fantasies import with_fantasies
from spotlite.search.config import AcquisitionConfig
from spotlite.search.data.pareto import undominated
from spotlite.search.surrogates.base import OutputModel, StepModels

#: Below this z, h is continued by a power law instead of the Gaussian tail, so that products of
#: several h do not underflow.
TAIL = -4.0


@dataclass(frozen=True)
class HypervolumeBuilder:
    """Pending trials join the front with their posterior means."""

    config: AcquisitionConfig

    def build(
        self, models: StepModels, best: float, rng: np.random.Generator
    ) -> AcquisitionFunction:
        trials, config = models.trials, self.config
        Y = np.vstack([self._incumbents(models), _means(models.objectives, models.pending)])
        front = Y[undominated(Y)]
        boxes = target_boxes(front, trials.values[trials.modelled], config, rng)
        outputs = []
        for output, median in zip(models.objectives, np.median(front, axis=0), strict=True):
            floor = float(output.warp(np.array([median]))[0])  # for the results of failed trials
            outputs.append(with_fantasies(output, models.pending, models.failed, floor, config)[0])
        return LogEHVI(outputs, boxes)

    def _incumbents(self, models: StepModels) -> Array:
        """The losses that make the front.

        A partial result is completed by the posterior means while the rest is awaited. Once a later
        trial is complete, the rest may never come, so its place on the front is open again.
        """
        if models.incumbents is not None:
            return _means(models.objectives, models.incumbents)
        trials, Y = models.trials, models.trials.values.copy()
        # A distance is in the units of its model's tangent, so it comes from the model too.
        matched = [each.target is not None for each in models.objectives]
        estimated = np.isnan(trials.Y) | matched | self.config.front_from_means
        rows = models.feasible[estimated[models.feasible].any(axis=1)]
        Y[rows] = np.where(estimated[rows], _means(models.objectives, trials.X[rows]), Y[rows])
        complete = trials.feasible & ~trials.partial
        awaited = trials.ids > trials.ids[complete].max(initial=-1)
        return Y[complete | (trials.feasible & awaited)]


def _means(objectives: list[OutputModel], X: Array) -> Array:
    """In the objectives' own units."""
    if len(X) == 0:
        return np.zeros((0, len(objectives)))
    return np.column_stack([each.warp.invert(each.expected_loss(X))[0] for each in objectives])


class LogEHVI:
    """The `boxes` are in the objectives' own units."""

    logarithmic = True

    def __init__(self, outputs: list[OutputModel], boxes: Array) -> None:
        self._outputs, self._weights = outputs, np.ones(len(boxes))
        self.differentiable = all(output.differentiable for output in outputs)
        self._edges = np.full((len(outputs), 2 * len(boxes)), -np.inf)
        self._corners = np.empty(boxes.shape, dtype=np.intp)
        self._targets = np.array([np.nan if o.target is None else o.target for o in outputs])
        for k, warp in enumerate(output.warp for output in outputs):
            sides = boxes[:, :, k]
            edges, self._corners[:, :, k] = np.unique(sides, return_inverse=True)
            self._edges[k, : len(edges)] = np.where(edges > -np.inf, warp(edges), -np.inf)
            # The models' units are warped, so a weight restores each box's true volume.
            lower, upper = np.maximum(sides[:, 0], warp.base), np.maximum(sides[:, 1], warp.base)
            warped, slopes = warp(upper) - warp(lower), warp.invert(warp(upper))[1]
            stretch = np.divide(upper - lower, warped, slopes, where=warped > 1e-9)
            self._weights *= stretch / warp.unit
        self._edges = np.ascontiguousarray(self._edges[:, : self._corners.max() + 1])

    def __call__(self, X: Array) -> Array:
        return self._scores([output.moments(X) for output in self._outputs])[0]

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        parts = [output.linearize(X) for output in self._outputs]
        scores, slopes = self._scores([part[:2] for part in parts])
        return scores, np.einsum("qks,ksqd->qd", slopes, np.array([part[2:] for part in parts]))

    def _scores(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        stacked = np.ascontiguousarray(np.transpose(moments, (2, 0, 1)))
        scores, slopes = np.empty(len(stacked)), np.zeros(stacked.shape)
        boxes = self._edges, self._corners, self._weights
        _log_ehvi(stacked, self._targets, *boxes, scores, slopes)
        return scores, slopes


@compiled
def _improvement(edge: float, mean: float, std: float) -> tuple[float, float, float]:
    """The expected improvement on an edge, and its derivatives in the mean and the deviation."""
    z = max((edge - mean) / std, -1e12)
    h, mass = z, 1.0
    if z < 6:
        at = max(z, TAIL)
        mass = 0.5 * math.erfc(-at / math.sqrt(2))
        h = math.exp(-0.5 * at * at) / math.sqrt(2 * math.pi) + at * mass
        fall = 1 / (1 + (at - z) * mass / h / 4)
        h, mass = h * fall**4, mass * fall**5
    return std * h, -mass, h - z * mass


@compiled
def _closeness(edge: float, offset: float, std: float) -> tuple[float, float, float]:
    """Likewise for the distance from a target."""
    gain, by_gap, by_std = 0.0, 0.0, 0.0
    for side in range(-1, 2 if edge > 0 else -1):
        term, weight = _improvement(side * edge, abs(offset), std), 3 * abs(side) - 2
        gain += weight * term[0]
        by_gap += weight * term[1]
        by_std += weight * term[2]
    return gain, by_gap if offset > 0 else -by_gap, by_std


@compiled
def _log_ehvi(
    moments: Array,
    targets: Array,
    edges: Array,
    corners: Indices,
    weights: Array,
    scores: Array,
    slopes: Array,
) -> None:
    """`moments` and `slopes` are (q, m, 2): the mean and the deviation, and derivatives in them."""
    m = len(edges)
    table, sides = np.zeros((m, edges.shape[1], 3)), np.empty(m)  # EI, and its two derivatives
    for i in range(len(moments)):
        for k in range(m):
            mean, std = moments[i, k, 0], moments[i, k, 1]
            for e in range(int(edges[k, 0] == -np.inf), edges.shape[1]):
                if math.isnan(targets[k]):
                    entry = _improvement(edges[k, e], mean, std)
                else:
                    entry = _closeness(edges[k, e], mean - targets[k], std)
                table[k, e, 0], table[k, e, 1], table[k, e, 2] = entry
        total = 1e-300
        for b in range(len(corners)):
            gain = weights[b]
            for k in range(m):
                sides[k] = table[k, corners[b, 1, k], 0] - table[k, corners[b, 0, k], 0]
                gain *= max(sides[k], 0.0)
            if gain > 0:
                total += gain
                for k in range(m):
                    lower, upper = corners[b, 0, k], corners[b, 1, k]
                    for s in range(2):
                        change = table[k, upper, s + 1] - table[k, lower, s + 1]
                        slopes[i, k, s] += gain / sides[k] * change
        scores[i] = math.log(total)
        for k in range(m):
            for s in range(2):
                slopes[i, k, s] /= total
