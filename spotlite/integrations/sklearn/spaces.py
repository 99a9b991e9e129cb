"""The spaces of `RandomizedSearchCV` and `BayesSearchCV`, in spotlite's terms."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from spotlite._checks import blaming, whole_number
from spotlite.space import Factor, Float, Int, Ordinal, Params, Variable

#: The factor that chooses among a list of spaces.
BRANCH = "space"
#: An unbounded distribution is truncated by this probability in each tail.
TAIL = 1e-3
#: A uniform one is truncated by this much, since an estimator may refuse a bound such as C=0.
EDGE = 1e-6
#: A distribution that only has `rvs` is represented by this many samples.
DRAWS = 100

#: Converts a variable's value into the estimator's. With None, the two are the same.
Converter = Callable[[Any], Any] | None


class Translation:
    """Converts a scikit-learn space into `variables`, and their params back into `settings`.

    With `pairs_are_bounds`, the tuple ``(1, 8)`` is a range and not two levels.
    """

    def __init__(self, spec: Any, pairs_are_bounds: bool) -> None:
        entries = list(spec) if isinstance(spec, list | tuple) else [spec]
        pairs = [e if isinstance(e, tuple) and len(e) == 2 else (e, None) for e in entries]
        #: The dicts, and the number of candidates for each that has been given one.
        self.branches = branches = [branch for branch, _ in pairs]
        if not (branches and all(isinstance(branch, Mapping) for branch in branches)):
            raise TypeError(
                f"space must be a dict, or a list of dicts or of (dict, n_iter) pairs, got {spec!r}"
            )
        budgets = (n for _, n in pairs)
        self.budgets = [n if n is None else whole_number("a space's n_iter", n, 0) for n in budgets]
        self._pairs_are_bounds = pairs_are_bounds
        several = len(branches) > 1
        self.variables: dict[str, Variable] = {}
        self._settings: dict[str, tuple[str, Converter]] = {}  # with the estimator's own names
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
                self._settings[prefix + name] = name, convert

    def branch(self, k: int) -> "Translation":
        """The translation of the k-th dict alone."""
        return Translation(self.branches[k], self._pairs_are_bounds)

    def embed(self, k: int, params: Params) -> Params:
        """The params of `branch(k)`, as params of the whole."""
        if len(self.branches) == 1:
            return params
        return {BRANCH: k} | {f"{k}: {name}": params[name] for name in params if self.branches[k]}

    def settings(self, params: Params) -> dict[str, Any]:
        """The arguments of the estimator's `set_params`."""
        found = ((self._settings[key], params[key]) for key in params if key in self._settings)
        return {name: convert(value) if convert else value for (name, convert), value in found}


def _variable(entry: Any, pairs_are_bounds: bool) -> tuple[Variable, Converter]:
    if isinstance(entry, Variable):
        return entry, None
    if hasattr(entry, "categories") and hasattr(entry, "rvs"):  # scikit-optimize's dimensions
        return Factor(_distinct(entry.categories)), None
    if hasattr(entry, "low") and hasattr(entry, "prior"):
        kind = Int if _is_a(entry, "Integer") else Float
        return kind(entry.low, entry.high, log=entry.prior == "log-uniform"), None
    if hasattr(entry, "support") and (hasattr(entry, "ppf") or hasattr(entry, "icdf")):
        return _distribution(entry)
    if hasattr(entry, "ppf"):
        return _by_quantile(entry.ppf, discrete=hasattr(entry, "pmf"))
    if hasattr(entry, "rvs"):
        return _draws(entry), None
    if pairs_are_bounds and isinstance(entry, tuple) and len(entry) > 1 and _numbers(entry[:2]):
        low, high, *prior = entry
        if not prior or str(prior[0]) in ("uniform", "log-uniform"):
            kind = Int if isinstance(low, Integral) and isinstance(high, Integral) else Float
            return kind(low, high, log=prior[:1] == ["log-uniform"]), None
    listed = isinstance(entry, Sequence) or np.ndim(entry) > 0
    if not listed or isinstance(entry, str | bytes):
        raise TypeError(f"give a variable, a list of values or a distribution, got {entry!r}")
    flat = isinstance(entry, np.ndarray) and entry.ndim == 1
    return _levels(entry.tolist() if flat else list(entry)), None


def _distribution(frozen: Any) -> tuple[Variable, Converter]:
    """The usual ones of SciPy keep their units. Any other is searched by its quantiles."""
    family, (low, high) = getattr(frozen, "dist", frozen), frozen.support()
    name = getattr(family, "name", type(family).__name__).lower()
    quantile = frozen.ppf if hasattr(frozen, "ppf") else frozen.icdf
    if np.isnan(low):  # With a scale of 0 it is a constant. Otherwise `rvs` names what is wrong.
        if not hasattr(frozen, "rvs"):
            raise ValueError(f"the distribution {frozen} has invalid parameters")
        return _draws(frozen), None
    if hasattr(family, "xk"):  # rv_discrete(values=...), shifted by its loc
        return _levels((family.xk[family.pk > 0] + (low - family.xk[0])).tolist()), None
    if name == "randint":
        return Int(int(low), int(high)), None
    # A log-uniform distribution that is shifted by a loc is no longer uniform in the logarithm.
    log = name in ("loguniform", "reciprocal") and low > 0
    if name == "uniform" or (log and math.isclose(quantile(0.5), math.sqrt(low) * math.sqrt(high))):
        return Float(float(quantile(EDGE)), float(quantile(1 - EDGE)), log=bool(log)), None
    # Among SciPy's newer distributions, which have no ppf, the continuous ones have a pmf too.
    classic = hasattr(frozen, "ppf")
    discrete = hasattr(frozen, "pmf") if classic else _is_a(frozen, "DiscreteDistribution")
    return _by_quantile(quantile, discrete)


def _is_a(entry: Any, kind: str) -> bool:
    """Like `isinstance`, for a class that is private or may not be installed."""
    return any(base.__name__ == kind for base in type(entry).__mro__)


def _by_quantile(quantile: Callable[[Any], Any], discrete: bool) -> tuple[Variable, Converter]:
    if not discrete:
        return Float(TAIL, 1 - TAIL), lambda share: float(quantile(share))
    values = np.unique(quantile(np.linspace(TAIL, 1 - TAIL, 1000)))
    return _levels((values.astype(int) if (values % 1 == 0).all() else values).tolist()), None


def _draws(distribution: Any) -> Variable:
    """A variable whose levels are samples. As in scikit-learn, `rvs` gets a RandomState."""
    state = np.random.RandomState(0)
    return _levels([distribution.rvs(random_state=state) for _ in range(DRAWS)])


def _levels(values: list[Any]) -> Variable:
    if _numbers(values) and not any(map(math.isnan, values)):
        return Ordinal(sorted(_distinct(values)))
    return Factor(_distinct(values))


def _distinct(values: Iterable[Any]) -> list[Any]:
    """The values without repeats. 1, 1.0 and True all stay, since estimators tell them apart."""
    namesakes: dict[str, list[Any]] = {}
    for value in values:
        twins = namesakes.setdefault(Factor([value]).keys[0], [])
        with contextlib.suppress(ValueError):  # Factor refuses a level that it has already
            twins[:] = Factor([*twins, value]).levels
    return [value for twins in namesakes.values() for value in twins]


def _numbers(values: Any) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
