"""The model behind the plots, fitted once for each result."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import scipy.linalg

from spotlite._checks import one_of
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite.errors import NotFittedError, NumericalWarning
from spotlite.loop.snapshot import Snapshot
from spotlite.search.wide import Habit, Survey, WideModel, best_and_sample
from spotlite.space import designs

#: A larger study is modelled by its best trials and a sample of the rest.
MOST_TRIALS = 1000
#: Points that are drawn to estimate the importance.
DRAWS = 1024
#: One thorough fit, to values that are never warped.
HABIT = Habit(growth=1.0, effort=40, tail=math.inf)

_known: WeakKeyDictionary[Snapshot, Insight] = WeakKeyDictionary()


def deviation(values: Array) -> float:
    """The standard deviation, also of values whose squares float64 cannot hold."""
    return float(scipy.linalg.norm(values - values.mean())) / math.sqrt(len(values))


class Insight:
    """The search's global model of the complete trials, in its coordinates and the user's values.

    Trials gather near the optimum. Its quadratic and its main effects mostly carry them over the
    rest of the space better than a Matérn kernel alone does.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.space, self.name = snapshot.space, snapshot.goal.names[0]
        X, y, *_ = data = snapshot.evidence.outputs[0]
        if not (self.space.dimension and len(y) > 2 and np.ptp(y)):
            raise NotFittedError("a model needs three complete trials, with different results")
        #: The variables that are not constant, in the order of the coordinates.
        self.variables = [name for name, v in self.space.variables.items() if v.size != 1]
        best = [self.space.encode(snapshot.best.point)] if snapshot.best else []
        #: The best point, and then all trials from good to bad.
        self._ranked = np.vstack([*best, X[np.argsort(y, kind="stable")]])
        self._active = self.space.active(self._ranked)
        sample, self._sign = data.take(best_and_sample(y, MOST_TRIALS)), snapshot.goal.signs[0]
        self.y, habit = self._sign * sample.y, HABIT._replace(noisy=snapshot.noisy)
        with one_blas_thread, warnings.catch_warnings(action="ignore", category=NumericalWarning):
            self._forecast = WideModel(self.space).current(sample, len(sample.y), Survey(), habit)

    @classmethod
    def of(cls, snapshot: Snapshot) -> Insight:
        """Raises `NotFittedError` if there is too little to model."""
        if snapshot not in _known:
            _known[snapshot] = cls(snapshot)
        return _known[snapshot]

    def mean(self, X: Array) -> Array:
        """The prediction at each point."""
        model, warp, _ = self._forecast
        return self._sign * (warp.base + warp.unit * model.predict(X))

    def std(self, X: Array) -> Array:
        """Its deviation."""
        return self._forecast.warp.unit * self._forecast.moments(X)[1]

    def leave_one_out(self) -> tuple[Array, Array]:
        """The residual of each of `y`, and its expected deviation."""
        model, warp, _ = self._forecast
        residual, std = model.leave_one_out()
        return self._sign * warp.unit * residual, warp.unit * std

    @cached_property
    def importance(self) -> dict[str, float]:
        """Each variable's total Sobol index in the model's mean, largest first.

        It is half the mean squared change when that variable alone is drawn again, over the
        variance.
        """
        space = self.space
        draws = designs.sobol(DRAWS, 2 * space.dimension, np.random.default_rng(0))
        one, other = np.hsplit(draws, 2)
        mean, shares = self.mean(space.from_uniform(one)), {}
        scale = deviation(mean) or 1.0
        for k, name in enumerate(self.variables):
            redrawn = np.where(np.arange(space.dimension) == k, other, one)
            changed = self.mean(space.from_uniform(redrawn))
            shares[name] = min(float(np.mean(((changed - mean) / scale) ** 2)) / 2, 1.0)
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def choose(self, argument: str, name: str | None, besides: str | None = None) -> str:
        """A user's choice of a variable, or by default the most important."""
        if name is not None:
            return one_of(argument, name, [each for each in self.variables if each != besides])
        partners = [] if besides is None else [besides]
        for each in self.importance:
            if each != besides and self.meet(each, *partners):
                return each
        raise ValueError("a contour needs two variables that vary, and that a trial has both of")

    def meet(self, *names: str) -> bool:
        """Whether a trial has all these variables."""
        return len(self._having(names)) > 0

    def through_best(self, coordinates: dict[str, Array]) -> Array:
        """The best trial that has these variables, with them at each of their coordinates."""
        if not self.meet(*coordinates):
            raise NotFittedError(f"no complete trial has {' and '.join(map(repr, coordinates))}")
        X = np.tile(self._having(coordinates)[0], (len(next(iter(coordinates.values()))), 1))
        for name, column in coordinates.items():
            X[:, self.variables.index(name)] = column
        return self.space.snap(X) if self.space.conditional else X

    def _having(self, names: Iterable[str]) -> Array:
        columns = [self.space.columns[name] for name in names if name in self.space.columns]
        return self._ranked[self._active[:, columns].all(axis=1)]
