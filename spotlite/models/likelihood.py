"""The likelihood as a function of the hyperparameters, and the climb to its maximum.

The vector that is optimized is (θ, log₁₀ η), where η is the nugget over the variance. The variance
needs no entry: it is held, or follows from a held nugget, or has its best value in closed form.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels import Kernel
from spotlite.kernels.stationary import Stationary
from spotlite.models.ascent import climb
from spotlite.models.newton import newton
from spotlite.models.process import Process
from spotlite.solvers import Exact
from spotlite.solvers.base import Conditioner, Solver

#: Starts are compared on this many points, where a climb costs milliseconds.
SCOUTING_POINTS = 256
#: A fit to many points goes through exact fits to this many.
SUBSET_POINTS = (512, 1024)


@dataclass(frozen=True)
class Likelihood:
    """What is fitted, within which bounds. `variance` and `nugget` are held unless None."""

    kernel: Kernel
    factors: Mask
    lower: Array
    upper: Array
    variance: float | None = None
    nugget: float | None = None

    def prepare(self, solver: Solver, X: Array, Y: Array, at: Array, seed: int) -> Conditioner:
        """Have `solver` make its discrete choices for the hyperparameters `at`."""
        return solver.prepare(self.kernel.bind(at[:-1], self.factors), X, Y, self._ratio(at), seed)

    def process(self, condition: Conditioner, at: Array, for_gradient: bool = False) -> Process:
        """The process with the hyperparameters `at`."""
        ratio = self._ratio(at)
        posterior = condition(self.kernel.bind(at[:-1], self.factors), ratio, for_gradient)
        return Process(posterior, self.variance or (self.nugget / ratio if self.nugget else None))

    def evaluate(self, condition: Conditioner, at: Array) -> tuple[float, Array]:
        """The log likelihood and its gradient."""
        here = _Expansion(self, condition, at)
        return here.value, here.gradient

    def maximize(self, solver: Solver, X: Array, Y: Array, starts: list[Array], seed: int) -> Array:
        """The best hyperparameters found from `starts`, fitting to ever more of the points."""
        order = np.random.default_rng(seed).permutation(len(X))
        default = starts[0]
        sizes = [size for size in (SCOUTING_POINTS, *SUBSET_POINTS) if 1.5 * size < len(X)]
        for size in (*sizes, len(X)):
            rows = np.sort(order[:size])
            method = Exact() if size < len(X) else solver
            condition = self.prepare(method, X[rows], Y[rows], starts[0], seed)
            _, best = max(
                (self._climb(method, condition, start, size, len(X)) for start in starts),
                key=lambda top: top[0],
            )
            starts = [best if size == len(X) else self._off_plateaus(best, default)]
        return starts[0]

    def _off_plateaus(self, at: Array, default: Array) -> Array:
        """A subset can miss a variable, or the noise, or see only noise. The likelihood is flat
        there, so a fit to more points would never find its way back.
        """
        moved = np.append(np.maximum(at[:-1], default[:-1] - 3), np.clip(at[-1], -6, -0.5))
        return np.clip(moved, self.lower, self.upper)

    def _climb(
        self, solver: Solver, condition: Conditioner, start: Array, points: int, total: int
    ) -> tuple[float, Array]:
        # The last digits of the likelihood change no prediction. Chase them only where it is cheap.
        informed = isinstance(solver, Exact) and isinstance(self.kernel, Stationary)
        if informed and total > SCOUTING_POINTS:
            tolerance = 2.0 if points < total else min(total / 1000, 1.0) ** 3
            expand = partial(_Expansion, self, condition)
            return newton(expand, start, self.lower, self.upper, tolerance)

        def per_point(at: Array) -> tuple[float, Array]:
            value, gradient = self.evaluate(condition, at)
            return value / points, gradient / points  # so that the curvature is about one

        steps = np.append(np.ones(len(start) - 1), 2.0)  # the likelihood is flatter in the nugget
        tolerance = min(3e-13 * total**3, 3e-4)
        return climb(per_point, start, self.lower, self.upper, 300, tolerance, steps)

    def _ratio(self, at: Array) -> float:
        return 0.0 if self.nugget == 0 else float(10.0 ** at[-1])


class _Expansion:
    """The log likelihood at one place, and on demand its derivatives in the vector."""

    def __init__(self, likelihood: Likelihood, condition: Conditioner, at: Array) -> None:
        self._process = likelihood.process(condition, at, for_gradient=True)
        self._profiled = not (likelihood.variance or likelihood.nugget)
        # The derivative of (θ, log η, log σ²) in each entry of the vector.
        self._chain = np.eye(len(at), len(at) + 1)
        self._chain[-1, -1] = -1 if likelihood.nugget and not likelihood.variance else 0
        self._chain[-1] *= math.log(10)

    @property
    def value(self) -> float:
        return self._process.log_likelihood

    @cached_property
    def gradient(self) -> Array:
        return self._chain @ np.hstack(self._process.likelihood_gradient())

    @cached_property
    def curvature(self) -> Array:
        information = self._process.information()
        if self._profiled:  # the variance follows the rest to its best value
            information -= np.outer(information[-1], information[-1]) / information[-1, -1]
        return self._chain @ information @ self._chain.T
