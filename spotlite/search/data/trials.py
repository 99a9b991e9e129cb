"""A study's trials as arrays.

n, m, c    the numbers of finished trials, of objectives and of measured constraints
output     an objective or a measured constraint, each of which gets a model
loss       a result, negated if it is maximised, or its distance from the target if it has one
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress, takewhile
from typing import Any, NamedTuple

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.search.data import replicates
from spotlite.search.data.pareto import undominated
from spotlite.space.variable import RESOLUTION, TOLERANCE

#: Values above a gap that is this many times the range of those below it are taken as penalties.
PENALTY_GAP = 1e6
#: An objective that lags behind the others is searched once it has so many results.
LEAST_TOLD = 3


class OutputData(NamedTuple):
    """What the model of one output is fitted to."""

    X: Array
    y: Array
    weights: Array | None = None  # None if all are one
    noise: float | None = None  # the variance at weight one, if it is known
    gradients: Array | None = None  # (n, d), NaN where unknown; None if all are

    def into(self, method: Callable[..., Any]) -> Any:
        """Call a model's `fit` or `update` with these data."""
        slopes = {} if self.gradients is None else {"gradients": self.gradients}
        return method(self.X, self.y, weights=self.weights, **slopes)

    def best_and_sample(self, count: int, key: Array | None = None) -> OutputData:
        """Up to `count` rows, chosen by `best_and_spread` of `key` or else of y."""
        return self.take(best_and_spread(self.y if key is None else key, count))

    def take(self, rows: Any) -> OutputData:
        """Some of the rows."""
        weights = None if self.weights is None else self.weights[rows]
        gradients = None if self.gradients is None else self.gradients[rows]
        return OutputData(self.X[rows], self.y[rows], weights, self.noise, gradients)


class RelatedData(NamedTuple):
    """The trials of one related study."""

    X: Array  # (n, d), NaN in the columns that it does not share
    Y: Array  # (n, m), to be minimised; infinite without a result, NaN where one was not told

    @property
    def shared(self) -> Mask:
        """Which variables it has."""
        return ~np.isnan(self.X[0])

    def varies(self, objective: int) -> bool:
        """Whether it has different results in that objective, and a variable to explain them."""
        y = self.Y[:, objective]
        return bool(self.shared.any() and np.fmin.reduce(y) < np.fmax.reduce(y))


class Budget(NamedTuple):
    """The limits of the present run, as far as they steer the search."""

    max_evals: int | None = None
    max_cost: float | None = None
    #: With a limit on steps or on time, the larger share of those two that is used.
    effort_used: float | None = None
    spent: float = 0.0  # the cost of the finished trials

    @property
    def share_left(self) -> float:
        """Of `max_cost`."""
        return max(1 - self.spent / self.max_cost, 0.0) if self.max_cost else 1.0


UNLIMITED = Budget()


