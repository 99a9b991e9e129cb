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
from spotlite._types import Array
from spotlite.errors import NotFittedError, NumericalWarning
from spotlite.loop.snapshot import Snapshot
from spotlite.models import Kriging
from spotlite.models.inputs import var_types
from spotlite.models.kriging import sequential
from spotlite.search.wide import best_and_sample
from spotlite.space import designs

#: A larger study is modelled by its best trials and a sample of the rest.
MOST_TRIALS = 1000
#: Points that are drawn to estimate the importance.
DRAWS = 1024

_known: WeakKeyDictionary[Snapshot, Insight] = WeakKeyDictionary()


def deviation(values: Array) -> float:
    """The standard deviation, also of values whose squares float64 cannot hold."""
    return float(scipy.linalg.norm(values - values.mean())) / math.sqrt(len(values))


class Insight:
    """Kriging of the complete trials, in model coordinates and the user's values."""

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
        X, y, weights, *_ = data.take(best_and_sample(y, MOST_TRIALS))
        self.y = snapshot.goal.signs[0] * y
        with warnings.catch_warnings(action="ignore", category=NumericalWarning):
            model = sequential(Kriging(var_type=var_types(self.space.factors)))
            self.model = model.fit(X, self.y, weights=weights)

    @classmethod
    def of(cls, snapshot: Snapshot) -> Insight:
        """Raises `NotFittedError` if there is too little to model."""
        if snapshot not in _known:
            _known[snapshot] = cls(snapshot)
        return _known[snapshot]

    @cached_property
    def importance(self) -> dict[str, float]:
        """Each variable's total Sobol index in the model's mean, largest first.

        It is half the mean squared change when that variable alone is drawn again, over the
        variance.
        """
        space = self.space
        draws = designs.sobol(DRAWS, 2 * space.dimension, np.random.default_rng(0))
        one, other = np.hsplit(draws, 2)
        mean, shares = self.model.predict(space.from_uniform(one)), {}
        scale = deviation(mean) or 1.0
        for k, name in enumerate(self.variables):
            redrawn = np.where(np.arange(space.dimension) == k, other, one)
            changed = self.model.predict(space.from_uniform(redrawn))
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
