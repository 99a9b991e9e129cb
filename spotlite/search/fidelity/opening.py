"""How a study with a fidelity begins: it optimizes the cheapest level, as a study of its own.

The best point found there is the first to run at the top level. If the levels agree, that trial is
already close to the optimum. If they do not, about the cost of one top-level trial is lost.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from spotlite.errors import NoFeasiblePoint, SpaceExhausted
from spotlite.search.config import SearchConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.fidelity.levels import CHEAPEST, TOP, FidelityLevels
from spotlite.search.options import Options
from spotlite.search.request import Request
from spotlite.search.search import Search
from spotlite.search.state import SearchState
from spotlite.space import Point


class Opening:
    def __init__(self, levels: FidelityLevels, options: Options, config: SearchConfig) -> None:
        self._levels, self._options, self._config = levels, options, config
        self._variables = min(levels.space.dimension - 1, config.design.max_variables)

    def points(
        self, trials: TrialData, state: SearchState, seed: int, number: int, request: Request
    ) -> Iterator[Point]:
        """Points for trial `number`, in order of preference. After the opening there are none."""
        levels, cheap = self._levels, self._levels.cheapest(trials)
        started = not trials.cheap.all() or levels.pending_at_top(trials)
        if trials.budget.effort_used is not None and not started:
            return  # one trial may use up all steps or all time, so the first runs at the top
        if self._goes_on(trials, cheap, state, started) and self._search:
            state.cheap = state.cheap or SearchState()
            with suppress(SpaceExhausted, NoFeasiblePoint):
                point = self._search.suggest(cheap, state.cheap, seed, number, request)
                yield levels.at(point, CHEAPEST)
        if not started and cheap.usable.any():
            yield levels.at(levels.top_space.decode(cheap.X[cheap.best]), TOP)

    @cached_property
    def _search(self) -> Search | None:
        """The search of the cheapest level, unless the constraints make no sense there."""
        size = self._config.fidelity.design_per_variable * self._variables
        n_init = self._options.n_init or size + self._config.design.extra
        options = replace(self._options, n_init=n_init, fidelity=None)
        # Its design is large enough for the other GPs, whose local steps tell when it is done.
        config = replace(self._config, without=self._config.without | {"ranks"})
        with suppress(ValueError):
            return Search(self._levels.space_at(CHEAPEST), options, config)
        return None

    def _goes_on(
        self, trials: TrialData, cheap: TrialData, state: SearchState, started: bool
    ) -> bool:
        """Whether the cheapest level still has something to show, and the budget allows it."""
        settings, budget, levels = self._config.fidelity, trials.budget, self._levels
        count, least = len(cheap) + len(cheap.pending), self._variables + self._config.design.extra
        most: float = settings.opening_per_variable * self._variables + settings.opening_extra
        most = min(most, max(settings.budget_share * (budget.max_evals or math.inf), 1))
        if not self._variables or count >= most or levels.is_last(trials):
            return False
        if (budget.effort_used or 0) >= settings.budget_share:
            return False
        if state.cheap and state.cheap.schedule and state.cheap.schedule.refining:
            return False  # further digits of the cheap optimum say nothing about the real one
        if count < least:
            return cheap.spent < settings.budget_share * (budget.max_cost or math.inf)
        if len(cheap) >= least and not cheap.usable.any():
            return False
        if (trials.known_costs & ~trials.cheap).any():
            return bool(cheap.spent < settings.opening_cost * levels.costs(trials)[TOP])
        # The top level's cost is not known yet. Workers that wait for its first trial go on here.
        waiting = not cheap.usable.any() or (started and bool(trials.cheap.all()))
        return waiting or cheap.spent < settings.opening_share * (budget.max_cost or 0)
