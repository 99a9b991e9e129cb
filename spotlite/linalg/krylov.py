"""Preconditioned conjugate gradients (CG), on all columns of a panel at once.

CG's coefficients α and β also give the tridiagonal matrix of the Lanczos process on M⁻¹A. So one
run yields both A⁻¹b and a Gauss quadrature rule for matrix functions, and stores no basis.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from spotlite._checks import positive_number, whole_number
from spotlite._types import Array
from spotlite.errors import ConvergenceWarning, FactorizationError
from spotlite.linalg.blocks import dots
from spotlite.linalg.operators import Operator, Product
from spotlite.linalg.preconditioners import Identity, Preconditioner


class Solution(NamedTuple):
    x: Array  #: of the shape of the right side
    residual: float  #: the largest ‖b − Ax‖ / ‖b‖ among the columns
    steps: int


class CGRun(NamedTuple):
    """A CG run. `alphas` and `betas` are (steps, k), with NaN once a column has converged."""

    x: Array
    residual: float
    alphas: Array
    betas: Array

    def ritz(self, column: int) -> tuple[Array, Array]:
        """One column's Ritz values, which are the quadrature nodes, and weights that sum to one."""
        alphas = self.alphas[~np.isnan(self.alphas[:, column]), column]
        betas = self.betas[: len(alphas) - 1, column]
        diagonal = 1 / alphas + np.append(0, betas / alphas[:-1])
        nodes, vectors = eigh_tridiagonal(diagonal, np.sqrt(betas) / alphas[:-1])
        return np.maximum(nodes, 1e-17 * nodes[-1]), vectors[0] ** 2


def run_cg(times: Product, B: Array, M: Preconditioner, tolerance: float, most: int) -> CGRun:
    """Run CG for up to `most` steps. A column stops once its relative residual is small enough."""
    scales = np.abs(B).max(axis=0, initial=0)  # squares of the raw entries could overflow
    active, X = np.flatnonzero(scales), np.zeros(B.shape)
    R = np.ascontiguousarray(B[:, active] / scales[active])
    x, P, initial = np.zeros(R.shape), M.solve(R).copy(), dots(R, R)
    rz, residuals = dots(R, P), np.sign(scales)
    history: list[Array] = []
    while len(active) and len(history) < most:
        AP = times(P)
        if not ((curvatures := dots(P, AP)) > 0).all():
            raise FactorizationError(
                f"the matrix is not positive definite: step {len(history) + 1} of conjugate "
                f"gradients found a vector v with vᵀAv = {curvatures.min():.3g}"
            )
        alphas = rz / curvatures
        x += alphas * P
        R -= alphas * AP
        Z, old = M.solve(R), rz
        if ((rz := dots(R, Z)) < 0).any():
            raise FactorizationError("the preconditioner is not positive definite")
        P *= rz / old
        P += Z
        history.append(np.full((2, len(scales)), np.nan))
        history[-1][:, active] = alphas, rz / old
        residuals[active] = (dots(R, R) / initial) ** 0.5
        if not (unfinished := residuals[active] > tolerance).all():
            X[:, active] = x
            x, R, P = (np.ascontiguousarray(part[:, unfinished]) for part in (x, R, P))
            active, initial, rz = active[unfinished], initial[unfinished], rz[unfinished]
    X[:, active] = x
    alphas, betas = np.reshape(history, (len(history), 2, len(scales))).transpose(1, 0, 2)
    return CGRun(X * scales, float(residuals.max(initial=0)), alphas, betas)


def unconverged(residual: float, tolerance: float, steps: int) -> str | None:
    """The message for a run that did not converge, or else None."""
    if residual <= tolerance:
        return None
    return (
        f"conjugate gradients did not converge: after {steps} steps the relative residual is "
        f"{residual:.1e}, not {tolerance:.1e}; allow more steps, or add more to the diagonal"
    )


def checked_cg(A: Operator, B: Array, M: Preconditioner, tolerance: Any, max_steps: Any) -> CGRun:
    """`run_cg` with a user's options, and a warning if the true residual is too large."""
    tolerance = positive_number("tolerance", tolerance)
    run = run_cg(A.times, B, M, tolerance, whole_number("max_steps", max_steps, 1))
    if len(run.alphas):  # rounding makes the recurrence's residual drift from the true one
        scales = np.where(B.any(axis=0), np.abs(B).max(axis=0), 1)
        left, whole = (np.linalg.norm(V / scales, axis=0) for V in (B - A.times(run.x), B))
        run = run._replace(residual=float((left / np.maximum(whole, 1)).max()))
    if run.residual > 1.01 * tolerance + 1e-15:
        message = unconverged(run.residual, tolerance, len(run.alphas))
        warnings.warn(str(message), ConvergenceWarning, stacklevel=3)
    return run


def conjugate_gradients(
    A: Any,
    B: Any,
    *,
    preconditioner: Preconditioner | None = None,
    tolerance: float = 1e-8,
    max_steps: int = 1000,
) -> Solution:
    """Solve A x = B for a positive definite A, with one product by a panel at each step.

    >>> conjugate_gradients([[2.0, 0.0], [0.0, 4.0]], [1.0, 1.0]).x
    array([0.5 , 0.25])

    B is (n,) or (n, k). If a relative residual stays above `tolerance`, a `ConvergenceWarning`
    gives it. A matrix that turns out not to be positive definite raises `FactorizationError`.

    Returns
    -------
    x : array of the shape of B
    residual : float
        The largest ‖b − Ax‖ / ‖b‖ among the columns.
    steps : int
    """
    operator, M = Operator.of(A), preconditioner or Identity()
    run = checked_cg(operator, operator.panel(B), M, tolerance, max_steps)
    return Solution(run.x.reshape(np.shape(B)), run.residual, len(run.alphas))
