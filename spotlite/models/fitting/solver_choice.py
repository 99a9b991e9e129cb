"""Chooses the solver of a fit, and the best of its candidate kernels."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from spotlite import _memory, kernels, solvers
from spotlite._checks import one_of, whole_number
from spotlite._types import Array, Indices
from spotlite.kernels import Kernel
from spotlite.kernels.derivatives import takes_derivatives
from spotlite.models.data.observations import Layout, spans_of
from spotlite.models.fitting.multistart import Multistart, Optimum
from spotlite.solvers import Exact, PivotedCholesky, Vecchia
from spotlite.solvers.base import Solver

#: Vecchia and low rank are compared on at most this many points, and this many are held out.
COMPARED_POINTS, HELD_OUT_POINTS = 20_000, 1_000
#: Low rank predicts much faster. So Vecchia is chosen only if its RMSE is below this fraction of
#: low rank's, and the difference is at least this many standard errors.
MAX_ERROR_RATIO, MIN_T_STATISTIC = 0.95, 2.0


def candidate_kernels(choice: Any, layout: Layout) -> list[Kernel]:
    """The kernels that a model's `kernel` argument stands for."""
    if isinstance(choice, Kernel):
        return [choice]
    if isinstance(choice, list | tuple) and choice:
        return [kernel for entry in choice for kernel in candidate_kernels(entry, layout)]
    if one_of("kernel", choice, [*kernels.BY_NAME, "matern"]) != "matern":
        return [kernels.BY_NAME[choice]]
    family = map(kernels.Matern, (2.5, 1.5, 0.5))
    return [kernel for kernel in family if takes_derivatives(kernel) or not layout.directions]


@dataclass(frozen=True)
class SolverChoice:
    """A model's `solver`, which is None for "auto", and its `threshold`."""

    given: Solver | None
    threshold: int

    @classmethod
    def check(cls, solver: Any, threshold: Any) -> Self:
        if not hasattr(solver, "prepare") or isinstance(solver, str | type):
            solver = solvers.BY_NAME.get(one_of("solver", solver, ["auto", *solvers.BY_NAME]))
        return cls(solver, whole_number("threshold", threshold, 1))

    def for_fit(self, fit: Multistart, layout: Layout, no_vecchia: bool) -> Solver:
        """The solver of a fit. With `no_vecchia`, "auto" keeps to the faster low rank."""
        if self.given:
            return _check_supported(self.given, layout)
        if (n := len(fit.X)) <= self.threshold:
            return Exact()
        low_rank = PivotedCholesky()
        if no_vecchia or layout.directions or layout.widths or n <= low_rank.rank:
            return low_rank
        if not _memory.fits(low_rank.room(n)) or _beats(Vecchia(), low_rank, fit):
            return Vecchia()
        return low_rank

    def for_update(self, solver: Solver, layout: Layout, rows: int) -> Solver:
        """The solver to use after an update that brings the data to this many rows."""
        if self.given is None and isinstance(solver, Exact) and rows > self.threshold:
            return PivotedCholesky()
        return _check_supported(solver, layout)

    def fit(
        self, fits: list[Multistart], layout: Layout, no_vecchia: bool
    ) -> tuple[int, Solver, Optimum]:
        """Fit each kernel. Return the index of the best, the solver, and the best one's optimum."""
        first = fits[0]
        only_exact = first.method == "newton" or first.likelihood.criterion != "likelihood"
        if only_exact and self.given and not isinstance(self.given, Exact):
            raise ValueError(
                f"solver {self.given.name!r} fits by likelihood and L-BFGS alone: for "
                "method='newton' or another criterion, use solver='exact' or 'auto'"
            )
        if only_exact and not self.given and len(first.X) > self.threshold:
            rows: Indices | None = np.sort(first.permutation[: self.threshold])
        else:
            rows = _distinct(first.X, first.Y) if first.needed else None
        if rows is not None:  # Fit the hyperparameters to these rows, then condition on all.
            parts = [replace(fit, X=first.X[rows], Y=first.Y[rows]) for fit in fits]
            best, _, optimum = self.fit(parts, layout, no_vecchia)
            return best, *self.fit([_fixed_at(fits[best], optimum)], layout, no_vecchia)[1:]
        solver = self.for_fit(first, layout, no_vecchia)
        optima = enumerate(fit.optimum(solver) for fit in fits)
        best, optimum = max(optima, key=lambda pair: pair[1].score)
        return best, solver, optimum


def _check_supported(solver: Solver, layout: Layout) -> Solver:
    if isinstance(solver, Vecchia) and (layout.directions or layout.widths):
        raise ValueError(
            "solver 'vecchia' takes neither gradients nor integrals as data: fit with "
            "solver='exact', 'pivoted' or 'fitc'"
        )
    return solver


def _distinct(X: Array, Y: Array) -> Indices | None:
    """The first of each set of duplicate rows. None if there are none, or if their values differ.

    Exact duplicates add no information, but they bias the likelihood toward a smaller variance, and
    in cross-validation each would predict its copy.
    """
    keys = np.vecdot(X / spans_of(X), np.sqrt(np.arange(2, X.shape[1] + 2) + np.pi))
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    copies = len(firsts) < len(X) and all((M[firsts[places]] == M).all() for M in (X, Y))
    return np.sort(firsts) if copies else None


def _fixed_at(fit: Multistart, optimum: Optimum) -> Multistart:
    """The same fit with all hyperparameters fixed at `optimum`."""
    fixed = {"lower": optimum.at, "upper": optimum.at, "variance": optimum.process.variance}
    likelihood = replace(fit.likelihood, criterion="likelihood", **fixed)  # type: ignore[arg-type]
    return replace(fit, likelihood=likelihood, starts=[optimum.at], method="auto")


def _beats(challenger: Solver, holder: Solver, fit: Multistart) -> bool:
    """Whether `challenger` predicts held-out points clearly better, by a paired t-test."""
    X, Y, likelihood, at = fit.X, fit.Y, fit.likelihood, fit.patch_starts[0]
    tested, known = np.split(fit.permutation[:COMPARED_POINTS], [min(HELD_OUT_POINTS, len(X) // 5)])

    def squared_errors(solver: Solver) -> Any:
        condition = likelihood.prepare(solver, X[known], Y[known], at, fit.seed)
        mean = likelihood.process(condition, at).mean(X[tested], Y[tested, :-1])
        return (Y[tested, -1] - mean) ** 2

    ours, theirs = squared_errors(challenger), squared_errors(holder)
    gains = theirs - ours
    significant = gains.mean() * np.sqrt(len(gains)) > MIN_T_STATISTIC * gains.std()
    return bool(significant and ours.mean() < MAX_ERROR_RATIO**2 * theirs.mean())
