"""The HODLR (hierarchically off-diagonal low-rank) solver. See `spotlite.linalg.hodlr`."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from spotlite import linalg
from spotlite._checks import positive_number, whole_number
from spotlite._types import Array, Indices
from spotlite.errors import ConvergenceWarning, FactorizationError
from spotlite.kernels import Kernel
from spotlite.linalg.cholesky import JITTERS
from spotlite.solvers.base import Conditioner, Posterior
from spotlite.solvers.centred import FactoredPosterior
from spotlite.solvers.neighbours import Metric

#: The step of the central differences in θ and log η.
STEP = 1e-4
#: A solve is checked on this many rows of the true matrix, against this relative residual.
CHECKED, RESIDUAL = 64, 1e-3


@dataclass(frozen=True, kw_only=True)
class HODLR:
    """A direct solver for one variable, at O(n log² n) whatever the length scale.

    It takes more variables too, but the ranks of its blocks then grow with n.

    Parameters
    ----------
    tolerance : float
        The error in an entry of the kernel matrix, relative to the variance.
    leaf : int
        Blocks up to this size are dense.
    """

    tolerance: float = 1e-13
    leaf: int = 128
    name: ClassVar[str] = "hodlr"

    def __post_init__(self) -> None:
        positive_number("tolerance", self.tolerance)
        whole_number("leaf", self.leaf, 1)

    def prepare(self, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int) -> Conditioner:
        order = _bisection(Metric(kernel, X)(X), np.arange(len(X)), self.leaf)

        def condition(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Posterior:
            posterior = HodlrPosterior.of(self, kernel, X, Y, nugget, order)
            if not for_gradient:
                posterior.check()
            return posterior

        return condition


def _bisection(coordinates: Array, rows: Indices, leaf: int) -> Indices:
    """Order the rows by recursive bisection along the widest coordinate, as in a k-d tree."""
    if coordinates.shape[1] == 1:
        return coordinates[:, 0].argsort(kind="stable")
    widest = np.ptp(coordinates[rows], axis=0).argmax()
    rows = rows[coordinates[rows, widest].argsort(kind="stable")]
    if len(rows) <= leaf:
        return rows
    halves = np.split(rows, [len(rows) // 2])
    return np.concatenate([_bisection(coordinates, half, leaf) for half in halves])


@dataclass(eq=False)
class HodlrPosterior(FactoredPosterior[linalg.HODLR]):
    solver: HODLR
    shift: float  # η plus the jitter that the factorization needed
    order: Indices

    @classmethod
    def of(
        cls, solver: HODLR, kernel: Kernel, X: Array, Y: Array, nugget: float, order: Indices
    ) -> "HodlrPosterior":
        points, ridges = X[order], [max(nugget, JITTERS[0]), *(nugget + j for j in JITTERS[1:])]

        def entries(rows: Any, columns: Any) -> Array:
            block = kernel.cross(points[rows], points[columns])
            return block + ridge * np.eye(len(block)) if isinstance(rows, slice) else block

        for ridge in ridges:
            try:
                factor = linalg.HODLR(entries, len(X), tolerance=solver.tolerance, leaf=solver.leaf)
            except FactorizationError:
                continue
            return cls(kernel, X, Y, nugget, factor, factor.forward(Y[order]), solver, ridge, order)
        raise FactorizationError(
            "the kernel matrix is not positive definite once its blocks have low rank: use a lower "
            "tolerance or a larger nugget, and for several variables solver='vecchia'"
        )

    def check(self) -> None:
        """Warn if a solve is inaccurate, as cross approximation can overlook part of a block."""
        rows = np.linspace(0, len(self.X) - 1, CHECKED).astype(int)
        c, y = self.weights[:, -1], self.Y[self.order, -1]
        found = [self.kernel.column(self.centres, row) @ c + self.shift * c[row] for row in rows]
        if (residual := np.abs(found - y[rows]).max() / (np.abs(y).max() or 1)) > RESIDUAL:
            message = f"the hierarchical solve left a relative residual of {residual:.1e}"
            advice = "use a lower tolerance, a larger nugget, or solver='vecchia'"
            warnings.warn(f"{message}: {advice}", ConvergenceWarning, stacklevel=2)

    @property
    def jitter(self) -> float:
        return self.shift - self.nugget

    def gradient(self, mix: Array) -> tuple[Array, float]:
        # Central differences: the factorization is accurate enough, and the exact trace costs more.
        def value(move: Array) -> float:
            kernel = self.kernel.bind(self.kernel.theta + move[:-1], self.kernel.factors)
            ridge = self.shift * np.exp(move[-1])
            moved = HodlrPosterior.of(self.solver, kernel, self.X, self.Y, ridge, self.order)
            return -float(mix @ moved.gram @ mix + moved.log_determinant) / 2

        moves = STEP * np.eye(len(self.kernel.theta) + 1)
        slopes = np.array([value(move) - value(-move) for move in moves]) / (2 * STEP)
        return slopes[:-1], float(slopes[-1]) / self.shift

    def extend(self, X_new: Array, Y_new: Array) -> Posterior:
        X, Y = np.vstack([self.X, X_new]), np.vstack([self.Y, Y_new])
        return self.solver.prepare(self.kernel, X, Y, self.nugget, 0)(self.kernel, self.nugget)

    @cached_property
    def centres(self) -> Array:
        return np.asfortranarray(self.X[self.order])
