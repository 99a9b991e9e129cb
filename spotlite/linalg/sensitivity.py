"""The Hessian of a log determinant, and a first-order correction of a Gaussian log likelihood.

Both need traces tr(A⁻¹ P A⁻¹ Q), which equal E[(A⁻¹z)ᵀ P w × (A⁻¹w)ᵀ Q z] for independent probes z
and w (Dong et al., 2017). All pairs of probes are used, and the jackknife gives the standard error.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from spotlite._checks import generator, whole_number
from spotlite._types import Array
from spotlite.linalg.blocks import dots
from spotlite.linalg.krylov import checked_cg
from spotlite.linalg.operators import Operator
from spotlite.linalg.preconditioners import Identity, Preconditioner
from spotlite.linalg.traces import Estimate, draw_probes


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
