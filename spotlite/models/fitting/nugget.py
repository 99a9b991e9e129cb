"""Fits the nugget alone, by one eigendecomposition and then Newton steps that cost O(n).

With k(X, X) = V Λ Vᵀ, the rotated right-hand sides VᵀY have the diagonal covariance Λ + ηI. Source:
Bindel, *Computing with kernels*, 2025.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eigh

from spotlite._types import Array
from spotlite.models.fitting.likelihood import Likelihood, QuadraticModel
from spotlite.models.fitting.newton import newton
from spotlite.models.gp.hessian import from_whitened
from spotlite.models.gp.process import Process
from spotlite.solvers.exact import require_room


def fit_nugget(likelihood: Likelihood, X: Array, Y: Array) -> Array:
    """The best (θ, log₁₀ η) of a likelihood whose θ is fixed."""
    require_room(len(X), 4)
    theta = likelihood.lower[:-1]
    matrix = likelihood.kernel.bind(theta, likelihood.factors).matrix(X)
    eigenvalues, vectors = eigh(matrix, overwrite_a=True, driver="evd")
    eigenvalues, rotated = np.maximum(eigenvalues, 0), vectors.T @ Y
    lower, upper = likelihood.lower[-1:], likelihood.upper[-1:]
    alone = replace(likelihood, lower=lower, upper=upper)

    def expand(at: Array) -> QuadraticModel:
        diagonal: Any = _Diagonal(X, rotated, eigenvalues, alone.ratio(at))
        return QuadraticModel(alone, Process(diagonal, alone.variance_at(at)), diagonal.information)

    # The likelihood can have several maxima, so a cheap grid search chooses the start.
    start = max(np.linspace(lower, upper, 57), key=lambda at: expand(at).value)
    return np.append(theta, newton(expand, start, lower, upper, 1e-10)[1])


class _Diagonal:
    """The part of the `Posterior` interface that a likelihood needs, in the eigenbasis."""

    def __init__(self, X: Array, rotated: Array, eigenvalues: Array, nugget: float) -> None:
        self.X, self.nugget, self.variances = X, nugget, eigenvalues + nugget
        self.whitened = rotated / np.sqrt(self.variances)[:, None]
        self.gram = self.whitened.T @ self.whitened
        self.log_determinant = float(np.log(self.variances).sum())

    def gradient(self, mix: Array) -> tuple[Array, float]:
        return np.zeros(0), float((((self.whitened @ mix) ** 2 - 1) / self.variances).sum()) / 2

    def information(self, process: Process) -> Array:
        S = np.array([self.nugget / self.variances, np.ones(len(self.X))])
        Kc = S * (self.whitened @ process.mix / math.sqrt(process.variance))
        return -from_whitened(process, self.whitened, Kc, S)
