"""What the plots compute from the surrogate: Sobol indices, slices and predicted feasibility."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import scipy.linalg
from scipy.special import ndtr

from spotlite._checks import one_of
from spotlite._types import Array, Mask
from spotlite.errors import NoFeasiblePoint, NotFittedError
from spotlite.loop import Snapshot
from spotlite.report.plot_model import PlotModel, RankModel
from spotlite.search import SearchConfig
from spotlite.search.curves.curve_model import CurveModel
from spotlite.search.data.trials import OutputData, TrialData
from spotlite.space import Domain, Space, designs

#: A larger study is modelled by its best trials and a sample of the rest.
MOST_TRIALS = 1000
#: The number of Monte Carlo points for the Sobol indices.
DRAWS = 1024
#: If redrawing one variable leaves less than this share of the points feasible, the other variables
#: are moved to restore feasibility.
LEAST_FEASIBLE = 0.02
#: If more than this share of the trials are pruned, the model is one of ranks.
MOST_PRUNED = 0.1

_cache: WeakKeyDictionary[Snapshot, Analysis] = WeakKeyDictionary()


def deviation(values: Array) -> float:
    """The standard deviation, also of values whose squares float64 cannot hold."""
    return float(scipy.linalg.norm(values - values.mean())) / math.sqrt(len(values))


def result_model(snapshot: Snapshot) -> PlotModel:
    """The model of the first objective's results, never of ranks. Raises `NotFittedError`."""
    data = snapshot.trial_data.outputs[0]
    _require_results(snapshot, data.y)
    sample = data.best_and_sample(MOST_TRIALS)
    y = snapshot.objectives.signs[0] * sample.y
    return PlotModel(snapshot.space, sample._replace(y=y), snapshot.noisy)


def constraint_models(space: Space, trial_data: TrialData) -> list[PlotModel | float]:
    """The model of each measured constraint, or its value if that never changed."""
    return [
        PlotModel(space, data.best_and_sample(MOST_TRIALS, np.abs(data.y)), trial_data.noisy)
        if np.ptp(data.y)
        else float(data.y[0])
        for data in trial_data.outputs[trial_data.objectives :]
    ]


def _require_results(snapshot: Snapshot, y: Array) -> None:
    if not (snapshot.space.dimension and len(y) > 2 and np.ptp(y)):
        raise NotFittedError("a model needs three complete trials, with different results")