@dataclass(frozen=True)
class TrialData:
    """The finished trials in the order in which they finished, and the pending ones."""

    X: Array  # (n, d)
    planned: Array  # (n, d), each trial's set point, which differs from X if that was measured
    Y: Array  # (n, m), the losses; NaN for a failed or a pruned trial, and where one is missing
    raw: Array  # (n, m), what the models are fitted to: Y, but the result itself for a target
    C: Array  # (n, c), each of which holds at or below zero
    G: Array  # (n, d), the objective's gradients with NaN where none was told, or else (n, 0)
    variances: Array  # (n, m), NaN where none was told
    firsts: Indices  # (n,), the first complete row at the same point
    inside: Mask  # (n,), False for results from outside the space
    ids: Indices  # (n,), the number of each trial
    pruned: Mask  # (n,)
    partial: Mask  # (n,), True if only some of the objectives have been told
    lengths: Indices  # (n,), the number of steps
    rungs: Array  # (n, r, m + c), the curves at the rungs, like Y and C; NaN beyond their ends
    cheap: Mask  # (n,), True below the top fidelity
    costs: Array  # (n,), NaN where unknown
    pending: Array  # (p, d)
    noisy: bool
    targets: tuple[float | None, ...]  # for each objective, the value to match if there is one
    budget: Budget = UNLIMITED
    weights: Array | None = None  # (n,), below one where a result is only an estimate
    #: Trials at a lower fidelity, with a further last column in X: see `MultiFidelity`.
    cheaper: TrialData | None = None
    related: tuple[RelatedData, ...] = ()
    untold: list[list[int]] | None = None  # the objectives and rows that `without_untold` left out

    def __len__(self) -> int:
        return len(self.X)

    def take(self, rows: Mask) -> TrialData:
        """Some of the finished trials. Repeats must be kept or dropped together."""
        names = takewhile(lambda name: name != "pending", (each.name for each in fields(self)))
        kept = {name: getattr(self, name)[rows] for name in names}
        return replace(self, **kept | {"firsts": (rows.cumsum() - 1)[kept["firsts"]]})

    def without_untold(self) -> TrialData:
        """The trials without the objectives that have too few results yet for a model.

        A trial that has told no other objective then counts as pending.
        """
        if not self.partial.any():
            return self
        counts = (~np.isnan(self.Y[self.usable])).sum(axis=0)
        if (kept := counts >= max(min(LEAST_TOLD, counts.max()), 1)).all() or not kept.any():
            return self
        return self._with_objectives(kept)

    def _with_objectives(self, kept: Mask) -> TrialData:
        told, outputs = ~np.isnan(self.Y[:, kept]), np.append(kept, np.ones(self.C.shape[1], bool))
        waiting = self.partial & ~told.any(axis=1)
        narrow = replace(
            self,
            **{name: getattr(self, name)[:, kept] for name in ("Y", "raw", "variances")},
            rungs=self.rungs[:, :, outputs],
            firsts=replicates.firsts_among(self.firsts, ~waiting),
            partial=self.partial & ~told.all(axis=1),
            pending=np.vstack([self.pending, self.X[waiting]]),
            targets=tuple(compress(self.targets, kept)),
            cheaper=None if self.cheaper is None else self.cheaper._with_objectives(kept),
            untold=[np.flatnonzero(each).tolist() for each in (~kept, waiting)],
            related=tuple(each._replace(Y=each.Y[:, kept]) for each in self.related),
        )
        return narrow.take(~waiting)

    @property
    def objectives(self) -> int:
        """Their number, m."""
        return int(self.Y.shape[1])

    @property
    def known_costs(self) -> Mask:
        """The rows whose cost is that of a whole evaluation."""
        return self.usable & ~self.pruned & (self.costs > 0)

    @property
    def spent(self) -> float:
        """The cost of all trials. One of unknown cost counts as the mean of the others."""
        known = self.costs[~np.isnan(self.costs)]
        return float(known.sum() * (len(self) / max(len(known), 1)))

    @cached_property
    def usable(self) -> Mask:
        """The rows with a real result, if only a partial one. A penalty, such as 1e10, is none."""
        real = [(y <= _penalty_threshold(y)) | (self.partial & np.isnan(y)) for y in self.Y.T]
        return np.all(real, axis=0)

    @cached_property
    def failed(self) -> Array:
        """X of the rows that are not `usable`."""
        return self.X[~self.usable]

    @cached_property
    def modelled(self) -> Mask:
        """The usable rows. Under noise, the first at each point stands for all there."""
        return (
            replicates.first_at_each_point(self.firsts, self.usable) if self.noisy else self.usable
        )

    @cached_property
    def all_rows(self) -> list[OutputData]:
        """The data of each output, objectives first, with all rows. A missing result is NaN."""
        columns = list(self.raw.T)
        for excess in self.C.T:  # a model cannot be fitted to infinity
            largest = np.abs(excess[np.abs(excess) < 1e300]).max(initial=0) or 1.0
            columns.append(np.clip(excess, -largest, largest))
        if not (self.noisy and self.usable.any()):
            return [OutputData(self.X, y, self.weights) for y in columns]
        told = [*self.variances.T, *np.full(self.C.T.shape, np.nan)]
        outputs = []
        for column, variances in zip(columns, told, strict=True):
            known = self.usable & ~np.isnan(column)
            y, weights, noise = replicates.pool(column, variances, self.firsts, known)
            if self.weights is not None:
                weights = self.weights * (1 if weights is None else weights)
            outputs.append(OutputData(self.X, y, weights, noise))
        return outputs

    @cached_property
    def outputs(self) -> list[OutputData]:
        """The data of each output's model: the modelled rows that have a result for it."""
        masks = (self.modelled & ~np.isnan(data.y) for data in self.all_rows)
        pairs = zip(self.all_rows, masks, strict=True)
        return [data if rows.all() else data.take(rows) for data, rows in pairs]

    def loss_data(self, objective: int) -> OutputData:
        """An objective's entry of `outputs`, with its losses as y."""
        data, target = self.outputs[objective], self.targets[objective]
        return data if target is None else data._replace(y=np.abs(data.y - target))

    def losses_beside(self, output: int) -> Array:
        """For each row of an output's data its loss, or for a constraint the first objective's."""
        rows = self.modelled & ~np.isnan(self.all_rows[output].y)
        return self.values[rows, output if output < self.objectives else 0]

    @cached_property
    def with_gradients(self) -> OutputData | None:
        """The objective's data with its gradients, or None if there are none.

        Gradients that mostly contradict the changes between the latest results are not used,
        because their sign is probably wrong.
        """
        if np.isnan(G := self.G[self.modelled] if self.G.size else self.G).all():
            return None
        (X, y, *_), last = self.outputs[0], slice(-20, None)
        rises = np.vecdot(np.diff(X[last], axis=0), G[last][1:] + G[last][:-1])
        agreement = np.sign(rises) * np.sign(np.diff(y[last]))
        wrong, right = (agreement < 0).sum(), (agreement > 0).sum()
        return None if wrong > 4 * right + 4 else self.outputs[0]._replace(gradients=G)

    def with_told_noise(self, data: OutputData, output: int) -> OutputData:
        """`data`, without its noise if that was only estimated from repeats."""
        told = (self.variances[self.usable, output : output + 1] > 0).any()
        return data if told else data._replace(noise=None)

    @cached_property
    def values(self) -> Array:
        """Y, with the mean of all repeats under noise. A missing result counts as the worst."""
        pairs = zip(self.all_rows, self.targets, strict=False)
        Y = np.column_stack([data.y if t is None else np.abs(data.y - t) for data, t in pairs])
        if self.partial.any():
            worst = np.fmax.reduce(Y[self.usable], axis=0, initial=-np.inf)
            Y = np.where(self.partial[:, None] & np.isnan(Y), worst, Y)
        return Y

    @cached_property
    def informative(self) -> bool:
        """Whether the results differ or break a constraint, so that a model can learn."""
        varies = any(len(y) and y.min() < y.max() for _, y, *_ in self.outputs)
        varies = varies or bool(self.cheaper and self.cheaper.informative and self.usable.any())
        return varies or bool((self.C[self.usable] > 0).any())

    @cached_property
    def violation(self) -> Array:
        """The sum of each row's violations of the measured constraints, scaled by their means."""
        total = np.zeros(len(self))
        for k in range(self.objectives, len(self.outputs)):
            excess, known = self.all_rows[k].y, self.outputs[k].y
            usual = np.abs(known).sum() / max(len(known), 1) or 1.0
            total += np.where(excess > 0, np.maximum(excess / usual, 1e-300), 0)
        return total

    @cached_property
    def feasible(self) -> Mask:
        """The modelled rows that meet the measured constraints, and so could be the best.

        Rows from outside the space count only as long as there are no others.
        """
        return self._eligible & (self.violation == 0)

    @cached_property
    def losses(self) -> Array:
        """The first objective of the feasible rows, and infinity elsewhere.

        While no row is feasible, it is the violation.
        """
        if self.feasible.any():
            return np.where(self.feasible, self.values[:, 0], np.inf)
        return np.where(self._eligible, self.violation, np.inf)

    @cached_property
    def best(self) -> int:
        """The row with the lowest loss."""
        return int(self.losses.argmin())

    @cached_property
    def front(self) -> Indices:
        """The feasible rows that no other beats in every objective."""
        rows = np.flatnonzero(self.feasible)
        return rows[undominated(self.values[rows])]

    def best_rows(self, count: float) -> Indices:
        """Up to `count` feasible rows with the lowest losses, in no order."""
        kept = int(min(count, self.feasible.sum()))
        return np.argpartition(self.losses, kept - 1)[:kept]

    def is_new(self, x: Array, continuous: Mask) -> bool:
        """Whether no trial, finished or pending, has its set point at x.

        A trial that was told as measured also covers the points that its lab could not tell apart.
        """
        rows = np.flatnonzero((np.abs(self.planned[:, :1] - x[:1]) <= TOLERANCE).all(axis=1))
        measured = (self.planned[rows] != self.X[rows]).any(axis=1, keepdims=True)
        resolution = np.where(measured & continuous, TOLERANCE, RESOLUTION)
        tried = (np.abs(self.planned[rows] - x) < resolution).all(axis=1).any()
        return not (tried or (np.abs(self.pending - x) < RESOLUTION).all(axis=1).any())

    @cached_property
    def _eligible(self) -> Mask:
        within = self.modelled & self.inside & ~self.cheap
        return within if within.any() else self.modelled


