"""The Hessian of the log marginal likelihood, and the hyperparameters' standard errors.

With Kᵢ for a derivative of K̃ = RᵀR, and c = K̃⁻¹(y − Fβ) / σ,

    ∂ᵢⱼ = ½ ⟨ccᵀ − K̃⁻¹, Kᵢⱼ⟩ − cᵀKᵢ P Kⱼc + ½ ⟨Sᵢ, Sⱼ⟩,    Sᵢ = R⁻ᵀ Kᵢ R⁻¹

P, defined in `cross_validation.py`, takes the place of K̃⁻¹ because β is profiled out. The other
symbols are those of `process.py`. Source: Bindel, *Computing with kernels*, 2025.
"""

import math
from typing import Any

import numpy as np

from spotlite import linalg
from spotlite._types import Array, Mask
from spotlite.linalg.operators import Operator
from spotlite.models.gp.process import Process
from spotlite.solvers.exact import DIFFERENTIATING, require_room
from spotlite.solvers.matrix_free import MatrixFreePosterior

#: A direction counts as flat if the log likelihood's curvature, in decades, is below this.
FLAT = 1e-6
#: The step in θ for the second differences of `stochastic_hessian`.
STEP = 1e-3


def hessian(process: Process) -> Array:
    """The Hessian in (θ, log η, log σ²). For p entries of θ, O(n³p) time and O(n²p) memory."""
    posterior, factor = process.exact, process.exact.factor
    n, p = len(posterior.X), len(posterior.kernel.theta)
    require_room(n, DIFFERENTIATING + 2 * p)
    mix, upper = process.mix / math.sqrt(process.variance), factor.inverse_triangle()
    c = posterior.weights @ mix
    weights = (np.outer(c, c) - upper - np.triu(upper, 1).T) / 2
    first, second = posterior.kernel.theta_derivatives(posterior.X, weights)
    S = np.concatenate([first, [posterior.nugget * np.eye(n), np.eye(n)]])
    for k in range(p + 1):
        S[k] = factor.forward(factor.forward(S[k]).T)
    result = from_whitened(process, posterior.whitened, S @ (posterior.whitened @ mix), S)
    result[:p, :p] += second
    return result


def stochastic_hessian(process: Process) -> Array:
    """The log likelihood's Hessian in (θ, log η, log σ²), with stochastic trace estimates."""
    posterior, mix = process.posterior, process.mix / math.sqrt(process.variance)
    assert isinstance(posterior, MatrixFreePosterior)
    (solver, *_, seed), n, p = posterior.setup, len(posterior.X), len(posterior.kernel.theta)
    moved = posterior.moved

    def second(i: int, j: int) -> Operator:
        one, other = STEP * np.eye(p)[[i, j]]
        corners = [(a * b / (4 * STEP**2), a * one + b * other) for a in (1, -1) for b in (1, -1)]
        return Operator(n, lambda V: np.sum([s * moved(h).times(V) for s, h in corners], 0))

    noise, c = Operator(n, lambda V: posterior.nugget * V), (posterior.weights @ mix)[:, None]
    first = [*(Operator(n, posterior.derivative(k)) for k in range(p)), noise]
    seconds: Any = [*([second(i, j) for j in range(i + 1)] for i in range(p)), [*[None] * p, noise]]
    probes, A = max(8 * solver.probes, 64), Operator(n, posterior.times)
    options: Any = {"probes": probes, "preconditioner": posterior.M, "seed": seed}
    limits: Any = {"tolerance": solver.tolerance, "max_steps": solver.max_steps}
    traces = linalg.log_determinant_hessian(A, first, seconds, **options, **limits)

    Kc = np.hstack([each.times(c) for each in first])
    along_trend = Kc.T @ posterior.weights[:, :-1] @ process.trend_root
    result = np.zeros((p + 2, p + 2))
    of_misfit = along_trend @ along_trend.T - Kc.T @ posterior.solve(Kc).x
    result[:-1, :-1] = of_misfit - traces.value / 2
    for i, j in zip(*np.tril_indices(p + 1), strict=True):
        quadratic_term = np.vdot(c, matrix.times(c)) / 2 if (matrix := seconds[i][j]) else 0.0
        result[i, j] = result[j, i] = result[i, j] + quadratic_term
    result[-1] = result[:, -1] = np.append(-c.T @ Kc, -process.misfit / process.variance) / 2
    return result


def from_whitened(process: Process, whitened: Array, Kc: Array, S: Array) -> Array:
    """The Hessian without the terms in ∂²k/∂θ², from R⁻ᵀY, each R⁻ᵀKᵢc (`Kc`) and each Sᵢ."""
    along_trend, S = Kc @ whitened[:, :-1] @ process.trend_root, S.reshape(len(S), -1)
    result = S @ S.T / 2 - Kc @ Kc.T + along_trend @ along_trend.T
    # K̃ is linear in η and σ², so its second derivatives in their logarithms equal the first.
    gradient = np.hstack(process.likelihood_gradient())
    result[-1] += gradient
    result[:-1, -1] += gradient[:-1]
    result[-2, -2] += gradient[-2]
    return result


def in_decades(hessian: Array) -> Array:
    """Convert a Hessian from (θ, log η, log σ²) to (θ, log₁₀ variance, log₁₀ nugget)."""
    chain = np.eye(len(hessian))
    chain[-2:, -2:] = math.log(10) * np.array([[-1, 1], [1, 0]])
    return chain @ hessian @ chain.T


def standard_errors(hessian: Array, fitted: Mask) -> Array:
    """Standard errors by the observed information: zero if fixed, infinite in flat directions."""
    values, vectors = np.linalg.eigh(-hessian[np.ix_(fitted, fitted)])
    peaked, errors = values > FLAT, np.zeros(len(hessian))
    deviations = np.sqrt(vectors[:, peaked] ** 2 @ (1 / values[peaked]))
    errors[fitted] = np.where((vectors[:, ~peaked] ** 2).sum(axis=1) > 0.01, np.inf, deviations)
    return errors
