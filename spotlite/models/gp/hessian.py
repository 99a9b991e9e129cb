"""The exact Hessian of the log marginal likelihood, and the hyperparameters' standard errors.

With Kᵢ for a derivative of K̃ = RᵀR, and c = K̃⁻¹(y − Fβ) / σ,

    ∂ᵢⱼ = ½ ⟨ccᵀ − K̃⁻¹, Kᵢⱼ⟩ − cᵀKᵢ P Kⱼc + ½ ⟨Sᵢ, Sⱼ⟩,    Sᵢ = R⁻ᵀ Kᵢ R⁻¹

P, defined in `cross_validation.py`, takes the place of K̃⁻¹ because β is profiled out. The other
symbols are those of `process.py`. Source: Bindel, *Computing with kernels*, 2025.
"""

import math

import numpy as np

from spotlite._types import Array, Mask
from spotlite.models.gp.process import Process
from spotlite.solvers.exact import DIFFERENTIATING, require_room

#: A direction counts as flat if the log likelihood's curvature, in decades, is below this.
FLAT = 1e-6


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
