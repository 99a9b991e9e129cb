"""Log determinants and their derivatives by stochastic Lanczos quadrature (Dong et al., 2017).

With a preconditioner M = C Cᵀ and probes g, for which z = C g,

    log det A = log det M + E[gᵀ log(C⁻¹ A C⁻ᵀ) g],    ∂ log det A = E[(A⁻¹z)ᵀ ∂A M⁻¹z]

The Hessian, and the first-order correction of a Gaussian log likelihood, need the traces
tr(A⁻¹ P A⁻¹ Q), which equal E[(A⁻¹z)ᵀ P w × (A⁻¹w)ᵀ Q z] for independent probes z and w. All pairs
of probes are used, and the jackknife gives the standard error.
"""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spotlite._checks import generator, one_of, positive_number, whole_number
from spotlite._types import Array
from spotlite.errors import ConvergenceWarning
from spotlite.linalg.blocks import dots
from spotlite.linalg.chebyshev import chebyshev_samples
from spotlite.linalg.krylov import CGRun, checked_cg
from spotlite.linalg.operators import Operator
from spotlite.linalg.preconditioners import Identity, Preconditioner
from spotlite.linalg.traces import Estimate, draw_probes

#: The most probes to add at a time, and the most in all.
PANEL, MOST_PROBES = 64, 4096


class LogDeterminant(NamedTuple):
    value: float
    error: float
    gradient: Array  #: (p,)
    gradient_error: Array
    probes: int


def quadratures(run: CGRun, count: int) -> Array:
    """gᵀ log(C⁻¹ A C⁻ᵀ) g by Gauss quadrature, for a run's first `count` probes, with ‖g‖² = n."""
    rules = map(run.ritz, range(count))
    return len(run.x) * np.array([weights @ np.log(nodes) for nodes, weights in rules])


def log_determinant(
    A: Any,
    derivatives: Sequence[Any] = (),
    *,
    method: str = "lanczos",
    probes: int = 16,
    error: float | None = None,
    preconditioner: Preconditioner | None = None,
    tolerance: float = 1e-6,
    max_steps: int = 1000,
    seed: Any = 0,
) -> LogDeterminant:
    """Estimate log det A for a positive definite A, and its derivatives from the same probes.

    >>> round(log_determinant(np.diag([1.0, 2.0, 4.0])).value, 4)
    2.0794

    Parameters
    ----------
    A : (n, n) matrix
    derivatives : list of (n, n) matrices
        Those of A in each of p parameters.
    method : {"lanczos", "chebyshev"}
        Lanczos quadrature needs one more product for each derivative, and Chebyshev two at each
        step. Only Chebyshev's gradient is the exact derivative of its value.
    probes : int
    error : float, optional
        Add probes until the standard error of the value is at most this.
    preconditioner : Preconditioner, optional
        It saves steps, and lowers the error of the value. Its own determinant is added back.
    tolerance, max_steps
        For the solves, or for the error and the degree of the polynomial.
    seed : int or Generator

    Returns
    -------
    value, error : float
        The estimate and its standard error.
    gradient, gradient_error : (p,) arrays
    probes : int
        How many were used.
    """
    operator, M, rng = Operator.of(A), preconditioner or Identity(), generator(seed)
    products = [Operator.of(each, "each derivative", operator.size).times for each in derivatives]
    method = one_of("method", method, ("lanczos", "chebyshev"))
    goal = np.inf if error is None else positive_number("error", error)
    limits = positive_number("tolerance", tolerance), whole_number("max_steps", max_steps, 1)
    samples, count = np.zeros((1 + len(products), 0)), probes
    while True:
        Z = M.root(draw_probes(operator.size, count, rng))
        if method == "chebyshev":
            new = chebyshev_samples(operator.times, products, M, Z, *limits)
        else:
            run, right = checked_cg(operator, Z, M, *limits), M.solve(Z)
            new = np.array([quadratures(run, count), *(dots(run.x, d(right)) for d in products)])
        values, errors = Estimate.of(samples := np.hstack([samples, new]))
        used, count = samples.shape[1], min(samples.shape[1], PANEL)
        if errors[0] <= goal or used >= MOST_PROBES:
            break
    if errors[0] > goal:
        message = f"{used} probes left a standard error of {errors[0]:.2g}, not {goal:.2g}"
        warnings.warn(f"{message}; a preconditioner lowers it", ConvergenceWarning, stacklevel=2)
    value = float(values[0] + M.log_determinant)
    return LogDeterminant(value, float(errors[0]), values[1:], errors[1:], used)


