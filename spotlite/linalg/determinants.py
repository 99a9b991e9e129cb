"""Log determinants and their derivatives by stochastic Lanczos quadrature (Dong et al., 2017).

With a preconditioner M = C Cᵀ and probes g, for which z = C g,

    log det A = log det M + E[gᵀ log(C⁻¹ A C⁻ᵀ) g],    ∂ log det A = E[(A⁻¹z)ᵀ ∂A M⁻¹z]
"""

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
