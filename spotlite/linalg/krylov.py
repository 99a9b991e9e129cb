"""Preconditioned conjugate gradients, on all columns of a panel at once.

Their step lengths also give the tridiagonal matrix of the Lanczos process on M⁻¹A. So one run
yields both A⁻¹b and the Gauss quadrature of any function, and stores no basis.
"""

from __future__ import annotations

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


class Run(NamedTuple):
    """Row j holds step j of each column, and NaN once that has converged."""

    x: Array
    residual: float
    lengths: Array
    turns: Array

    def ritz(self, column: int) -> tuple[Array, Array]:
        """The nodes of one column's quadrature rule, and its weights, which sum to one."""
        lengths = self.lengths[~np.isnan(self.lengths[:, column]), column]
        turns = self.turns[: len(lengths) - 1, column]
        diagonal = 1 / lengths + np.append(0, turns / lengths[:-1])
        nodes, vectors = eigh_tridiagonal(diagonal, np.sqrt(turns) / lengths[:-1])
        return np.maximum(nodes, 1e-17 * nodes[-1]), vectors[0] ** 2


def iterate(times: Product, B: Array, M: Preconditioner, tolerance: float, most: int) -> Run:
    """Up to `most` steps. A column leaves the panel once its relative residual is small enough."""
    sizes = np.abs(B).max(axis=0, initial=0)  # squares of the raw entries could overflow
    live, X = np.flatnonzero(sizes), np.zeros(B.shape)
    R = np.ascontiguousarray(B[:, live] / sizes[live])
    x, P, starts = np.zeros(R.shape), M.solve(R).copy(), dots(R, R)
    energies, residuals = dots(R, P), np.sign(sizes)
    history: list[Array] = []
    while len(live) and len(history) < most:
        images = times(P)
        if not ((curvatures := dots(P, images)) > 0).all():
            raise FactorizationError(
                f"the matrix is not positive definite: step {len(history) + 1} of conjugate "
                f"gradients found a vector v with vᵀAv = {curvatures.min():.3g}"
            )
        lengths = energies / curvatures
        x += lengths * P
        R -= lengths * images
        Z, old = M.solve(R), energies
        if ((energies := dots(R, Z)) < 0).any():
            raise FactorizationError("the preconditioner is not positive definite")
        P *= energies / old
        P += Z
        history.append(np.full((2, len(sizes)), np.nan))
        history[-1][:, live] = lengths, energies / old
        residuals[live] = (dots(R, R) / starts) ** 0.5
        if not (going := residuals[live] > tolerance).all():
            X[:, live] = x
            x, R, P = (np.ascontiguousarray(part[:, going]) for part in (x, R, P))
            live, starts, energies = live[going], starts[going], energies[going]
    X[:, live] = x
    lengths, turns = np.reshape(history, (len(history), 2, len(sizes))).transpose(1, 0, 2)
    return Run(X * sizes, float(residuals.max(initial=0)), lengths, turns)


def unconverged(residual: float, tolerance: float, steps: int) -> str | None:
    """What to tell the user, if anything."""
    if residual <= tolerance:
        return None
    return (
        f"conjugate gradients did not converge: after {steps} steps the relative residual is "
        f"{residual:.1e}, not {tolerance:.1e}; allow more steps, or add more to the diagonal"
    )


def checked_run(A: Operator, B: Array, M: Preconditioner, tolerance: Any, max_steps: Any) -> Run:
    """`iterate` with a user's options, and a warning if the true residual is too large."""
    tolerance = positive_number("tolerance", tolerance)
    run = iterate(A.times, B, M, tolerance, whole_number("max_steps", max_steps, 1))
    if len(run.lengths):  # the recurrence drifts from the truth once rounding dominates
        sizes = np.where(B.any(axis=0), np.abs(B).max(axis=0), 1)
        left, whole = (np.linalg.norm(V / sizes, axis=0) for V in (B - A.times(run.x), B))
        run = run._replace(residual=float((left / np.maximum(whole, 1)).max()))
    if run.residual > 1.01 * tolerance + 1e-15:
        message = unconverged(run.residual, tolerance, len(run.lengths))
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
    operator = Operator.of(A)
    M = preconditioner or Identity()
    run = checked_run(operator, operator.panel(B), M, tolerance, max_steps)
    return Solution(run.x.reshape(np.shape(B)), run.residual, len(run.lengths))
