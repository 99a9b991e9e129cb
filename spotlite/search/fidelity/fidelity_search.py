"""The search with a fidelity variable.

After the `Opening`, the ordinary search chooses each point for the top level, with co-Kriging as
its global model. The point runs at the level that removes the most of the top level's variance
there for its cost.
"""

import copy

import numpy as np

from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import NoFeasiblePoint, NumericalWarning
from spotlite.search.assembly import Parts
from spotlite.search.config import SearchConfig
from spotlite.search.curves.stopping_rule import StoppingRule
from spotlite.search.data.trials import TrialData
from spotlite.search.fidelity.levels import TOP, FidelityLevels
from spotlite.search.fidelity.opening import Opening
from spotlite.search.optimize.exclusion import nearer_to_success
from spotlite.search.options import Options
from spotlite.search.request import Request
from spotlite.search.search import Search, is_open
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel
from spotlite.space import Domain, Point, Space
from spotlite.space.held import HeldSpace
from spotlite.space.rounding import round_point


class FidelitySearch(Search):
    def __init__(self, space: Space, options: Options, config: SearchConfig) -> None:
        assert options.fidelity
        self._space, self._settings = space, config.fidelity
        self._levels = FidelityLevels(space, options.fidelity, config.fidelity.levels)
        self._opening = Opening(self._levels, options, config)
        super().__init__(self._levels.top_space, options, config)

    def suggest(
        self, trials: TrialData, state: SearchState, seed: int, number: int, request: Request
    ) -> Point:
        trials = trials.without_untold()
        top = self._levels.split(trials)
        self._prepare(top, request)
        for point in self._opening.points(trials, state, seed, number, request):
            space = HeldSpace(self._space, request.fixed, request.shared)
            point = space.decode(np.array(space.encode(point))) if space.held_codes else point
            point = round_point(space, point) if request.rounded else point
            if is_open(space, trials, point):
                return point
        point = super().suggest(top, state, seed, number, request)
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

    def _prepare(self, trials: TrialData, request: Request) -> Domain:
        try:
            return super()._prepare(trials, request)
        except NoFeasiblePoint as error:
            raise NoFeasiblePoint(f"at the top of {self._options.fidelity!r}, {error}") from None

    def _is_designing(self, parts: Parts, trials: TrialData) -> bool:
        """The design runs at the top level only if no cheap trial has given a result."""
        no_model = not (trials.cheaper and trials.cheaper.usable.any())
        return no_model and super()._is_designing(parts, trials)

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
        last_top = np.flatnonzero(~trials.cheap).max(initial=-1)
        run = trials.costs[last_top + 1 :]
        long = len(run) + (top.cheaper.pending[:, -1] > 0).sum() >= settings.run_length
        if long or np.nansum(run) >= settings.run_cost * costs[TOP] or levels.is_last(trials):
            return TOP
        cheaper, top = top.cheaper, self._completed(top.without_untold())
        models = [each.joint(top, state, rng) for each in self._parts(top).co_kriging]
        if not (models := [each for each in models if each]):
            return TOP
        x = self._domain.space.encode(point)
        X = np.array([[*x, u] for u in levels.u])
        shares = np.mean([_variance_removed(model, X) for model in models], axis=0)
        points = (levels.at(point, level) for level in range(len(X)))
        allowed = np.array([is_open(self._space, trials, each) for each in points])
        allowed &= nearer_to_success(cheaper, np.append(self._domain.space.factors, False), X)
        worth = np.where(allowed & (shares >= settings.min_share), shares / costs, 0)
        return int(worth.argmax()) if worth[:TOP].max() > shares[TOP] / costs[TOP] else TOP


def _variance_removed(joint: OutputModel, X: Array) -> Array:
    """The share of the variance at the last row that a trial at each row would remove."""
    mean, std = joint.moments(X)
    fantasies = (copy.copy(joint.model).update(X[[k]], mean[[k]]) for k in range(len(X)))
    after = np.array([joint._replace(model=model).moments(X[TOP:])[1][0] for model in fantasies])
    return 1 - (after / std[TOP]) ** 2
