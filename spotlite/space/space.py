"""A space: named variables in the order of their declaration.

params    {name: value}, as the objective gets them
point     a tuple with each variable's code
X         model coordinates, (n, d). Constants have no column
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from spotlite._checks import did_you_mean
from spotlite._types import Array
from spotlite.space.numbers import Float, Int
from spotlite.space.variable import Variable

Params: TypeAlias = dict[str, Any]
Point: TypeAlias = tuple[float, ...]


class Space:
    """Made from ``{name: variable}``, or from a list of bounds, which are named x0, x1, …"""

    def __init__(self, spec: Any) -> None:
        #: Whether the objective takes an array and not a dict.
        self.positional = not isinstance(spec, Mapping)
        entries = _name_bounds(spec) if self.positional else spec
        if not entries:
            raise ValueError("the space is empty: give it at least one variable")
        self.variables = {name: self._variable(name, entry) for name, entry in entries.items()}
        #: The variables that are not constant, one for each column of X.
        self.axes = [variable for variable in self.variables.values() if variable.size != 1]
        self.dimension = len(self.axes)
        self.factors = np.array([not axis.ordered for axis in self.axes], dtype=bool)
        self.continuous = np.array([axis.size is None for axis in self.axes], dtype=bool)
        #: The number of points, or None if there is no end to them.
        self.size = None if self.continuous.any() else math.prod(a.size or 1 for a in self.axes)

    def _variable(self, name: Any, entry: Any) -> Variable:
        if not isinstance(name, str) or not name:
            raise TypeError(f"a variable's name must be text that is not empty, got {name!r}")
        if isinstance(entry, Float | Int if self.positional else Variable):
            return entry
        # In a dict, [16, 32] could as well mean two levels, so only a tuple counts as bounds.
        if (
            isinstance(entry, tuple | list | np.ndarray if self.positional else tuple)
            and len(entry) == 2
        ):
            try:
                return Float(*entry)
            except (TypeError, ValueError) as error:
                raise type(error)(f"variable {name!r}: {error}") from None
        kinds = "Float, Int" if self.positional else "Float, Int, Ordinal, Factor"
        raise TypeError(
            f"variable {name!r} must be a {kinds} or a (low, high) tuple, got {entry!r}"
        )

    def point(self, params: Any) -> Point:
        """Check a user's params, which may lie outside the bounds and may omit constants."""
        if self.positional and isinstance(params, Sequence | np.ndarray):
            if len(params) != len(self.variables):
                raise ValueError(
                    f"params has {len(params)} values for {len(self.variables)} variables"
                )
            params = dict(zip(self.variables, params, strict=True))
        if not hasattr(params, "keys"):
            raise TypeError(f"params must be a dict of variable names and values, got {params!r}")
        for name in params.keys():  # noqa: SIM118  (a pandas row iterates over its values)
            if name not in self.variables:
                raise ValueError(f"unknown variable {name!r}{did_you_mean(name, self.variables)}")
        codes = []
        for name, variable in self.variables.items():
            if name not in params and variable.size != 1:
                raise ValueError(f"params lacks the variable {name!r}")
            try:
                codes.append(variable.code(params[name]) if name in params else variable.decode(0))
            except (TypeError, ValueError) as error:
                raise type(error)(f"variable {name!r}: {error}") from None
        return tuple(codes)

    def params(self, point: Point) -> Params:
        """A new dict with the values of a point."""
        return {name: variable.value(code) for name, variable, code in self.parts(point)}

    def outside(self, point: Point) -> list[str]:
        """The variables in which a point is beyond the bounds or off the grid."""
        return [name for name, variable, code in self.parts(point) if not variable.contains(code)]

    def check_inside(self, point: Point, source: str = "") -> None:
        """Raise ValueError unless the search could propose the point."""
        for name in self.outside(point):
            value, variable = self.params(point)[name], self.variables[name]
            raise ValueError(f"{source}variable {name!r}: {value} is outside {variable}")

    def encode(self, point: Point) -> list[float]:
        """The coordinates of a point."""
        return [v.encode(code) for _, v, code in self.parts(point) if v.size != 1]

    def decode(self, x: Array) -> Point:
        """The point of the space that is nearest to the coordinates x."""
        coordinates = iter(x.tolist())
        return tuple(
            v.decode(0 if v.size == 1 else next(coordinates)) for v in self.variables.values()
        )

    def from_uniform(self, U: Array) -> Array:
        """Coordinates of valid points, from points in the unit cube."""
        X = U.copy()
        for k in np.flatnonzero(~self.continuous):
            X[:, k] = self.axes[k].from_uniform(U[:, k])
        return X

    def snap(self, X: Array) -> Array:
        """The coordinates of the nearest valid points."""
        snapped = np.clip(X, 0, 1)
        for k in np.flatnonzero(~self.continuous):
            snapped[:, k] = self.axes[k].coordinates(self.axes[k].indices(X[:, k]))
        return snapped

    @cached_property
    def grid(self) -> Array:
        """Every point of a small finite space."""
        ticks = [axis.coordinates(np.arange(float(axis.size or 0))) for axis in self.axes]
        return np.array(list(itertools.product(*ticks)))

    def walk(self) -> Iterator[Array]:
        """The points of a finite space of any size, one at a time."""
        for number in range(self.size or 0):
            x = np.empty(self.dimension)
            for k, axis in enumerate(self.axes):
                number, index = divmod(number, axis.size or 1)
                x[k] = axis.coordinates(np.array(float(index)))
            yield x

    def parts(self, point: Point) -> Iterator[tuple[str, Variable, float]]:
        """Each variable's name, the variable, and its code."""
        return zip(self.variables, self.variables.values(), point, strict=True)


def _name_bounds(spec: Any) -> dict[str, Any]:
    if hasattr(spec, "lb") and hasattr(spec, "ub"):  # scipy.optimize.Bounds
        spec = np.column_stack([spec.lb, spec.ub])
    if isinstance(spec, str) or not isinstance(spec, Sequence | np.ndarray):
        raise TypeError(f"space must be a dict of variables or a list of bounds, got {spec!r}")
    return {f"x{k}": entry for k, entry in enumerate(spec)}
