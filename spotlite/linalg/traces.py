"""Hutchinson's estimators of the trace and the diagonal, from random probes with E[zzᵀ] = I."""

from typing import Any, NamedTuple, Self

import numpy as np

from spotlite._checks import generator, one_of, whole_number
from spotlite._types import Array
from spotlite.linalg.blocks import dots
from spotlite.linalg.operators import Operator


class Estimate(NamedTuple):
    """A number or an array, and the standard error of each entry."""

    value: Any
    error: Any

    @classmethod
    def of(cls, samples: Array, exact: bool = False) -> Self:
        """From one sample for each probe, along the last axis."""
        error = samples.std(axis=-1, ddof=1) / np.sqrt(samples.shape[-1])
        return cls(samples.mean(axis=-1), 0 * error if exact else error)


def draw_probes(n: int, count: Any, rng: np.random.Generator, kind: str = "hutchinson") -> Array:
    """Probe vectors, (n, count). A larger count leaves the first ones unchanged."""
    shape = whole_number("probes", count, 2), n
    if one_of("kind", kind, ("hutchinson", "gaussian")) == "gaussian":
        return np.ascontiguousarray(rng.standard_normal(shape).T)
    return np.ascontiguousarray(np.where(rng.random(shape) < 0.5, -1.0, 1.0).T)


def trace(A: Any, *, probes: int = 32, kind: str = "hutchinson", seed: Any = 0) -> Estimate:
    """The trace, as its `value` and standard `error`, from one product for each probe.

    `kind` is ``"hutchinson"``, for random signs, or ``"gaussian"``, which has more variance.
    """
    operator = Operator.of(A)
    Z = draw_probes(operator.size, probes, generator(seed), kind)
    return Estimate.of(dots(Z, operator.times(Z)))


def diagonal(A: Any, *, probes: int = 32, kind: str = "hutchinson", seed: Any = 0) -> Estimate:
    """The diagonal, (n,), with the options of `trace`."""
    operator = Operator.of(A)
    Z = draw_probes(operator.size, probes, generator(seed), kind)
    return Estimate.of(Z * operator.times(Z))
