"""The expected gain in hypervolume, for objectives whose models are independent.

A point y gains, in each open box, the product over the objectives of (upper − y)⁺ − (lower − y)⁺.
So its expectation is a sum of products of differences of expected improvements, one for each edge.

z, h    as in `acquisitions`: the expected improvement on an edge is std h(z)
"""

from __future__ import annotations

import math

import numpy as np

from spotlite._jit import compiled
from spotlite._types import Array, Indices
from spotlite.search.utility import Forecast

#: Below this z, h falls by a power and not like a Gaussian, so that no product underflows.
TAIL = -4.0


class HypervolumeGain:
    """The logarithm of the expected gain within `boxes`, which are in the objectives' own units."""

    logarithmic = True

    def __init__(self, forecasts: list[Forecast], boxes: Array) -> None:
        self._forecasts, self._weights = forecasts, np.ones(len(boxes))
        self.differentiable = all(forecast.differentiable for forecast in forecasts)
        self._edges = np.full((len(forecasts), 2 * len(boxes)), -np.inf)
        self._corners = np.empty(boxes.shape, dtype=np.intp)
        for k, (_, warp, _) in enumerate(forecasts):
            sides = boxes[:, :, k]
            edges, self._corners[:, :, k] = np.unique(sides, return_inverse=True)
            self._edges[k, : len(edges)] = np.where(edges > -np.inf, warp(edges), -np.inf)
            # The models' units are warped, so each box counts by how much that has shrunk it.
            lower, upper = np.maximum(sides[:, 0], warp.base), np.maximum(sides[:, 1], warp.base)
            warped, slopes = warp(upper) - warp(lower), warp.invert(warp(upper))[1]
            stretch = np.divide(upper - lower, warped, slopes, where=warped > 1e-9)
            self._weights *= stretch / warp.unit
        self._edges = np.ascontiguousarray(self._edges[:, : self._corners.max() + 1])

    def __call__(self, X: Array) -> Array:
        """The score of each point."""
        return self._scores([forecast.moments(X) for forecast in self._forecasts])[0]

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """The scores, (q,), and their gradients, (q, d)."""
        parts = [forecast.linearize(X) for forecast in self._forecasts]
        scores, slopes = self._scores([part[:2] for part in parts])
        return scores, np.einsum("qks,ksqd->qd", slopes, np.array([part[2:] for part in parts]))

    def _scores(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        stacked = np.ascontiguousarray(np.transpose(moments, (2, 0, 1)))
        scores, slopes = np.empty(len(stacked)), np.zeros(stacked.shape)
        _log_gain(stacked, self._edges, self._corners, self._weights, scores, slopes)
        return scores, slopes


@compiled
def _log_gain(
    moments: Array, edges: Array, corners: Indices, weights: Array, scores: Array, slopes: Array
) -> None:
    """`moments` and `slopes` are (q, m, 2): the mean and the deviation, and derivatives in them."""
    m = len(edges)
    table, sides = np.zeros((m, edges.shape[1], 3)), np.empty(m)  # EI, and its two derivatives
    for i in range(len(moments)):
        for k in range(m):
            mean, std = moments[i, k, 0], moments[i, k, 1]
            for e in range(int(edges[k, 0] == -np.inf), edges.shape[1]):
                z = max((edges[k, e] - mean) / std, -1e12)
                h, mass = z, 1.0
                if z < 6:
                    at = max(z, TAIL)
                    mass = 0.5 * math.erfc(-at / math.sqrt(2))
                    h = math.exp(-0.5 * at * at) / math.sqrt(2 * math.pi) + at * mass
                    fall = 1 / (1 + (at - z) * mass / h / 4)
                    h, mass = h * fall**4, mass * fall**5
                table[k, e, 0], table[k, e, 1], table[k, e, 2] = std * h, -mass, h - z * mass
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
