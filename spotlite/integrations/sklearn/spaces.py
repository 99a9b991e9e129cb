"""The spaces of `RandomizedSearchCV` and `BayesSearchCV`, in spotlite's terms."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from spotlite._checks import blaming
from spotlite.space import Factor, Float, Int, Ordinal, Params, Variable

#: The factor that chooses among a list of spaces.
BRANCH = "space"
#: A distribution without bounds loses this much of each tail.
TAIL = 1e-3
#: One that can only be drawn from is stood for by so many draws.
DRAWS = 100


class _Setting(NamedTuple):
    name: str  # the estimator's
    convert: Callable[[Any], Any] | None


class Translation:
    """`variables` is a space for spotlite, and `settings` leads from its params back.

    With `pairs_are_bounds`, the tuple ``(1, 8)`` is a range and not two levels.
    """

    def __init__(self, spec: Any, pairs_are_bounds: bool) -> None:
        branches = list(spec) if isinstance(spec, list | tuple) else [spec]
        if not (branches and all(isinstance(branch, Mapping) for branch in branches)):
            raise TypeError(f"space must be a dict or a list of dicts, got {spec!r}")
        several = len(branches) > 1
        self.variables: dict[str, Variable] = {}
        self._settings: dict[str, _Setting] = {}
        if several or not branches[0]:
            self.variables[BRANCH] = Factor(range(len(branches)))
        for k, branch in enumerate(branches):
            prefix = f"{k}: " * several
            for name, entry in branch.items():
                with blaming(f"parameter {name!r}"):
                    variable, convert = _variable(entry, pairs_are_bounds)
                if several:
                    own, variable = variable.when or {}, copy.copy(variable)
                    variable.when = {BRANCH: [k]} | {prefix + parent: own[parent] for parent in own}
                self.variables[prefix + name] = variable
                self._settings[prefix + name] = _Setting(name, convert)

    def settings(self, params: Params) -> dict[str, Any]:
        """The arguments of the estimator's `set_params`."""
        found = ((self._settings[key], params[key]) for key in params if key in self._settings)
        return {name: convert(value) if convert else value for (name, convert), value in found}


def _variable(entry: Any, pairs_are_bounds: bool) -> tuple[Variable, Callable[[Any], Any] | None]:
    if isinstance(entry, Variable):
        return entry, None
    if hasattr(entry, "categories") and hasattr(entry, "rvs"):  # scikit-optimize's dimensions
        return Factor(entry.categories), None
    if hasattr(entry, "low") and hasattr(entry, "prior"):
        kind = Int if type(entry).__name__ == "Integer" else Float
        return kind(entry.low, entry.high, log=entry.prior == "log-uniform"), None
    if hasattr(entry, "ppf"):
        return _distribution(entry)
    if hasattr(entry, "rvs"):
        return _levels([entry.rvs(random_state=seed) for seed in range(DRAWS)]), None
    if pairs_are_bounds and isinstance(entry, tuple) and len(entry) > 1 and _numbers(entry[:2]):
        low, high, *prior = entry
        if not prior or str(prior[0]) in ("uniform", "log-uniform"):
            kind = Int if isinstance(low, Integral) and isinstance(high, Integral) else Float
            return kind(low, high, log=prior[:1] == ["log-uniform"]), None
    if not isinstance(entry, list | tuple | range | np.ndarray):
        raise TypeError(f"give a variable, a list of values or a distribution, got {entry!r}")
    return _levels(entry.tolist() if isinstance(entry, np.ndarray) else list(entry)), None


def _distribution(frozen: Any) -> tuple[Variable, Callable[[Any], Any] | None]:
    """The usual ones keep their units. Any other is searched by its quantiles."""
    name, (low, high) = getattr(getattr(frozen, "dist", None), "name", None), frozen.support()
    if name == "randint":
        return Int(low, high), None
    if name in ("uniform", "loguniform", "reciprocal"):
        return Float(low, high, log=name != "uniform"), None
    if hasattr(frozen, "pmf"):
        return _levels(frozen.ppf(np.linspace(TAIL, 1 - TAIL, 1000)).astype(int).tolist()), None
    return Float(TAIL, 1 - TAIL), lambda quantile: float(frozen.ppf(quantile))


def _levels(values: list[Any]) -> Variable:
    if _numbers(values):
        return _distinct(Ordinal, sorted(values))
    return _distinct(Factor, values)


def _distinct(kind: type[Ordinal | Factor], values: list[Any]) -> Variable:
    plain = (str, Real, tuple, type(None))
    kept = {repr(value) if isinstance(value, plain) else id(value): value for value in values}
    return kind(list(kept.values()))


def _numbers(values: Any) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
