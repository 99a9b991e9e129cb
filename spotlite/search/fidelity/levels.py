"""A fidelity variable's levels and costs, and the study as it looks at the top level.

u    the distance below the top level: 0 there, and 1 at the cheapest level
"""

from dataclasses import replace
from typing import Any

import numpy as np

from spotlite._checks import blaming
from spotlite._types import Array
from spotlite.search.data.trials import UNLIMITED, TrialData
from spotlite.space import Float, Int, Ordinal, Point, Space, Variable

CHEAPEST, TOP = 0, -1


class FidelityLevels:
    """Up to `count` levels of the variable `name`, evenly spread, from the cheapest to the top."""

    def __init__(self, space: Space, name: str, count: int) -> None:
        variable = self._variable = space.variables[name]
        self._column, self._place = space.columns[name], list(space.variables).index(name)
        self._ends = variable.encode(variable.decode(0.0)), variable.encode(variable.decode(1.0))
        self.codes = list(dict.fromkeys(map(variable.decode, np.linspace(*self._ends, count))))
        self.codes[0], self.codes[-1] = variable.decode(0.0), variable.decode(1.0)
        self.u = self._distance(np.array([variable.encode(code) for code in self.codes]))
        self.space, self.name = space, name
        with blaming(f"with fidelity={name!r}, the constraints must make sense at its top level"):
            self.top_space = self.space_at(TOP)

    def space_at(self, level: int) -> Space:
        """The space in which the variable is constant, and so has no coordinate."""
        variable, value = self._variable, self._variable.value(self.codes[level])
        constant: Variable = Ordinal([value])
        if isinstance(variable, Float | Int):
            constant = type(variable)(value, value)
        variables = self.space.variables | {self.name: constant}
        spec = list(variables.values()) if self.space.positional else variables
        return Space(spec, self.space.constraints.given)

    def at(self, point: Point, level: int) -> Point:
        """A point of any `space_at`, at one of the levels."""
        return (*point[: self._place], self.codes[level], *point[self._place + 1 :])

    def split(self, trials: TrialData) -> TrialData:
        """The top-level trials without the variable, and with the others as `cheaper`."""
        top, cheap = trials.take(~trials.cheap), trials.take(trials.cheap)
        cheaper = replace(
            cheap,
            X=self.with_u(cheap.X),
            planned=self.with_u(cheap.planned),
            pending=self.with_u(cheap.pending),
            G=cheap.G[:, :0],
            cheap=~cheap.cheap,
        )
        # Related studies guide the opening. After it, the cheap trials know more than they do.
        return replace(self._without_variable(top), cheaper=cheaper, related=())

    def cheapest(self, trials: TrialData) -> TrialData:
        """The trials at the cheapest level, as a study of their own."""
        finished, pending = (self.with_u(X)[:, -1] > 0.99 for X in (trials.X, trials.pending))
        kept = trials.take(finished)
        kept = replace(kept, pending=kept.pending[pending], cheap=~kept.cheap, budget=UNLIMITED)
        return self._without_variable(kept)

    def with_u(self, X: Array) -> Array:
        """Coordinates of the whole space, with u as the last in place of the variable."""
        u = self._distance(X[:, self._column])
        return np.column_stack([np.delete(X, self._column, axis=1), u])

    def costs(self, trials: TrialData) -> Array:
        """The typical cost of each level, by interpolating the median log costs of those seen."""
        known = trials.usable & ~np.isnan(trials.costs)
        u = self.with_u(trials.X[known])[:, -1].round(2)
        floor = 1e-6 * trials.costs[known].max(initial=0) or 1.0  # a level may cost nothing
        logs, seen = np.log(np.maximum(trials.costs[known], floor)), np.unique(u)
        if len(seen) == 0:
            return np.ones(len(self.u))
        return np.exp(np.interp(self.u, seen, [np.median(logs[u == each]) for each in seen]))

    def pending_at_top(self, trials: TrialData) -> bool:
        return bool((self.with_u(trials.pending)[:, -1] == 0).any())

    def is_last(self, trials: TrialData) -> bool:
        """Whether the budget ends with this trial. It should then be one that can be the best."""
        max_evals, max_cost, _, spent = trials.budget
        if max_evals and len(trials) + len(trials.pending) + 1 >= max_evals:
            return True
        return bool(max_cost and spent + self.costs(trials)[TOP] >= max_cost)

    def _without_variable(self, trials: TrialData) -> TrialData:
        names = ["X", "planned", "pending", *["G"] * bool(trials.G.shape[1])]
        narrow: dict[str, Any] = {n: np.delete(getattr(trials, n), self._column, 1) for n in names}
        related = (each._replace(X=np.delete(each.X, self._column, 1)) for each in trials.related)
        return replace(trials, **narrow, related=tuple(related))

    def _distance(self, coordinates: Array) -> Array:
        lowest, top = self._ends
        return np.maximum((top - coordinates) / (top - lowest), 0)