class Analysis:
    """The global GP of a study's complete trials. It takes coordinates and predicts user units.

    Trials cluster near the optimum. The quadratic and additive terms of the search's kernel
    extrapolate from them to the rest of the space better than a Matérn kernel alone.

    Pruning leaves only the good trials complete, and a model of those would call the whole space
    good. A pruned trial has no result, but its curve gives an estimate of its rank. So a study with
    many of them is modelled by the ranks of all trials, as in the search.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.space, self.name = snapshot.space, snapshot.objectives.names[0]
        trial_data = self._trial_data = snapshot.trial_data
        pruned = int((trial_data.pruned & (trial_data.lengths > 0)).sum())
        #: Whether the model predicts ranks in percent instead of results.
        self.ranks = pruned > MOST_PRUNED * len(trial_data)
        if self.ranks:
            trial_data = CurveModel(trial_data, SearchConfig().pruning).as_scores(trial_data)
        X, y, *_ = data = trial_data.outputs[0]
        _require_results(snapshot, y)
        self.target = trial_data.targets[0]
        #: The variables that are not constant, in the order of the coordinates.
        self.variables = [name for name, v in self.space.variables.items() if v.size != 1]
        best = [self.space.encode(snapshot.best.point)] if snapshot.best else []
        order = np.lexsort((trial_data.loss_data(0).y, ~snapshot.eligible[trial_data.modelled]))
        #: The best point, and then all trials from good to bad, the feasible ones first.
        self._ranked = np.vstack([*best, X[order]])
        self._active, self.domain = self.space.active(self._ranked), Domain(self.space)
        self.model: PlotModel
        if self.ranks:
            sample = data.best_and_sample(MOST_TRIALS)
            self.name, self.sign = f"rank in {self.name} (%)", 1.0
            self.model = RankModel(self.space, sample, noisy=True)
            scores = trial_data.values[trial_data.ids == (snapshot.best and snapshot.best.id), 0]
            self.best_value = 100 * ndtr(scores[0]) if snapshot.best else math.nan
        else:
            self.sign, self.best_value = snapshot.objectives.signs[0], snapshot.values[0]
            self.model = result_model(snapshot)
        self.y = self.model.observed

    @classmethod
    def of(cls, snapshot: Snapshot) -> Analysis:
        """The cached analysis of a snapshot. Raises `NotFittedError` with too few trials."""
        if snapshot not in _cache:
            _cache[snapshot] = cls(snapshot)
        return _cache[snapshot]

    def likely_infeasible(self, X: Array) -> Mask:
        """Where the model of a measured constraint predicts that it is broken."""
        broken = np.zeros(len(X), dtype=bool)
        for model in self._constraints:
            broken |= model.predict(X) > 0 if isinstance(model, PlotModel) else model > 0
        return broken

    @cached_property
    def _constraints(self) -> list[PlotModel | float]:
        return constraint_models(self.space, self._trial_data)

    @cached_property
    def importance(self) -> dict[str, float]:
        """Each variable's total Sobol index in the model's prediction, largest first.

        It is half the mean squared change when that variable alone is drawn again, over the
        variance (Jansen's estimator). Only points that meet the known constraints count.
        """
        space, domain, rng = self.space, self.domain, np.random.default_rng(0)
        if domain.constrained:
            try:
                domain.prepare(self._ranked)
            except NoFeasiblePoint as error:
                raise NotFittedError(f"importance needs a feasible region: {error}") from None
            one = domain.sample(DRAWS, rng)
            other = rng.permutation(one)
        else:
            one, other = np.hsplit(designs.sobol(DRAWS, 2 * space.dimension, rng), 2)
        points = space.snap if domain.constrained else space.from_uniform
        predict = self._model_of_results().predict
        mean, shares = predict(points(one)), {}
        scale = deviation(mean) or 1.0
        for k, name in enumerate(self.variables):
            held = np.arange(space.dimension) == k
            X = points(np.where(held, other, one))
            X = domain.project(X, ~held) if domain.has_equalities else X
            if domain.feasible(X).mean() < LEAST_FEASIBLE:
                X = domain.project_feasible(X, ~held)
            changes = ((predict(X) - mean) / scale)[domain.feasible(X)]
            shares[name] = min(float(changes @ changes) / max(len(changes), 1) / 2, 1.0)
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def _model_of_results(self) -> PlotModel:
        """Ranks would stretch the small differences among the best trials over the whole scale.

        So for importance, a pruned trial gets its last value, less what the complete trials
        typically gained after that many steps.
        """
        trials = self._trial_data
        if not (self.ranks and (complete := trials.usable & (trials.lengths > 0)).any()):
            return self.model
        curves, pruned = trials.rungs[:, :, 0], trials.pruned & (trials.lengths > 0)
        gains = np.median(np.nan_to_num(curves[complete] - trials.Y[complete]), axis=0)
        last = (~np.isnan(curves[pruned])).sum(axis=1) - 1
        y = np.append(trials.Y[trials.usable, 0], curves[pruned, last] - gains[last])
        data = OutputData(np.vstack([trials.X[trials.usable], trials.X[pruned]]), y)
        if not np.ptp(y):
            return self.model
        return PlotModel(self.space, data.best_and_sample(MOST_TRIALS), noisy=True)

    def choose(self, argument: str, name: str | None, besides: str | None = None) -> str:
        """A user's choice of a variable, or by default the most important."""
        if name is not None:
            return one_of(argument, name, [each for each in self.variables if each != besides])
        partners = [] if besides is None else [besides]
        for each in self.importance:
            if each != besides and self.co_occur(each, *partners):
                return each
        raise ValueError("a contour needs two variables that vary, and that a trial has both of")

    def co_occur(self, *names: str) -> bool:
        """Whether all these variables are active together in some trial."""
        return len(self._having(names)) > 0

    def through_best(self, coordinates: dict[str, Array]) -> Array:
        """Points of a slice through the best trial in which the given variables are active.

        Under an equality, the other variables change as little as they must to keep it.
        """
        if not self.co_occur(*coordinates):
            raise NotFittedError(f"no complete trial has {' and '.join(map(repr, coordinates))}")
        start = self._having(coordinates)[:1]
        if not self.domain.feasible(start)[0]:  # a measured setting can miss a constraint slightly
            start = self.domain.project_feasible(start)
        X = np.tile(start, (len(next(iter(coordinates.values()))), 1))
        for name, column in coordinates.items():
            X[:, self.variables.index(name)] = column
        if self.domain.has_equalities:
            settled = self.domain.project(X, ~np.isin(self.variables, list(coordinates)))
            return np.where(self.domain.feasible(settled)[:, None], settled, X)
        return self.space.snap(X) if self.space.conditional else X

    def _having(self, names: Iterable[str]) -> Array:
        columns = [self.space.columns[name] for name in names if name in self.space.columns]
        return self._ranked[self._active[:, columns].all(axis=1)]
