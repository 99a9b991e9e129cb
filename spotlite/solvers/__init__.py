"""Ways to condition a kernel on data, for ``Kriging(solver=...)``."""

from spotlite.solvers.base import Solver
from spotlite.solvers.exact import Exact
from spotlite.solvers.fitc import FITC
from spotlite.solvers.hodlr import HODLR
from spotlite.solvers.landmarks import Nystroem, PivotedCholesky
from spotlite.solvers.matrix_free import Iterative
from spotlite.solvers.ski import SKI
from spotlite.solvers.vecchia import Vecchia

__all__ = ["FITC", "HODLR", "SKI", "Exact", "Iterative", "Nystroem", "PivotedCholesky", "Vecchia"]

_KINDS = Exact, Nystroem, PivotedCholesky, FITC, Vecchia, Iterative, SKI, HODLR
BY_NAME: dict[str, Solver] = {kind.name: kind() for kind in _KINDS}
