"""The log marginal likelihood, or a cross-validation score, as a function of hyperparameters.

σ², η    the process variance, and the nugget divided by it
at       the vector that is optimized, (θ, log₁₀ η)

σ² is not in the vector: it is fixed, follows from a fixed nugget, or is profiled out in closed
form. Source: Bindel, *Computing with kernels*, 2025.
"""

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
    """The criterion of a fit, and its bounds. `variance` and `nugget` are fixed unless None."""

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
        """Whether σ² is profiled out, that is, set to its maximum likelihood estimate."""
        return not (self.variance or self.nugget)

    @cached_property
    def chain(self) -> Array:
        """The Jacobian of (θ, log η, log σ²), with a row for each entry of the vector."""
        chain = np.eye(len(self.lower), len(self.lower) + 1)
        chain[-1, -1] = -1 if self.nugget and not self.variance else 0
        chain[-1] *= math.log(10)
        return chain

    def ratio(self, at: Array) -> float:
        """η, the nugget divided by the variance."""
        return 0.0 if self.nugget == 0 else float(10.0 ** at[-1])

    def variance_at(self, at: Array) -> float | None:
        """σ², or None if it is profiled out."""
        return self.variance or (self.nugget / self.ratio(at) if self.nugget else None)

    def prepare(self, solver: Solver, X: Array, Y: Array, at: Array, seed: int) -> Conditioner:
        """Have `solver` make its discrete choices, such as landmarks, for the vector `at`."""
        return solver.prepare(self.kernel.bind(at[:-1], self.factors), X, Y, self.ratio(at), seed)

    def process(self, condition: Conditioner, at: Array, for_gradient: bool = False) -> Process:
        posterior = condition(self.kernel.bind(at[:-1], self.factors), self.ratio(at), for_gradient)
        return Process(posterior, self.variance_at(at))

    def evaluate(self, condition: Conditioner, at: Array) -> tuple[float, Array]:
        """The criterion and its gradient."""
        process = self.process(condition, at, for_gradient=True)
        if self.criterion == "likelihood":
            return process.log_likelihood, self.chain @ np.hstack(process.likelihood_gradient())
        validation = CrossValidation(process, generalised=self.criterion == "gcv")
        return validation.score, self.chain @ np.hstack(validation.gradient())


@dataclass
class QuadraticModel:
    """The log likelihood at one point. Its derivatives in the vector are computed on demand."""

    likelihood: Likelihood
    process: Process
    #: Returns the negated Hessian in (θ, log η, log σ²), or an approximation of it.
    information: Callable[[Process], Array] = Process.information

    @property
    def value(self) -> float:
        return self.process.log_likelihood

    @cached_property
    def gradient(self) -> Array:
        return self.likelihood.chain @ np.hstack(self.process.likelihood_gradient())

    @cached_property
    def curvature(self) -> Array:
        """The negated Hessian, with absolute eigenvalues so that it is positive semidefinite."""
        information, likelihood = self.information(self.process), self.likelihood
        if likelihood.profiled:  # The Schur complement accounts for σ² following its optimum.
            information -= np.outer(information[-1], information[-1]) / information[-1, -1]
        chain = likelihood.chain * likelihood.free[:, None]
        values, vectors = np.linalg.eigh(chain @ information @ chain.T)
        return vectors * np.abs(values) @ vectors.T