def log_determinant_hessian(
    A: Any,
    derivatives: Sequence[Any],
    second_derivatives: Sequence[Sequence[Any]] | None = None,
    *,
    probes: int = 64,
    preconditioner: Preconditioner | None = None,
    tolerance: float = 1e-6,
    max_steps: int = 1000,
    seed: Any = 0,
) -> Estimate:
    """The Hessian of log det A in p parameters, (p, p), from one solve for each probe.

    Of `second_derivatives`, only ``[i][j]`` with j ≤ i is read. None stands for zero, for one of
    them or for all. The other options are those of `log_determinant`. The result has a `value` and
    a standard `error`.
    """
    operator, M, p = Operator.of(A), preconditioner or Identity(), len(derivatives)
    Z = M.root(draw_probes(operator.size, whole_number("probes", probes, 3), generator(seed)))
    left, right = checked_cg(operator, Z, M, tolerance, max_steps).x, M.solve(Z)
    dA = _operators(derivatives, operator, "derivative")
    forms = np.reshape([left.T @ d.times(right) for d in dA], (p, probes, probes))
    samples = -_paired(forms, forms)
    for j, i in itertools.combinations_with_replacement(range(p), 2):
        if second_derivatives and (matrix := second_derivatives[i][j]) is not None:
            [second] = _operators([matrix], operator, "second derivative")
            samples[i, j] = samples[j, i] = samples[i, j] + dots(left, second.times(right))
    return Estimate.of(samples)


def reference_correction(
    A: Any,
    E: Any,
    y: Any,
    derivatives: Sequence[Any] = (),
    E_derivatives: Sequence[Any] = (),
    *,
    probes: int = 64,
    preconditioner: Preconditioner | None = None,
    tolerance: float = 1e-6,
    max_steps: int = 1000,
    seed: Any = 0,
) -> tuple[Estimate, Estimate]:
    """What log N(y; 0, A) and its gradient gain, to first order, if A becomes A + E.

    `derivatives` and `E_derivatives` are those of A and of E, in the same p parameters. The other
    options are those of `log_determinant`. Both results have a `value` and a standard `error`.
    """
    operator, M, p = Operator.of(A), preconditioner or Identity(), len(derivatives)
    if len(E_derivatives) != p:
        raise ValueError(f"E_derivatives must have a matrix for each of the {p} derivatives")
    change, dA = Operator.of(E, "E", operator.size), _operators(derivatives, operator, "derivative")
    Z = M.root(draw_probes(operator.size, whole_number("probes", probes, 3), generator(seed)))
    panel = np.hstack([Z, operator.panel(y, "y")])
    solved = checked_cg(operator, panel, M, tolerance, max_steps).x
    left, c, right = solved[:, :probes], solved[:, probes:], M.solve(Z)

    def first_order(matrix: Operator) -> Array:
        return (np.vdot(c, matrix.times(c)) - dots(left, matrix.times(right))) / 2

    # The product rule gives three terms: through E, through A⁻¹ in the trace, and through c = A⁻¹y.
    through_c = checked_cg(operator, change.times(c), M, tolerance, max_steps).x
    gradient, form = np.zeros((p, probes)), left.T @ change.times(right)
    for k, dE in enumerate(_operators(E_derivatives, operator, "derivative of E")):
        through_inverse = _paired((left.T @ dA[k].times(right))[None], form[None])[0, 0] / 2
        gradient[k] = first_order(dE) + through_inverse - np.vdot(through_c, dA[k].times(c))
    return Estimate.of(first_order(change)), Estimate.of(gradient)


def _operators(matrices: Sequence[Any], like: Operator, kind: str) -> list[Operator]:
    return [Operator.of(matrix, f"each {kind}", like.size) for matrix in matrices]


def _paired(left: Array, right: Array) -> Array:
    """The jackknife's pseudo-values of the mean of left[i, a, b] × right[j, b, a] over a ≠ b."""
    k = left.shape[-1]
    left = left * (1 - np.eye(k))
    own = np.einsum("iab,jba->ija", left, right) + np.einsum("iba,jab->ija", left, right)
    total = own.sum(axis=-1, keepdims=True) / 2
    return total / (k - 1) - (total - own) / (k - 2)
