"""Ways to condition a kernel on data, for ``Kriging(solver=...)``."""

from spotlite.solvers.base import Solver
from spotlite.solvers.exact import Exact
from spotlite.solvers.fitc import FITC
from spotlite.solvers.nystroem import Nystroem
from spotlite.solvers.pivoted import PivotedCholesky
from spotlite.solvers.vecchia import Vecchia

__all__ = ["FITC", "Exact", "Nystroem", "PivotedCholesky", "Vecchia"]

BY_NAME: dict[str, Solver] = {
    solver.name: solver for solver in (Exact(), Nystroem(), PivotedCholesky(), FITC(), Vecchia())
}
