"""A slice of a space, in which some variables are held at given values.

It has the coordinates of the whole space, so the same models serve for both. Every way of making
points gives points of the slice.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spotlite._checks import blaming, did_you_mean
from spotlite._types import Array
from spotlite.space.space import Point, Space


class HeldSpace(Space):
    """The `fixed` variables must be active. The `shared` ones have their values if they are."""

    def __init__(
        self, whole: Space, fixed: Mapping[str, float], shared: Mapping[str, float] = {}
    ) -> None:
        self._arguments = whole, dict(fixed), dict(shared)
        super().__init__(whole.spec, whole.constraints.given)
        self.held_codes = {**shared, **fixed}
        self.held = np.array([name in self.held_codes for name in self.columns], dtype=bool)
        self._coordinates = np.zeros(self.dimension)
        for name in self.held_codes.keys() & self.columns.keys():
            variable, code = self.variables[name], self.held_codes[name]
            self._coordinates[self.columns[name]] = variable.encode(code)
        for name in (name for name in fixed if self.rules[name]):
            self.constraints.require_active(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return HeldSpace, self._arguments

    def decode(self, x: Array) -> Point:
        pairs = zip(self.variables, super().decode(self.snap(x[None])[0]), strict=True)
        return tuple(code if code is None else self.held_codes.get(n, code) for n, code in pairs)

    def codes(self, X: Array, rounded: bool = True) -> dict[str, Array]:
        """A held value is given exactly, since it may lie on the boundary of a constraint."""
        codes = super().codes(X, rounded)
        for name, code in self.held_codes.items():
            codes[name] = np.where(np.isnan(codes[name]), np.nan, code)
        return codes

    def _sample(self) -> dict[str, Array]:
        """The constraints keep the scales, and so the tolerances, of the whole space."""
        return self._arguments[0]._sample()

    def _impute_inactive(self, X: Array) -> Array:
        return super()._impute_inactive(np.where(self.held, self._coordinates, X))


def check_fixed(space: Space, fixed: Any) -> dict[str, float]:
    """The codes of the values that a user has fixed."""
    if not (fixed is None or hasattr(fixed, "keys")):
        raise TypeError(f"fixed must be a dict of variable names and values, got {fixed!r}")
    codes = {}
    for name, value in dict({} if fixed is None else fixed).items():
        if name not in space.variables:
            hint = did_you_mean(name, space.variables)
            raise ValueError(f"fixed: unknown variable {name!r}{hint}")
        with blaming(f"fixed: variable {name!r}"):
            variable = space.variables[name]
            codes[name] = variable.code(value)
            if not variable.contains(codes[name]):
                raise ValueError(f"{value!r} is outside {variable}")
    return codes


def agrees(
    space: Space, point: Point, fixed: Mapping[str, float], shared: Mapping[str, float]
) -> bool:
    """Whether a point lies in that slice."""
    codes = {name: code for name, _, code in space.parts(point)}
    has_fixed = all(codes.get(name) == code for name, code in fixed.items())
    return has_fixed and all(codes.get(name, code) == code for name, code in shared.items())
