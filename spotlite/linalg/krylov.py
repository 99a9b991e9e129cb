"""Krylov methods on all columns of a panel at once: conjugate gradients (CG), and Lanczos.

CG's coefficients α and β also give the tridiagonal matrix of the Lanczos process on M⁻¹A. So one
run yields both A⁻¹b and a Gauss quadrature rule for matrix functions, and stores no basis.
Lanczos tridiagonalization keeps its basis Q, and so can apply any matrix function to a vector:

    A Q = Q T + a remainder in the last column,    f(A) b ≈ ‖b‖ Q f(T) e₁
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from spotlite import _memory
from spotlite._checks import positive_number, whole_number
from spotlite._types import Array
from spotlite.errors import ConvergenceWarning, FactorizationError
from spotlite.linalg.blocks import dots
from spotlite.linalg.operators import Operator, Product
from spotlite.linalg.preconditioners import Identity, Preconditioner

#: The Krylov space is exhausted once a new vector is below this share of the largest product.
EXHAUSTED = 1e-13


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


class Tridiagonal(NamedTuple):
    basis: Array  #: Q, (k, n, m), with orthonormal columns
    matrix: Array  #: T, (k, m, m)


def lanczos(A: Any, B: Any, steps: int) -> Tridiagonal:
    """Start from each column of B, (n, k), or from the vector B with k = 1.

    The basis is orthogonalised in full, which costs O(nkm²) beside the m products.

    Returns
    -------
    basis : (k, n, m) array
        With orthonormal columns. Steps after the Krylov space is exhausted hold zeros.
    matrix : (k, m, m) array
        Tridiagonal.
    """
    operator = Operator.of(A)
    *_, last = _lanczos_steps(operator, operator.panel(B), whole_number("steps", steps, 1))
    return last


def matrix_function(
    A: Any, f: Callable[[Array], Array], B: Any, *, tolerance: float = 1e-8, max_steps: int = 300
) -> Array:
    """f(A) B, of the shape of B. `f` takes an array of eigenvalues.

    >>> matrix_function([[4.0, 0.0], [0.0, 9.0]], np.sqrt, [1.0, 1.0])
    array([2., 3.])

    It ends once five more steps change no column by more than `tolerance`, relative to its length,
    and otherwise gives a `ConvergenceWarning`.
    """
    operator, tolerance = Operator.of(A), positive_number("tolerance", tolerance)
    panel, most = operator.panel(B), min(whole_number("max_steps", max_steps, 1), operator.size)
    old, change = np.zeros((panel.shape[1], most)), np.inf
    for m, (basis, T) in enumerate(_lanczos_steps(operator, panel, most), 1):
        if m % 5 and m < most:
            continue
        new = _first_columns(f, T, np.abs(basis).max(axis=1) > 0)
        lengths = np.linalg.norm(new, axis=1)
        moves = np.linalg.norm(new - old[:, :m], axis=1) / np.where(lengths > 0, lengths, 1)
        result, old[:, :m], change = np.matvec(basis, new), new, moves.max(initial=0)
        if change <= tolerance or m == operator.size:
            break
    else:
        left = f"{most} steps left a residual change of {change:.1e}, not {tolerance:.1e}"
        message = f"Lanczos did not converge: its last of {left}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return (result.T * np.linalg.norm(panel, axis=0)).reshape(np.shape(B))


def _first_columns(f: Callable[[Array], Array], T: Array, valid: Any) -> Array:
    """f(T) e₁ for each T, using only the `valid` steps, before the Krylov space was exhausted."""
    result = np.zeros(T.shape[:2])
    for k, m in enumerate(valid.sum(axis=1)):
        values, vectors = np.linalg.eigh(T[k, :m, :m])
        with np.errstate(all="ignore"):
            mapped = f(values)
        if not np.isfinite(mapped).all():
            cause = "A is not positive definite, and " if values[0] <= 0 else ""
            message = f"{cause}f is not finite at {values[~np.isfinite(mapped)][0]:.3g}"
            raise FactorizationError(message)
        result[k, :m] = vectors @ (mapped * vectors[:1].ravel())
    return result


def _lanczos_steps(A: Operator, B: Array, steps: int) -> Iterator[Tridiagonal]:
    (n, k), steps = B.shape, min(steps, A.size)
    work = f"a Lanczos basis of {steps} steps"
    _memory.require(n * k * steps, work, "take fewer steps or vectors")
    Q, T, vectors, largest = np.zeros((k, steps, n)), np.zeros((k, steps, steps)), B.T, np.zeros(k)
    for j in range(steps):
        lengths = np.linalg.norm(vectors, axis=1)
        lengths[lengths <= EXHAUSTED * largest] = 0
        Q[:, j], basis = vectors / np.where(lengths > 0, lengths, np.inf)[:, None], Q[:, : j + 1]
        if j:
            T[:, j, j - 1] = T[:, j - 1, j] = lengths
        vectors = A.times(np.ascontiguousarray(Q[:, j].T)).T
        T[:, j, j] = np.vecdot(vectors, Q[:, j])
        largest = np.maximum(largest, np.linalg.norm(vectors, axis=1))
        for _ in range(2):  # orthogonalizing twice removes the rounding error of the first pass
            vectors = vectors - np.vecmat(np.matvec(basis, vectors), basis)
        yield Tridiagonal(basis.mT, T[:, : j + 1, : j + 1])
