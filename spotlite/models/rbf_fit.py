"""The immutable state of a fitted `RBF`: the interpolant and its predictive variance.

    s(x) = Σ cᵢ φ(ε ‖x − xᵢ‖) + p(x)ᵀd

φ, p    the radial basis function, and the basis of the polynomial tail

Read as a generalised covariance, φ gives the interpolant a variance: the squared power function
times the restricted maximum likelihood σ². Source: Bindel, *Computing with kernels*, 2025.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import eigh, helmert

from spotlite import _memory
from spotlite._types import Array, Indices
from spotlite.errors import FactorizationError
from spotlite.kernels.radial import BY_NAME, Radial
from spotlite.linalg.saddle import Saddle
from spotlite.models.data.inputs import Columns
from spotlite.models.data.observations import Observations
from spotlite.models.data.trends import Trend
from spotlite.models.gp.predictions import Gaussian, Prediction
from spotlite.solvers.covariance import DenseCovariance, require_joint


@dataclass(frozen=True)
class RBFOptions:
    kernel: str
    epsilon: float
    smoothing: float
    trend: str | None
    variance: float | None = None  # σ², if a known noise has fixed it

    @property
    def radial(self) -> Radial:
        return BY_NAME[self.kernel]

    def embed(self, points: Array, columns: Columns) -> Array:
        """Put a factor's levels at the corners of a unit simplex, and unseen ones at its centre."""
        parts = [points[:, ~columns.factors]]
        for k, levels in columns.codes.items():
            corners = np.pad(helmert(len(levels)).T / math.sqrt(2), [(0, 1), (0, 0)])
            parts.append(corners.take(points[:, k].astype(int), axis=0, mode="clip"))
        return self.epsilon * np.hstack(parts)


