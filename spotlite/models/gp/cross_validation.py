"""Leave-one-out cross-validation (LOOCV) in closed form, and generalised cross-validation (GCV).

    P = K̃⁻¹ − K̃⁻¹F (FᵀK̃⁻¹F)⁻¹ FᵀK̃⁻¹,    c = P y,    ∂P = −P ∂K̃ P

The residual of yᵢ is cᵢ / Pᵢᵢ, and its variance is σ² / Pᵢᵢ. GCV replaces each Pᵢᵢ by their mean.
The symbols are those of `process.py`. Source: Bindel, *Scalable Kernel Methods, Part II*, 2019.
"""

import math

import numpy as np

from spotlite._types import Array
from spotlite.models.gp.process import Process
from spotlite.solvers.exact import require_room

#: If Pᵢᵢ is below this fraction of K̃⁻¹ᵢᵢ, the trend cannot be estimated without observation i.
INDISPENSABLE = 1e-10


class CrossValidation:
    """The LOOCV residuals of an exact GP, or with `generalised` those of GCV. It costs O(n³)."""

    def __init__(self, process: Process, generalised: bool = False) -> None:
        posterior = self._posterior = process.exact
        require_room(len(posterior.X), 1)
        self._triangle, self._generalised = posterior.factor.inverse_triangle(), generalised
        self._by_trend = posterior.weights[:, :-1] @ process.trend_root
        self._c, whole = posterior.weights @ process.mix, self._triangle.diagonal()
        precision = whole - np.vecdot(self._by_trend, self._by_trend)
        #: The diagonal of P, and zero where the others cannot predict an observation.
        self.precision = np.where(precision > INDISPENSABLE * whole, precision, 0.0)
        self._divisor = self.precision.mean() + 0 * whole if generalised else self.precision
        self.residual = _ratio(self._c, self._divisor)
        self._error = float(np.mean(self.residual**2)) or 1e-300

    @property
    def variance(self) -> float:
        """The σ² at which the standardized residuals have a mean square of one."""
        return float(np.mean(_ratio(self._c**2, self.precision)))

    @property
    def score(self) -> float:
        """−(n/2) log of the mean squared residual, which is on the scale of a log likelihood."""
        return -len(self._c) / 2 * math.log(self._error)

    def gradient(self) -> tuple[Array, float, float]:
        """The derivatives of `score` in θ, in log η and in log σ²."""
        posterior, upper = self._posterior, self._triangle
        P = upper + np.triu(upper, 1).T - self._by_trend @ self._by_trend.T
        by_c = _ratio(self.residual, self._divisor)
        by_diagonal = np.mean(by_c * self.residual) if self._generalised else by_c * self.residual
        weights = (np.outer(P @ by_c, self._c) - P * by_diagonal @ P) / self._error
        block = posterior.block or posterior.kernel.linearize(posterior.X, posterior.X)
        return block.theta_gradient(weights), posterior.nugget * float(weights.trace()), 0.0


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)
