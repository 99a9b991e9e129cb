"""The search with a fidelity variable.

It begins with a design at the cheapest level, and runs its best point at the top. From then on the
ordinary search chooses each point for the top level, with co-Kriging as its global model. The
point runs at the level that removes the most of the top level's variance there for its cost.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import NoFeasiblePoint, NumericalWarning
from spotlite.search.assembly import Options, Parts
from spotlite.search.config import SearchConfig
from spotlite.search.curves.stopping_rule import StoppingRule
from spotlite.search.data.trials import TrialData
from spotlite.search.fidelity.levels import FidelityLevels
from spotlite.search.optimize.exclusion import nearer_to_success
from spotlite.search.search import Search
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel
from spotlite.space import Point, Space
from spotlite.space.rounding import round_point

CHEAPEST, TOP = 0, -1


class FidelitySearch(Search):
    def __init__(self, space: Space, options: Options, config: SearchConfig) -> None:
        assert options.fidelity
        self._space, self._settings = space, config.fidelity
        self._levels = FidelityLevels(space, options.fidelity, config.fidelity.levels)
        super().__init__(self._levels.top_space, options, config)

    def suggest(
        self, trials: TrialData, state: SearchState, seed: int, number: int, rounded: bool = False
    ) -> Point:
        top = self._levels.split(trials)
        self._prepare(top)
        for point in self._opening(trials, top, seed, number):
            point = round_point(self._space, point) if rounded else point
            if self._is_open(trials, point):
                return point
        point = super().suggest(top, state, seed, number, rounded)
        step = state.schedule and state.schedule.steps.get(str(number))
        if not (state.schedule and step) or step.local:  # a local model has no use for cheap trials
            return self._levels.at(point, TOP)
        with one_blas_thread, ignoring(NumericalWarning):
            level = self._best_level(
                trials, top, state, point, np.random.default_rng([seed, number])
            )
        if level != TOP:
            del state.schedule.steps[str(number)]  # the schedule reviews only top-level results
        return self._levels.at(point, level)

    def stopping_rule(self, trials: TrialData, seed: int, number: int) -> StoppingRule:
        """Only curves at the top level are compared."""
        return super().stopping_rule(self._levels.split(trials), seed, number)

    def _prepare(self, trials: TrialData) -> None:
        try:
            super()._prepare(trials)
        except NoFeasiblePoint as error:
            raise NoFeasiblePoint(f"at the top of {self._options.fidelity!r}, {error}") from None

    def _is_designing(self, parts: Parts, trials: TrialData) -> bool:
        """The design runs at the top level only if no cheap trial has given a result."""
        no_model = not (trials.cheaper and trials.cheaper.usable.any())
        return no_model and super()._is_designing(parts, trials)

    def _opening(
        self, trials: TrialData, top: TrialData, seed: int, number: int
    ) -> Iterator[Point]:
        """The design at the cheapest level, its best point at the top, and more cheap points.

        Only after the second is the ratio of the costs known, which decides how many more.
        """
        assert top.cheaper is not None
        space, levels, settings = self._domain.space, self._levels, self._settings
        filling, cheap = self._parts(top).space_filling, top.cheaper
        waiting = cheap.pending[:, -1] > 0
        count = len(cheap) + int(waiting.sum())
        max_evals, max_cost, effort_used, _ = trials.budget
        affordable = count < max(settings.budget_share * (max_evals or np.inf), 1)
        affordable &= cheap.spent < settings.budget_share * (max_cost or np.inf)
        affordable &= (effort_used or 0) < settings.budget_share
        started = len(top) > 0 or not waiting.all()
        size = filling.size
        if started and top.usable.any() and cheap.usable.any():
            costs = levels.costs(trials)
            ample = settings.design_cost * costs[TOP] / costs[CHEAPEST]
            size = int(max(size, min(ample, settings.design_per_variable * space.dimension)))
        seen = replace(cheap, X=cheap.X[:, :-1], planned=cheap.planned[:, :-1], pending=top.pending)
        if effort_used is not None and not started:
            # One trial may use up all steps or all time, so the first must be able to be the best.
            yield from (
                levels.at(space.decode(x), TOP) for X in filling.design(top, seed) for x in X
            )
        if count < size and affordable and not self._is_last(trials) and space.dimension:
            blocks = [*replace(filling, size=size).design(seen, seed)] if not started else []
            blocks.append(filling.maximin(seen, np.random.default_rng([seed, number])))
            yield from (levels.at(space.decode(x), CHEAPEST) for X in blocks for x in X)
        if not started and cheap.usable.any():
            yield levels.at(space.decode(seen.X[cheap.best]), TOP)

    def _best_level(
        self,
        trials: TrialData,
        top: TrialData,
        state: SearchState,
        point: Point,
        rng: np.random.Generator,
    ) -> int:
        assert top.cheaper is not None
        levels, settings = self._levels, self._settings
        costs = levels.costs(trials)
        run = trials.costs[
            np.flatnonzero(~trials.cheap).max(initial=-1) + 1 :
        ]  # since the last top
        long = len(run) + (top.cheaper.pending[:, -1] > 0).sum() >= settings.run_length
        if long or np.nansum(run) >= settings.run_cost * costs[TOP] or self._is_last(trials):
            return TOP
        cheaper, top = top.cheaper, self._completed(top)
        models = [each.joint(top, state, rng) for each in self._parts(top).co_kriging]
        if not (models := [each for each in models if each]):
            return TOP
        x = self._domain.space.encode(point)
        X = np.array([[*x, u] for u in levels.u])
        shares = np.mean([_variance_removed(model, X) for model in models], axis=0)
        allowed = np.array([self._is_open(trials, levels.at(point, k)) for k in range(len(X))])
        allowed &= nearer_to_success(cheaper, np.append(self._domain.space.factors, False), X)
        worth = np.where(allowed & (shares >= settings.min_share), shares / costs, 0)
        return int(worth.argmax()) if worth[:TOP].max() > shares[TOP] / costs[TOP] else TOP

    def _is_last(self, trials: TrialData) -> bool:
        """Whether the budget ends with this trial. It should then be one that can be the best."""
        max_evals, max_cost, _, spent = trials.budget
        if max_evals and len(trials) + len(trials.pending) + 1 >= max_evals:
            return True
        return bool(max_cost and spent + self._levels.costs(trials)[TOP] >= max_cost)

    def _is_open(self, trials: TrialData, point: Point) -> bool:
        """Whether a point of the whole space is feasible and new."""
        space = self._space
        new = trials.is_new(np.array(space.encode(point)), space.continuous)
        return new and not space.constraints.violated_by(point)


def _variance_removed(joint: OutputModel, X: Array) -> Array:
    """The share of the variance at the last row that a trial at each row would remove."""
    mean, std = joint.moments(X)
    fantasies = (copy.copy(joint.model).update(X[[k]], mean[[k]]) for k in range(len(X)))
    after = np.array([joint._replace(model=model).moments(X[TOP:])[1][0] for model in fantasies])
    return 1 - (after / std[TOP]) ** 2
