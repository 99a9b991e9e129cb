"""The exact second derivatives of the log likelihood, and the standard errors that follow.

With Kᵢ for a derivative of K̃ = RᵀR, and c = K̃⁻¹(y − Fβ) / σ,

    ∂ᵢⱼ = ½ ⟨ccᵀ − K̃⁻¹, Kᵢⱼ⟩ − cᵀKᵢ P Kⱼc + ½ ⟨Sᵢ, Sⱼ⟩,    Sᵢ = R⁻ᵀ Kᵢ R⁻¹

P is K̃⁻¹ less its part along the trend, since β follows the hyperparameters. The other symbols
are those of `spotlite.models.gp.process`.
"""

import math

import numpy as np

from spotlite._types import Array, Mask
from spotlite.models.gp.process import Process
from spotlite.solvers.exact import DIFFERENTIATING, require_room

#: A direction in which a decade changes the log likelihood by less than this is flat.
FLAT = 1e-6


def hessian(process: Process) -> Array:
    """In (θ, log η, log σ²), for p entries of θ in O(n³p) time and O(n²p) memory."""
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


def from_whitened(process: Process, whitened: Array, pulls: Array, S: Array) -> Array:
    """All but the second derivatives of the kernel, from R⁻ᵀY, each R⁻ᵀKᵢc and each Sᵢ."""
    along_trend, S = pulls @ whitened[:, :-1] @ process.trend_root, S.reshape(len(S), -1)
    result = S @ S.T / 2 - pulls @ pulls.T + along_trend @ along_trend.T
    # In a logarithm, the second derivative of a factor is its first.
    gradient = np.hstack(process.likelihood_gradient())
    result[-1] += gradient
    result[:-1, -1] += gradient[:-1]
    result[-2, -2] += gradient[-2]
    return result


def in_decades(hessian: Array) -> Array:
    """From (θ, log η, log σ²) to (θ, log₁₀ variance, log₁₀ nugget)."""
    chain = np.eye(len(hessian))
    chain[-2:, -2:] = math.log(10) * np.array([[-1, 1], [1, 0]])
    return chain @ hessian @ chain.T


def standard_errors(hessian: Array, fitted: Mask) -> Array:
    """Zero for what was held, and infinite where the likelihood has no peak."""
    values, vectors = np.linalg.eigh(-hessian[np.ix_(fitted, fitted)])
    peaked, errors = values > FLAT, np.zeros(len(hessian))
    deviations = np.sqrt(vectors[:, peaked] ** 2 @ (1 / values[peaked]))
    errors[fitted] = np.where((vectors[:, ~peaked] ** 2).sum(axis=1) > 0.01, np.inf, deviations)
    return errors
