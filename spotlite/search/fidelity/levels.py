"""A fidelity variable's levels and costs, and the study as it looks at the top level.

u    the distance below the top level: 0 there, and 1 at the cheapest level
"""

from dataclasses import replace

import numpy as np

from spotlite._checks import blaming
from spotlite._types import Array
from spotlite.search.data.trials import TrialData
from spotlite.space import Float, Int, Ordinal, Point, Space


class FidelityLevels:
    """Up to `count` levels of the variable `name`, evenly spread, from the cheapest to the top."""

    def __init__(self, space: Space, name: str, count: int) -> None:
        variable = self._variable = space.variables[name]
        self._column, self._place = space.columns[name], list(space.variables).index(name)
        self._ends = variable.encode(variable.decode(0.0)), variable.encode(variable.decode(1.0))
        self.codes = list(dict.fromkeys(map(variable.decode, np.linspace(*self._ends, count))))
        self.codes[0], self.codes[-1] = variable.decode(0.0), variable.decode(1.0)
        self.u = self._distance(np.array([variable.encode(code) for code in self.codes]))
        top = variable.value(self.codes[-1])
        constant = type(variable)(top, top) if isinstance(variable, Float | Int) else Ordinal([top])
        variables = space.variables | {name: constant}
        with blaming(f"with fidelity={name!r}, the constraints must make sense at its top level"):
            spec = list(variables.values()) if space.positional else variables
            #: The space in which the variable is constant, and so has no coordinate.
            self.top_space = Space(spec, space.constraints.given)

    def at(self, point: Point, level: int) -> Point:
        """A point of `top_space`, at one of the levels."""
        return (*point[: self._place], self.codes[level], *point[self._place + 1 :])

    def split(self, trials: TrialData) -> TrialData:
        """The top-level trials in `top_space`, with the others as `cheaper`."""
        top, cheap = trials.take(~trials.cheap), trials.take(trials.cheap)
        cheaper = replace(
            cheap,
            X=self.with_u(cheap.X),
            planned=self.with_u(cheap.planned),
            pending=self.with_u(cheap.pending),
            G=cheap.G[:, :0],
            cheap=~cheap.cheap,
        )
        names = ("X", "planned", "pending", "G") if top.G.shape[1] else ("X", "planned", "pending")
        dropped = {name: np.delete(getattr(top, name), self._column, axis=1) for name in names}
        return replace(top, **dropped, cheaper=cheaper)

    def with_u(self, X: Array) -> Array:
        """Coordinates of the whole space, as those of `top_space` followed by u."""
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

    def _distance(self, coordinates: Array) -> Array:
        lowest, top = self._ends
        return np.maximum((top - coordinates) / (top - lowest), 0)
