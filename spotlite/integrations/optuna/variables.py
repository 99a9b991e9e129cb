"""The kinds of variable that only the sampler needs."""

from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite.space import Float, Int, Variable


class _Exact(Variable):
    """Optuna's values are exact, so a trial near a grid point has not tried that point."""

    def set_point(self, code: float) -> float | None:
        return code if self.contains(code) else None


class ExactFloat(_Exact, Float):
    pass


class ExactInt(_Exact, Int):
    pass


class Pinned(_Exact):
    """Only `fixed` can be proposed, but trials at any code of `scale` inform the model.

    A constant would have no coordinate, so trials that differ in it would look like noise.
    """

    def __init__(self, scale: Variable, fixed: float) -> None:
        self._scale, self._fixed = scale, fixed
        self.ordered, self.when = scale.ordered, None
        # A space drops the coordinate of a variable of size 1. Every index stands for `fixed`.
        self.size = 2 if scale.ordered else scale.size

    def code(self, value: Any) -> float:
        return self._scale.code(value)

    def value(self, code: float) -> Any:
        return self._scale.value(code)

    def contains(self, code: float) -> bool:
        return code == self._fixed

    def encode(self, code: float) -> float:
        return self._scale.encode(code)

    def decode(self, coordinate: float) -> float:
        return self._fixed

    def codes(self, coordinates: Array) -> Array:
        return np.full(np.shape(coordinates), float(self._fixed))

    def indices(self, coordinates: Array) -> Array:
        return np.zeros(np.shape(coordinates))

    def coordinates(self, indices: Array) -> Array:
        return np.full(np.shape(indices), self.encode(self._fixed))

    def from_uniform(self, uniform: Array) -> Array:
        return self.coordinates(uniform)

    def describe(self) -> dict[str, Any]:
        return {**self._scale.describe(), "fixed": self._fixed}
