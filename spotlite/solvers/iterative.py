"""The iterative solver: conjugate gradients on the kernel itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.solvers.matrix_free import MatrixFree
from spotlite.solvers.products import Products


@dataclass(frozen=True, kw_only=True)
class Iterative(MatrixFree):
    """Solves with any kernel, without approximating it and without storing its matrix.

    A step costs O(n²) time and O(n) memory. With a `Wendland` kernel of short reach, the matrix is
    sparse, and a step costs as much as it has entries.

    Parameters
    ----------
    log_determinant : {"lanczos", "chebyshev", "surrogate"}
        The last interpolates Lanczos estimates between hyperparameters, while those are fitted.
    probes : int
        The random vectors for the log determinant and its gradient, from the model's `seed`.
    tolerance, max_steps
        The relative residual at which conjugate gradients stop, and their most steps.
    preconditioner : {"auto", "pivoted", "neighbours", "none"}
        Pivoted Cholesky of at most `rank`, or where that is too low, Vecchia's sparse inverse.
    rank : int
    variance_neighbours : int or None
        A predicted variance is a close upper bound, from this many nearest observations and up to
        100 low-rank features. With None it is exact, and costs a solve for each query.
    """

    name: ClassVar[str] = "iterative"

    def structure(self, kernel: Kernel, X: Array, nugget: float) -> Callable[[Kernel], Products]:
        return partial(Products, X=X)
