"""The likelihood as a function of the hyperparameters, and the climb to its maximum.

The vector that is optimized is (θ, log₁₀ η), where η is the nugget over the variance. The variance
needs no entry: it is held, or follows from a held nugget, or has its best value in closed form.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels import Kernel
from spotlite.models.ascent import climb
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
        process = self.process(condition, at, for_gradient=True)
        by_theta, by_ratio, by_variance = process.likelihood_gradient()
        if self.nugget and not self.variance:
            by_ratio -= by_variance
        return process.log_likelihood, np.concatenate([by_theta, [math.log(10) * by_ratio]])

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
                (self._climb(condition, start, size, len(X)) for start in starts),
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
        self, condition: Conditioner, start: Array, points: int, total: int
    ) -> tuple[float, Array]:
        def per_point(at: Array) -> tuple[float, Array]:
            value, gradient = self.evaluate(condition, at)
            return value / points, gradient / points  # so that the curvature is about one

        # The last digits of the likelihood change no prediction. Chase them only where it is cheap.
        tolerance = min(3e-13 * total**3, 3e-4)
        steps = np.append(np.ones(len(start) - 1), 2.0)  # the likelihood is flatter in the nugget
        return climb(per_point, start, self.lower, self.upper, 300, tolerance, steps)

    def _ratio(self, at: Array) -> float:
        return 0.0 if self.nugget == 0 else float(10.0 ** at[-1])
