"""Ways to condition a kernel on data, for ``Kriging(solver=...)``."""

from spotlite.solvers.base import Solver
from spotlite.solvers.exact import Exact
from spotlite.solvers.nystroem import Nystroem
from spotlite.solvers.pivoted import PivotedCholesky

__all__ = ["Exact", "Nystroem", "PivotedCholesky"]

BY_NAME: dict[str, Solver] = {
    solver.name: solver for solver in (Exact(), Nystroem(), PivotedCholesky())
}
