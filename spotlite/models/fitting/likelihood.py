"""The likelihood, or a criterion in its place, as a function of the hyperparameters.

The vector that is optimized is (θ, log₁₀ η), where η is the nugget over the variance. The variance
needs no entry: it is held, or follows from a held nugget, or has its best value in closed form.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spotlite._types import Array, Mask
from spotlite.kernels import Kernel
from spotlite.models.gp.cross_validation import CrossValidation
from spotlite.models.gp.process import Process
from spotlite.solvers.base import Conditioner, Solver

CRITERIA = ("likelihood", "loocv", "gcv")


@dataclass(frozen=True)
class Likelihood:
    """What is fitted, within which bounds. `variance` and `nugget` are held unless None."""

    kernel: Kernel
    factors: Mask
    lower: Array
    upper: Array
    variance: float | None = None
    nugget: float | None = None
    criterion: str = "likelihood"

    @property
    def free(self) -> Mask:
        """The entries of the vector that are fitted."""
        return self.lower < self.upper

    @property
    def profiled(self) -> bool:
        """Whether the variance takes its best value."""
        return not (self.variance or self.nugget)

    @cached_property
    def chain(self) -> Array:
        """The derivative of (θ, log η, log σ²) in each entry of the vector."""
        chain = np.eye(len(self.lower), len(self.lower) + 1)
        chain[-1, -1] = -1 if self.nugget and not self.variance else 0
        chain[-1] *= math.log(10)
        return chain

    def ratio(self, at: Array) -> float:
        """η."""
        return 0.0 if self.nugget == 0 else float(10.0 ** at[-1])

    def variance_at(self, at: Array) -> float | None:
        """σ², unless it is `profiled`."""
        return self.variance or (self.nugget / self.ratio(at) if self.nugget else None)

    def prepare(self, solver: Solver, X: Array, Y: Array, at: Array, seed: int) -> Conditioner:
        """Have `solver` make its discrete choices for the hyperparameters `at`."""
        return solver.prepare(self.kernel.bind(at[:-1], self.factors), X, Y, self.ratio(at), seed)

    def process(self, condition: Conditioner, at: Array, for_gradient: bool = False) -> Process:
        """The process with the hyperparameters `at`."""
        posterior = condition(self.kernel.bind(at[:-1], self.factors), self.ratio(at), for_gradient)
        return Process(posterior, self.variance_at(at))

    def evaluate(self, condition: Conditioner, at: Array) -> tuple[float, Array]:
        """The criterion and its gradient."""
        process = self.process(condition, at, for_gradient=True)
        if self.criterion == "likelihood":
            return process.log_likelihood, self.chain @ np.hstack(process.likelihood_gradient())
        validation = CrossValidation(process, pooled=self.criterion == "gcv")
        return validation.score, self.chain @ np.hstack(validation.gradient())


@dataclass
class Expansion:
    """The log likelihood at one place, and on demand its derivatives in the vector."""

    likelihood: Likelihood
    process: Process
    information: Callable[[Process], Array]  # the negated Hessian in (θ, log η, log σ²), or nearly

    @property
    def value(self) -> float:
        return self.process.log_likelihood

    @cached_property
    def gradient(self) -> Array:
        return self.likelihood.chain @ np.hstack(self.process.likelihood_gradient())

    @cached_property
    def curvature(self) -> Array:
        """Away from a peak, it is mirrored where it bends the wrong way."""
        information, likelihood = self.information(self.process), self.likelihood
        if likelihood.profiled:  # the variance follows the rest to its best value
            information -= np.outer(information[-1], information[-1]) / information[-1, -1]
        chain = likelihood.chain * likelihood.free[:, None]
        values, vectors = np.linalg.eigh(chain @ information @ chain.T)
        return vectors * np.abs(values) @ vectors.T
