"""Matrix methods that know nothing of kernels or data.

A matrix may be an array, a sparse matrix or a SciPy `LinearOperator`, and must be symmetric. A
panel is an (n, k) array of k vectors that are processed together.
"""

from spotlite.linalg.determinants import (
    log_determinant,
    log_determinant_hessian,
    reference_correction,
)
from spotlite.linalg.hodlr import HODLR
from spotlite.linalg.krylov import conjugate_gradients, lanczos, matrix_function
from spotlite.linalg.preconditioners import Preconditioner, pivoted_preconditioner
from spotlite.linalg.toeplitz import toeplitz_operator
from spotlite.linalg.traces import diagonal, trace

__all__ = [
    "HODLR",
    "Preconditioner",
    "conjugate_gradients",
    "diagonal",
    "lanczos",
    "log_determinant",
    "log_determinant_hessian",
    "matrix_function",
    "pivoted_preconditioner",
    "reference_correction",
    "toeplitz_operator",
    "trace",
]
