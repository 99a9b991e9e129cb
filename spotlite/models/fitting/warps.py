"""A shifted Box–Cox warp of the results, under which they look more like a Gaussian process.

    u = (y − base) / (shift · spread),    t = ((1 + u)^power − 1) / power

Power 1 changes nothing. Power 0 is a logarithm, which compresses very poor results. Power 2 makes
a kink at the minimum smooth.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from spotlite._jit import compiled
from spotlite._types import Array


class Warp(NamedTuple):
    base: float
    spread: float
    power: float = 1.0
    log_shift: float = 0.0

    @classmethod
    def of(cls, y: Array) -> Self:
        """The linear warp under which the best value is 0 and a typical one is 1."""
        base = float(y.min())
        worse = np.sort(y[y > base])
        return cls(base, float(worse[len(worse) // 2]) - base if len(worse) else 1.0)

    def __call__(self, y: Array) -> Array:
        """t. Values that arrive later can lie below the base, where the warp is linear."""
        u, power = self._shifted(y), self.power or 1e-9
        return np.where(u < 0, u, np.expm1(power * np.log1p(np.abs(u))) / power)

    def invert(self, t: Array) -> tuple[Array, Array]:
        """y and dy/dt. A negative power bounds t; beyond that bound, y is large but finite."""
        power, above = self.power or 1e-9, np.maximum(t, 0)
        logs = np.minimum(np.log1p(np.maximum(power * above, 1e-12 - 1)) / power, 46.0)
        u = np.where(t < 0, t, np.expm1(logs))
        return self.base + self.unit * u, self.unit * np.exp((1 - power) * logs)

    def linearize(self, y: Array) -> tuple[Array, Array, float, Array]:
        """t and Σ log dt/dy, each followed by its gradient in (power, log shift); y ≥ base."""
        power = self.power if abs(self.power) > 1e-6 else 1e-6
        return _linearize(np.array(y, dtype=float), self.base, self.unit, power, self.log_shift)

    @property
    def unit(self) -> float:
        """The change in y for a change of one in t, near the base."""
        return self.spread * math.exp(self.log_shift)

    def _shifted(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((y - self.base) / self.unit, -1e20, 1e20)


@compiled
def _linearize(
    y: Array, base: float, unit: float, power: float, log_shift: float
) -> tuple[Array, Array, float, Array]:
    t, t_gradient, jacobian_gradient = np.empty(len(y)), np.empty((2, len(y))), np.zeros(2)
    for i in range(len(y)):
        u = min((y[i] - base) / unit, 1e20)
        log, log_slope = math.log1p(u), -u / (1 + u)
        t[i] = math.expm1(power * log) / power
        raised = 1 + power * t[i]
        t_gradient[0, i], t_gradient[1, i] = (raised * log - t[i]) / power, raised * log_slope
        jacobian_gradient[0] += log
        jacobian_gradient[1] += (power - 1) * log_slope - 1
    return t, t_gradient, (power - 1) * jacobian_gradient[0] - len(y) * log_shift, jacobian_gradient