@dataclass(frozen=True)
class Interpolant:
    options: RBFOptions
    columns: Columns
    points: Array
    y: Array
    weights: Array
    centres: Array  # The embedded points. Without smoothing, repeated points share a centre.
    centre_of: Indices  # The index of each point's centre.
    tail: Trend
    saddle: Saddle
    batch: ClassVar[int] = 1024

    @classmethod
    def of(
        cls, options: RBFOptions, columns: Columns, points: Array, y: Array, weights: Array
    ) -> Self:
        centres, centre_of = options.embed(points, columns), np.arange(len(y))
        if not options.smoothing:
            centres, centre_of = np.unique(centres, axis=0, return_inverse=True)
        _require_room(len(centres))
        flat = Columns(None, np.zeros(centres.shape[1], dtype=bool), {}, columns.owner)
        tail = Trend.of(options.trend, Observations(centres, y), flat)
        A = options.radial.cross(centres, centres)
        A[centre_of, centre_of] += options.smoothing / weights
        try:
            saddle = Saddle.of(A, tail(centres, flat))
        except FactorizationError as error:
            raise FactorizationError(f"{error}; use some smoothing or a larger epsilon") from None
        return cls(options, columns, points, y, weights, centres, centre_of, tail, saddle)

    def with_noise(self, noise: float) -> Self:
        """Refit with the restricted maximum likelihood σ², and with the smoothing `noise` / σ².

        One generalised eigendecomposition makes the kernel and the noise diagonal, after which each
        candidate for σ² costs O(n).
        """
        reduce, variance = self.saddle.reduce, max(float(self.y.var()), noise)
        if self.saddle.factor:  # Otherwise the tail leaves no data to estimate σ² from.
            pair = self.options.radial.cross(self.centres, self.centres), np.diag(1 / self.weights)
            kernel, errors = (reduce(reduce(matrix).T) for matrix in pair)
            values, vectors = eigh(kernel, errors)
            values = np.maximum(values, 1e-12 * values.max() if values.max() > 0 else 1.0)
            squares = (vectors.T @ reduce(self.y[:, None]))[:, 0] ** 2
            least = noise / values.max()  # The noise would hide any smaller σ².
            candidates = np.geomspace(least, least + (squares / values).max(), 400)
            totals = np.outer(candidates, values) + noise
            variance = float(candidates[(np.log(totals) + squares / totals).sum(axis=1).argmin()])
        options = replace(self.options, smoothing=noise / variance, variance=variance)
        return self.of(options, self.columns, self.points, self.y, self.weights)

    def extended(self, columns: Columns, points: Array, y: Array, weights: Array) -> Self:
        """Add data. A new level, a repeated point or an incomplete tail forces a full refit."""
        options, pairs = self.options, ((self.points, points), (self.y, y), (self.weights, weights))
        points, y, weights = map(np.concatenate, pairs)
        if columns.codes != self.columns.codes or self.tail.warning:
            return self.of(options, columns, points, y, weights)
        new, n = options.embed(points[len(self.y) :], columns), len(self.centres)
        centres = np.vstack([self.centres, new])
        if not options.smoothing and len(np.unique(centres, axis=0)) < len(centres):
            return self.of(options, columns, points, y, weights)
        _require_room(len(centres))
        A = options.radial.cross(centres, new)
        corner = A[n:] + np.diag(options.smoothing / weights[len(self.y) :])
        if not (saddle := self.saddle.extend(A[:n], corner, self.tail(new, columns))):
            return self.of(options, columns, points, y, weights)
        centre_of = np.concatenate([self.centre_of, np.arange(n, len(centres))])
        data = {"points": points, "y": y, "weights": weights, "centres": centres}
        return replace(self, centre_of=centre_of, saddle=saddle, **data)  # type: ignore[arg-type]

    @property
    def jitter(self) -> float:
        return self.saddle.factor.jitter if self.saddle.factor else 0.0

    @cached_property
    def variance(self) -> float:
        """σ², or the variance of the data if the tail fits them exactly."""
        if self.options.variance:
            return self.options.variance
        whitened, spread = self.saddle.whiten(self._values), float(self.y.var()) or 1.0
        return float(np.vdot(whitened, whitened)) / max(len(whitened), 1) or spread

    def mean(self, points: Array, columns: Columns) -> Array:
        return self._mean(*self._basis(points)[1:])

    def moments(self, points: Array, columns: Columns) -> tuple[Array, Array]:
        _, cross, tail = self._basis(points)
        variance = self._variance(cross, tail, *self.saddle.solve(cross.T, tail.T))
        return self._mean(cross, tail), np.sqrt(variance)

    def linearize(self, points: Array, columns: Columns) -> Prediction:
        (Q, cross, tail), ordered = self._basis(points), ~columns.factors
        slopes = self.options.radial.slopes(Q, self.centres)
        tail_slopes = self.tail.slopes(Q, columns)

        def gradient(c: Array, d: Array) -> Array:
            weighted, result = 2 * slopes * c.T, np.zeros(points.shape)
            embedded = Q * weighted.sum(axis=1)[:, None] - weighted @ self.centres
            embedded += 0 if tail_slopes is None else np.matvec(tail_slopes, d.T)
            result[:, ordered] = self.options.epsilon * embedded[:, : ordered.sum()]
            return result

        solved = self.saddle.solve(cross.T, tail.T)
        moments = self._mean(cross, tail), self._variance(cross, tail, *solved)
        gradients = gradient(*self._coefficients), -2 * self.variance * gradient(*solved)
        return Prediction(*moments, *gradients)

    def joint(self, points: Array, columns: Columns) -> Gaussian:
        require_joint(len(points), len(self.centres))
        Q, cross, tail = self._basis(points)
        c, d = self.saddle.solve(cross.T, tail.T)
        covariance = self.options.radial.cross(Q, Q) - cross @ c - tail @ d
        spread = DenseCovariance((covariance + covariance.T) / 2)
        return Gaussian(self._mean(cross, tail), math.sqrt(self.variance), spread)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Rippa's formula. Repeated points that share a centre are left out together."""
        precision = (self.saddle.whiten(np.eye(len(self.centres))) ** 2).sum(axis=0)
        precision[precision <= 1e-20 * precision.max()] = np.nan  # The tail needs such a point.
        predicted = self._values[:, 0] - self._coefficients[0][:, 0] / precision
        std = np.nan_to_num(np.sqrt(self.variance / precision), nan=np.inf)
        return self.y - predicted[self.centre_of], std[self.centre_of]

    @cached_property
    def _values(self) -> Array:
        totals = np.bincount(self.centre_of, self.weights * self.y)
        return (totals / np.bincount(self.centre_of, self.weights))[:, None]

    @cached_property
    def _coefficients(self) -> tuple[Array, Array]:
        return self.saddle.solve(self._values, np.zeros((len(self.saddle.anchors), 1)))

    def _basis(self, points: Array) -> tuple[Array, Array, Array]:
        Q = self.options.embed(points, self.columns)
        return Q, self.options.radial.cross(Q, self.centres), self.tail(Q, self.columns)

    def _mean(self, cross: Array, tail: Array) -> Array:
        c, d = self._coefficients
        return (cross @ c + tail @ d)[:, 0]

    def _variance(self, cross: Array, tail: Array, c: Array, d: Array) -> Array:
        # It can be negative by rounding, or in a direction in which the tail lacks a term.
        own = self.options.radial.of_square(np.zeros(1))
        return self.variance * np.abs(own - np.vecdot(cross, c.T) - np.vecdot(tail, d.T))


def _require_room(centres: int) -> None:
    work = f"an RBF model of {centres:,} points"
    _memory.require(5 * centres**2, work, "use Kriging, which has solvers for large data")
