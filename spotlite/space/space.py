"""A search space: named variables, in the order of their declaration.

params    {name: value}, as the objective gets them
point     a tuple with each variable's code (see `variable.py`), or None for an inactive variable
X         model coordinates, (n, d). Constants have no column

An inactive variable is imputed with a fixed coordinate. It then adds nothing to the distance
between two points that both lack it, and every kernel stays positive definite.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from spotlite._checks import blaming, did_you_mean
from spotlite._types import Array, Mask
from spotlite.space import conditions
from spotlite.space.constraints import Constraints
from spotlite.space.numbers import Float, Int
from spotlite.space.variable import RESOLUTION, Variable

Params: TypeAlias = dict[str, Any]
Point: TypeAlias = tuple[Any, ...]


class Space:
    """Made from ``{name: variable}``, or from a list of bounds, which are named x0, x1, …"""

    def __init__(self, spec: Any, constraints: Any = None) -> None:
        #: Whether the objective takes an array and not a dict.
        self.positional = not isinstance(spec, Mapping)
        entries = _name_bounds(spec) if self.positional else spec
        if not entries:
            raise ValueError("the space is empty: give it at least one variable")
        self.variables = {name: self._variable(name, entry) for name, entry in entries.items()}
        self.rules = conditions.resolve(self.variables)
        self.conditional = any(self.rules.values())
        if self.conditional and self.positional:
            raise ValueError("when= needs a space with names: an array cannot lack a variable")
        #: The column of X for each variable that is not constant.
        varying = (name for name, variable in self.variables.items() if variable.size != 1)
        self.columns = {name: k for k, name in enumerate(varying)}
        self.axes = [self.variables[name] for name in self.columns]
        self.dimension = len(self.axes)
        self.factors = np.array([not axis.ordered for axis in self.axes], dtype=bool)
        self.continuous = np.array([axis.size is None for axis in self.axes], dtype=bool)
        self._discrete = np.flatnonzero(~self.continuous).tolist()
        #: The length of each coordinate's range: 1, or a factor's number of levels.
        self.widths = np.array([1 if axis.ordered else axis.size for axis in self.axes])
        parents = self._parents = {parent for rule in self.rules.values() for parent in rule}
        #: The structural columns: factors and parents of conditions. Local steps keep them fixed.
        self.structural = self.factors | np.array([name in parents for name in self.columns], bool)
        codes = ((name, variable.default_code) for name, variable in self.variables.items())
        self.default_codes = {name: code for name, code in codes if code is not None}
        #: The coordinate of each default, or NaN.
        self.defaults = np.array(
            [np.nan if a.default_code is None else a.encode(a.default_code) for a in self.axes]
        )
        self.has_defaults = not np.isnan(self.defaults).all()
        self.descriptors = {k: a.descriptors for k, a in enumerate(self.axes) if a.descriptors}
        self._imputed = np.array([axis.imputed for axis in self.axes])
        #: The variables that have one value for now, and their columns: see `HeldSpace`.
        self.held_codes: dict[str, float] = {}
        self.held = np.zeros(self.dimension, dtype=bool)
        self.constraints = Constraints(constraints, self.variables, self.positional, self._sample)

    def _sample(self) -> dict[str, Array]:
        return self.codes(self.from_uniform(np.random.default_rng(0).random((32, self.dimension))))

    @property
    def spec(self) -> Any:
        """The variables, in the form that `Space` takes."""
        return list(self.variables.values()) if self.positional else self.variables

    def __reduce__(self) -> tuple[Any, ...]:
        return Space, (self.spec, self.constraints.given)

    def _variable(self, name: Any, entry: Any) -> Variable:
        if not isinstance(name, str) or not name:
            raise TypeError(f"a variable's name must be text that is not empty, got {name!r}")
        if isinstance(entry, Float | Int if self.positional else Variable):
            return entry
        # In a dict, [16, 32] could as well mean two levels, so only a tuple counts as bounds.
        pair: Any = tuple | list | np.ndarray if self.positional else tuple
        if isinstance(entry, pair) and len(entry) == 2:
            with blaming(f"variable {name!r}"):
                return Float(*entry)
        kinds = "Float, Int" if self.positional else "Float, Int, Ordinal, Factor"
        wanted = f"a {kinds} or a (low, high) tuple"
        raise TypeError(f"variable {name!r} must be {wanted}, got {entry!r}")

    @cached_property
    def size(self) -> int | None:
        """The number of points, feasible or not, or None if a variable is continuous."""
        if (self.continuous & ~self.held).any():
            return None
        sizes = {name: variable.size or 1 for name, variable in self.variables.items()}
        sizes |= {n: 1 for n, k in self.columns.items() if self.held[k] and n not in self._parents}
        if self.conditional:
            return conditions.count_points(self.rules, sizes)
        return math.prod(sizes.values())

    def point(self, params: Any, fallback: Mapping[str, float] = {}) -> Point:
        """Check a user's params, which may lie outside the bounds.

        They may omit constants, and variables with a code in `fallback`. Inactive ones are ignored.
        """
        if self.positional and isinstance(params, Sequence | np.ndarray):
            if len(params) != len(self.variables):
                message = f"params has {len(params)} values for {len(self.variables)} variables"
                raise ValueError(message)
            params = dict(zip(self.variables, params, strict=True))
        if not hasattr(params, "keys"):
            raise TypeError(f"params must be a dict of variable names and values, got {params!r}")
        for name in params.keys():  # noqa: SIM118  (a pandas row iterates over its values)
            if name not in self.variables:
                raise ValueError(f"unknown variable {name!r}{did_you_mean(name, self.variables)}")

        def code(name: str, variable: Variable) -> float:
            if name not in params and name in fallback:
                return fallback[name]
            if name not in params and variable.size != 1:
                raise ValueError(f"params lacks the variable {name!r}")
            with blaming(f"variable {name!r}"):
                return variable.code(params[name]) if name in params else variable.decode(0)

        return self.assemble(code)

    def assemble(self, code: Callable[[str, Variable], float | None]) -> Point:
        """Build a point by calling ``code(name, variable)`` for each active variable."""
        codes: dict[str, float | None] = {}

        def activates(parent: str, wanted: frozenset[float]) -> bool:
            found, set_point = codes.get(parent), self.variables[parent].set_point
            return found is not None and (found in wanted or set_point(found) in wanted)

        for name, rule in self.rules.items():
            if not rule or all(activates(*condition) for condition in rule.items()):
                codes[name] = code(name, self.variables[name])
        return tuple(map(codes.get, self.variables))

    def parts(self, point: Point) -> Iterator[tuple[str, Variable, float]]:
        """Each active variable's name, the variable, and its code."""
        every = zip(self.variables, self.variables.values(), point, strict=True)
        return (part for part in every if part[2] is not None) if self.conditional else every

    def params(self, point: Point) -> Params:
        return {name: variable.value(code) for name, variable, code in self.parts(point)}

    def outside(self, point: Point) -> list[str]:
        """The bounds, or else the constraints, that a point violates, worded for messages."""
        beyond = [name for name, variable, code in self.parts(point) if not variable.contains(code)]
        if beyond:
            return [f"the bounds or the grid of {name!r}" for name in beyond]
        return [f"the constraint {label}" for label in self.constraints.violated_by(point)]

    def check_inside(self, point: Point, source: str = "") -> None:
        """Raise ValueError unless the search could propose the point."""
        for name, variable, code in self.parts(point):
            if not variable.contains(code):
                told = variable.cell(code)
                raise ValueError(f"{source}variable {name!r}: {told} is outside {variable}")
        for label in self.constraints.violated_by(point):
            raise ValueError(f"{source}{self.params(point)} violates the constraint {label}")

    def encode(self, point: Point) -> list[float]:
        pairs = zip(self.variables.values(), point, strict=True)
        return [v.imputed if code is None else v.encode(code) for v, code in pairs if v.size != 1]

    def decode(self, x: Array) -> Point:
        """The point of the space that is nearest to the coordinates x."""
        coordinates = dict(zip(self.columns, x.tolist(), strict=True))
        return self.assemble(lambda name, variable: variable.decode(coordinates.get(name, 0)))

    def codes(self, X: Array, rounded: bool = True) -> dict[str, Array]:
        """Each variable's codes at many points, with NaN where it is inactive.

        Unless `rounded`, numbers vary smoothly, also between the steps of a grid.
        """
        codes, plain = {}, self._plain_codes(X) if rounded else {}
        for name, variable in self.variables.items():
            if name in plain:
                codes[name] = plain[name]
            elif name not in self.columns:
                codes[name] = np.full(len(X), float(variable.decode(0)))
            elif isinstance(variable, Float | Int) and not rounded:
                codes[name] = variable.unrounded(X[:, self.columns[name]])
            else:
                codes[name] = variable.codes(X[:, self.columns[name]])
        for name, active in self._activity(X).items() if self.conditional else ():
            codes[name][~active] = np.nan
        return codes

    def _plain_codes(self, X: Array) -> dict[str, Array]:
        """The codes of all plain floats in one block, as `Float.codes` gives them one by one."""
        names, columns, low, high = self._plain_floats
        block = X.T[columns]
        inside = np.minimum(np.maximum(low + block * (high - low), low), high)
        return dict(zip(names, np.where(block < 1, inside, high), strict=True))

    @cached_property
    def _plain_floats(self) -> tuple[list[str], list[int], Array, Array]:
        """Those with no step, no log scale and no zero between the bounds."""
        floats = (
            (n, a) for n, a in zip(self.columns, self.axes, strict=True) if isinstance(a, Float)
        )
        plain = {n: a for n, a in floats if not (a.size or a.log or a.low < 0 < a.high)}
        low, high = np.reshape([(a.low, a.high) for a in plain.values()], (-1, 2)).T[:, :, None]
        return list(plain), [self.columns[name] for name in plain], low, high

    def _activity(self, X: Array) -> dict[str, Mask]:
        """Where each variable is active, constants included."""
        active: dict[str, Mask] = {}
        for name, rule in self.rules.items():
            active[name] = np.ones(len(X), dtype=bool)
            for parent, codes in rule.items():
                active[name] &= active[parent]
                if parent in self.columns:
                    axis = self.variables[parent]
                    wanted = axis.indices(np.array([axis.encode(code) for code in codes]))
                    active[name] &= (axis.indices(X[:, [self.columns[parent]]]) == wanted).any(1)
        return active

    def active(self, X: Array) -> Mask:
        """Which coordinates belong to active variables, (n, d)."""
        if not (self.conditional and self.dimension):
            return np.ones(X.shape, dtype=bool)
        activity = self._activity(X)
        return np.column_stack([activity[name] for name in self.columns])

    def holds(self, X: Array) -> Mask:
        """Which rows have the values of the held variables."""
        return np.abs(self.snap(X) - X)[:, self.held].max(axis=1, initial=0) < RESOLUTION

    def from_uniform(self, U: Array) -> Array:
        """Coordinates of valid points, from points in the unit cube."""
        X = U.copy()
        for k in self._discrete:
            X[:, k] = self.axes[k].from_uniform(U[:, k])
        return self._impute_inactive(X)

    def snap(self, X: Array) -> Array:
        """The coordinates of the nearest valid points."""
        snapped = np.minimum(np.maximum(X, 0.0), 1.0)
        for k in self._discrete:
            snapped[:, k] = self.axes[k].coordinates(self.axes[k].indices(X[:, k]))
        return self._impute_inactive(snapped)

    @cached_property
    def spans(self) -> Array:
        """The distance between the first and the last value of each ordered variable."""
        return np.ptp(self._ends, axis=0)

    def spanning(self, X: Array) -> Array:
        """X, stretched so that those two values are 0 and 1. A grid's ends lie within its range."""
        return (X - self._ends[0]) / self.spans

    @cached_property
    def _ends(self) -> Array:
        unit = np.array([0.0, 1.0])
        grids = ((a.ordered and a.size, a) for a in self.axes)
        ends = (a.coordinates(unit * (n - 1)) if n else unit for n, a in grids)
        return np.transpose([each if each[0] < each[1] else unit for each in ends])  # or it is held

    def _impute_inactive(self, X: Array) -> Array:
        return np.where(self.active(X), X, self._imputed) if self.conditional else X

    def enumerate_blocks(self, block: int) -> Iterator[Array]:
        """Enumerate a finite space, in blocks of at most `block` points."""
        if self.size is not None:
            order = [self.columns[name] for name in self.rules if name in self.columns]
            yield from self._expand(self._imputed[None], order, block)

    def _expand(self, X: Array, columns: list[int], block: int) -> Iterator[Array]:
        """Expand each row of X into all combinations of values of its active `columns`."""
        if not columns:
            yield X
            return
        k, active = columns[0], self.active(X)[:, columns[0]]
        if not active.all():
            yield from self._expand(X[~active], columns[1:], block)
        X, size = X[active], self.axes[k].size or 1
        if self.held[k] and len(X):
            X[:, k] = self.axes[k].encode(self.held_codes[list(self.columns)[k]])
            yield from self._expand(X, columns[1:], block)
            return
        for start in range(0, size if len(X) else 0, step := block // max(len(X), 1)):
            ticks = self.axes[k].coordinates(np.arange(float(start), min(start + step, size)))
            grown = np.repeat(X, len(ticks), axis=0)
            grown[:, k] = np.tile(ticks, len(X))
            yield from self._expand(grown, columns[1:], block)


def _name_bounds(spec: Any) -> dict[str, Any]:
    if hasattr(spec, "lb") and hasattr(spec, "ub"):  # scipy.optimize.Bounds
        spec = np.column_stack([spec.lb, spec.ub])
    if isinstance(spec, str) or not isinstance(spec, Sequence | np.ndarray):
        raise TypeError(f"space must be a dict of variables or a list of bounds, got {spec!r}")
    return {f"x{k}": entry for k, entry in enumerate(spec)}
