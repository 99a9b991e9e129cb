"""Turns a model's hyperparameter arguments into a likelihood with bounds and starting points."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlite._checks import finite_number, one_of, positive_number
from spotlite._types import Array, Mask
from spotlite.kernels import Kernel
from spotlite.models.fitting.likelihood import Likelihood

NAMES = ("theta", "variance", "nugget")
#: Bounds on log₁₀(nugget / variance). The floor keeps the matrix positive definite in float64.
RATIO_BOUNDS = (-10.0, 4.0)
#: log₁₀(nugget / variance) when the nugget is neither given nor fitted.
INTERPOLATING = -8.0
#: The three default starts, as shifts of θ and as log₁₀(nugget / variance). They describe a noisy,
#: a rapidly varying and a smooth function.
SHIFTS, RATIOS = (0.0, 1.5, -0.5), (-1.5, -3.0, -5.0)


@dataclass(frozen=True)
class FitSettings:
    """The given hyperparameters, in the units of the scaled y, and the names of those to fit."""

    theta: Array | None
    variance: float | None
    nugget: float | None
    fitted: frozenset[str]

    @classmethod
    def check(
        cls,
        theta: Any,
        variance: Any,
        nugget: Any,
        optimize: Any,
        scale: float,
        names: Sequence[str] = NAMES,
    ) -> Self:
        """Check a model's arguments, which are in the units of y."""
        if isinstance(optimize, bool | np.bool_):
            optimize = names if optimize else ()
        elif isinstance(optimize, str):
            optimize = [optimize]
        elif not isinstance(optimize, Collection):
            raise TypeError(f"optimize must be a bool or a list of names, got {optimize!r}")
        return cls(
            None if theta is None else _check_theta(theta),
            None if variance is None else positive_number("variance", variance) / scale / scale,
            None if nugget is None else finite_number("nugget", nugget, 0) / scale / scale,
            frozenset(one_of("optimize", name, names) for name in optimize),
        )

    def thetas(
        self, kernel: Kernel, X: Array, y: Array, factors: Mask, shifts: Sequence[float]
    ) -> tuple[list[Array], Array, Array]:
        """A starting θ for each shift, and the bounds of θ, which are equal if it is fixed."""
        theta, lower, upper = kernel.theta_range(X, factors)
        if self.theta is not None:
            if len(self.theta) not in (1, len(theta)):
                message = f"theta has {len(self.theta)} values, but the kernel takes {len(theta)}"
                raise ValueError(message)
            theta = self.theta + np.zeros(len(theta))
            lower, upper = np.minimum(lower, theta), np.maximum(upper, theta)
        if "theta" not in self.fitted:
            return [theta] * len(shifts), theta, theta
        starts = [kernel.start(X, y, factors, s) if self.theta is None else theta for s in shifts]
        return starts, lower, upper

    def likelihood(
        self, kernel: Kernel, X: Array, y: Array, factors: Mask, criterion: str = "likelihood"
    ) -> tuple[Likelihood, list[Array]]:
        """The likelihood, in which fixed entries have equal bounds, and its starting points."""
        thetas, lower, upper = self.thetas(kernel, X, y, factors, SHIFTS)
        variance = None if "variance" in self.fitted else self.variance
        nugget = None if "nugget" in self.fitted else self.nugget
        ratio = math.log10(self.nugget / (self.variance or 1)) if self.nugget else INTERPOLATING
        if "nugget" in self.fitted:
            least, most = min(RATIO_BOUNDS[0], ratio), max(RATIO_BOUNDS[1], ratio)
        elif nugget and not variance:  # With a fixed nugget, the variance is fitted through η.
            least, most = ratio - 8, ratio + 8
        else:
            least = most = ratio
        lower, upper = np.append(lower, least), np.append(upper, most)
        starts = np.column_stack([thetas, [ratio if self.nugget else usual for usual in RATIOS]])
        distinct = {tuple(start): start for start in np.clip(starts, lower, upper)}
        likelihood = Likelihood(kernel, factors, lower, upper, variance, nugget, criterion)
        return likelihood, list(distinct.values())


def _check_theta(theta: Any) -> Array:
    try:
        values = np.array(theta, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"theta must be a number or a list of numbers, got {theta!r}") from None
    if values.ndim != 1 or not (np.abs(values) < 300).all():
        raise ValueError(f"theta must list base-10 logarithms between -300 and 300, got {theta!r}")
    return values
