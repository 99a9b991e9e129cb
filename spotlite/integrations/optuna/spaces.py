"""Infers the space of an Optuna study's next trial, conditions included, from earlier trials."""

from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution

from spotlite.integrations.optuna.ranges import Row, comparable, covering, is_dependent
from spotlite.integrations.optuna.variables import Pinned
from spotlite.space import Float, Int, Params, Variable

#: An integer with more values than this would explain any pattern, so it is never a parent.
MOST_BRANCHES = 32
#: A dependent range on a grid of up to this many values is searched on the grid, without repeats.
LARGEST_GRID = 256
#: A parameter counts as removed once so many complete trials in a row have lacked it.
ABSENCES = 3


class InferredSpace:
    """A variable for each parameter of the `rows`, with the range that it last had.

    A dependent range is searched by the position within it, from 0 to 1, so that every proposal
    can be taken. On a small grid it is searched over the union of its ranges.

    Parameters
    ----------
    rows : list of Row
        The other trials, oldest first.
    asked : dict
        The distributions that the present trial has asked for.
    fixed : dict
        The values that it has or will get, in Optuna's external form.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        asked: Mapping[str, BaseDistribution],
        fixed: Mapping[str, Any],
    ) -> None:
        latest = {name: each for row in rows for name, each in row.distributions.items()}
        self._present = {name: asked.get(name, each) for name, each in latest.items()}
        self._relative: set[str] = set()
        self._removed: set[str] = set()
        #: The parameters that are searched over the union of their ranges.
        self.unions: set[str] = set()
        #: The variables, named by `key`.
        self.variables: dict[str, Variable] = {}
        rows = [row for row in rows if self._fits(row)]
        parents: dict[str, Variable] = {}
        for name, present in self._present.items():
            having = [row for row in rows if name in row.values]
            # A trial that is not complete may have ended before it asked.
            lacking = [row for row in rows if row.complete and name not in row.values]
            condition = _condition(parents, having, lacking) if lacking else None
            union = covering([present, *(row.distributions[name] for row in having)])
            if name in fixed and (value := _internal(present, fixed[name])) is not None:
                variable = _pinned(union, value)
            elif not (condition or name in asked) and _was_removed(name, rows):
                variable = _pinned(union, union.decode(0.5))
                self._removed.add(name)
            else:
                variable = self._free(name, having, union, name in asked)
            if condition is None or self._restrict(variable, *condition):
                self.variables[self.key(name)] = variable
            union.when = condition and dict([condition])
            parents[name] = union

    def key(self, name: str) -> str:
        """The name of a parameter's variable. It cannot clash with a column such as "state"."""
        return f"{'position' if name in self._relative else 'value'} of {name}"

    def expects(self, name: str, distribution: BaseDistribution, code: float) -> bool:
        """Whether a proposed code is still valid, now that the parameter's range is known."""
        if name in self.unions:
            return covering([distribution]).contains(code)
        same = name in self._relative or distribution == self._present[name]
        return same and name not in self._removed

    def value(self, name: str, distribution: BaseDistribution, code: float) -> float:
        """Optuna's internal value for a proposed code."""
        return covering([distribution]).decode(code) if name in self._relative else code

    def codes(self, row: Row, proposal: Params) -> Params:
        """What a trial has used, and otherwise what was proposed for it. Raises ValueError."""
        if not self._fits(row):
            raise ValueError("the trial has a parameter of another kind")
        codes = {key: code for key, code in proposal.items() if key in self.variables}
        for name, value in row.values.items():
            key, distribution = self.key(name), row.distributions[name]
            if name not in self._relative:
                codes[key] = value
            elif key not in codes or self.value(name, distribution, codes[key]) != value:
                codes[key] = (
                    0.5 if distribution.single() else covering([distribution]).encode(value)
                )
        return codes

    def _fits(self, row: Row) -> bool:
        pairs = row.distributions.items()
        return all(comparable(self._present.get(name, each), each) for name, each in pairs)

    def _free(self, name: str, having: list[Row], union: Variable, asked: bool) -> Variable:
        present = self._present[name]
        if not isinstance(present, CategoricalDistribution) and is_dependent(name, having):
            if union.size is None or union.size > LARGEST_GRID:
                self._relative.add(name)
                return Float(0, 1)
            if not asked:
                self.unions.add(name)
                return covering([row.distributions[name] for row in having])
        variable = covering([present])
        return _pinned(union, variable.decode(0)) if variable.size == 1 else variable

    def _restrict(self, variable: Variable, parent: str, values: list[int]) -> bool:
        """Give the variable its condition. False if the parent can no longer meet that."""
        deciding = self.variables.get(self.key(parent))
        possible = [value for value in values if deciding and deciding.contains(value)]
        variable.when = {self.key(parent): possible}
        return bool(possible)


def _internal(distribution: BaseDistribution, value: Any) -> float | None:
    """Optuna's internal form of a value, or None if it is invalid, which Optuna reports itself."""
    try:
        return distribution.to_internal_repr(value)
    except ValueError:
        return None


def _pinned(union: Variable, value: float) -> Variable:
    """A variable fixed at `value`. Its scale is widened to hold an enqueued outlier."""
    if not isinstance(union, Float | Int):
        return Pinned(union, int(value))
    scale = Float(min(union.low, value), max(union.high, value), log=union.log)
    return scale if scale.size == 1 else Pinned(scale, value)


def _was_removed(name: str, rows: Sequence[Row]) -> bool:
    """Whether the complete trials had the parameter up to some point, and never since."""
    present = [name in row.values for row in rows if row.complete or name in row.values]
    return present == sorted(present, reverse=True) and present.count(False) >= ABSENCES


def _condition(
    earlier: dict[str, Variable], having: list[Row], lacking: list[Row]
) -> tuple[str, list[int]] | None:
    """Infer a parameter's condition: a parent, and the values for which the parameter is active.

    A wrong guess costs one randomly sampled value. That trial then contradicts the guess.
    """
    options = []
    for name, parent in earlier.items():
        if isinstance(parent, Float) or (parent.size or 0) > MOST_BRANCHES:
            continue
        values = [row.values.get(name) for row in having]
        if not (values and all(each is not None and parent.contains(each) for each in values)):
            continue
        on = {int(row.values[name]) for row in having}
        off = {int(row.values[name]) for row in lacking if name in row.values}
        if isinstance(parent, Int) and off and max(off) < min(on):  # such as a number of layers
            on = set(range(min(on), parent.high + 1, parent.step))
        if on.isdisjoint(off) and (off or parent.when):
            options.append((parent.ordered, parent.size, (name, sorted(on))))
    return min(options, key=lambda option: option[:2])[2] if options else None