def best_and_spread(y: Array, count: int) -> Indices:
    """Up to `count` rows by rising y: a quarter are the lowest, and the rest are spread evenly."""
    rows, best = np.arange(len(y)), count // 4
    if len(y) > 16 * count:  # a sample is quicker to sort
        rows = np.union1d(np.argpartition(y, best)[:best], rows[:: len(y) // (8 * count)])
    order = rows[np.argsort(y[rows], kind="stable")]
    if len(order) <= count:
        return order
    spread = np.linspace(best, len(order) - 1, count - best).astype(int)
    return np.append(order[:best], order[spread])


def normal_scores(y: Array) -> Array:
    """The quantiles of a standard normal distribution at the midranks of y."""
    from scipy.special import ndtri  # imported late, as reading a study needs no SciPy

    ordered = np.sort(y)
    midranks = (ordered.searchsorted(y, "left") + ordered.searchsorted(y, "right")) / 2
    return ndtri(midranks / len(y))


def _penalty_threshold(y: Array) -> float:
    """The largest value that is not a penalty.

    A converged search also leaves a tight cluster far below all else. So a gap counts only if the
    values above it are all alike, or if some of the first trials, which cover the space, are below.
    """
    finite = y[~np.isnan(y)]
    if len(finite) < 3:
        return float(finite.max(initial=-np.inf))
    values = np.sort(finite)
    halves = values / 2  # their differences cannot overflow
    gaps, below, above = np.diff(halves), halves[:-1] - halves[0], halves[-1] - halves[1:]
    jumps = (below > 0) & (gaps / PENALTY_GAP > below)
    jumps &= (gaps / 1e3 > above) | (values[:-1] >= np.sort(finite[:6])[2])
    return float(values[jumps.argmax()] if jumps.any() else values[-1])
