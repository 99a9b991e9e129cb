"""Chooses the solver and the kernel of a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spotlite import _memory, kernels, solvers
from spotlite._checks import one_of, whole_number
from spotlite._types import Array, Indices
from spotlite.kernels import Kernel
from spotlite.kernels.derivatives import takes_derivatives
from spotlite.models.data.observations import Layout, spans_of
from spotlite.models.fitting.multistart import Fitting, Top
from spotlite.solvers import Exact, PivotedCholesky, Vecchia
from spotlite.solvers.base import Solver

#: Vecchia and low rank are compared on at most so many points, of which so many are held out.
COMPARED, HELD_OUT = 20_000, 1_000
#: Low rank predicts far faster. Vecchia's error must be below this share of its error, and the
#: gap must be so many standard errors wide.
CLEARLY, SURELY = 0.95, 2.0


def candidate_kernels(choice: Any, layout: Layout) -> list[Kernel]:
    """The kernels that a model's argument stands for."""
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
    def check(cls, solver: Any, threshold: Any) -> SolverChoice:
        if not hasattr(solver, "prepare") or isinstance(solver, str | type):
            solver = solvers.BY_NAME.get(one_of("solver", solver, ["auto", *solvers.BY_NAME]))
        return cls(solver, whole_number("threshold", threshold, 1))

    def for_fit(self, fitting: Fitting, layout: Layout, sequential: bool) -> Solver:
        """A `sequential` model is asked for many predictions, so it keeps to low rank."""
        if self.given:
            return _able(self.given, layout)
        if (n := len(fitting.X)) <= self.threshold:
            return Exact()
        low_rank = PivotedCholesky()
        if sequential or layout.directions or layout.widths or n <= low_rank.rank:
            return low_rank
        if not _memory.fits(low_rank.room(n)) or _beats(Vecchia(), low_rank, fitting):
            return Vecchia()
        return low_rank

    def for_update(self, solver: Solver, layout: Layout, rows: int) -> Solver:
        """What follows `solver` once there are so many rows."""
        if self.given is None and isinstance(solver, Exact) and rows > self.threshold:
            return PivotedCholesky()
        return _able(solver, layout)

    def fit(
        self, fittings: list[Fitting], layout: Layout, sequential: bool
    ) -> tuple[int, Solver, Top]:
        """The place of the best of the fittings, their solver, and that one's outcome."""
        first = fittings[0]
        only_exact = first.method == "newton" or first.likelihood.criterion != "likelihood"
        if only_exact and self.given and not isinstance(self.given, Exact):
            raise ValueError(
                f"solver {self.given.name!r} fits by likelihood and L-BFGS alone: for "
                "method='newton' or another criterion, use solver='exact' or 'auto'"
            )
        rows: Indices | None
        if only_exact and not self.given and len(first.X) > self.threshold:
            rows = np.sort(first.order[: self.threshold])
        else:
            rows = _distinct(first.X, first.Y) if first.needed else None
        if rows is not None:  # the hyperparameters come from those rows alone
            parts = [replace(fitting, X=first.X[rows], Y=first.Y[rows]) for fitting in fittings]
            best, _, top = self.fit(parts, layout, sequential)
            return best, *self.fit([_held(fittings[best], top)], layout, sequential)[1:]
        solver = self.for_fit(first, layout, sequential)
        tops = enumerate(fitting.top(solver) for fitting in fittings)
        best, top = max(tops, key=lambda pair: pair[1].score)
        return best, solver, top


def _able(solver: Solver, layout: Layout) -> Solver:
    if isinstance(solver, Vecchia) and (layout.directions or layout.widths):
        raise ValueError(
            "solver 'vecchia' takes neither gradients nor integrals as data: fit with "
            "solver='exact', 'pivoted' or 'fitc'"
        )
    return solver


def _distinct(X: Array, Y: Array) -> Indices | None:
    """If rows are repeated, and always with the same value: the first of each. Otherwise None.

    Such copies say nothing new, but each would reward a smaller variance, and predict its twin.
    """
    keys = np.vecdot(X / spans_of(X), np.sqrt(np.arange(2, X.shape[1] + 2) + np.pi))
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    copies = len(firsts) < len(X) and all((M[firsts[places]] == M).all() for M in (X, Y))
    return np.sort(firsts) if copies else None


def _held(fitting: Fitting, top: Top) -> Fitting:
    """With the hyperparameters of `top`."""
    held = {"lower": top.at, "upper": top.at, "variance": top.process.variance}
    likelihood = replace(fitting.likelihood, criterion="likelihood", **held)  # type: ignore[arg-type]
    return replace(fitting, likelihood=likelihood, starts=[top.at], method="auto")


def _beats(challenger: Solver, holder: Solver, fitting: Fitting) -> bool:
    """Whether it predicts held-out points clearly better, at the hyperparameters of a subset."""
    X, Y, likelihood, at = fitting.X, fitting.Y, fitting.likelihood, fitting.detailed[0]
    tested, known = np.split(fitting.order[:COMPARED], [min(HELD_OUT, len(X) // 5)])

    def squared_errors(solver: Solver) -> Any:
        condition = likelihood.prepare(solver, X[known], Y[known], at, fitting.seed)
        mean = likelihood.process(condition, at).mean(X[tested], Y[tested, :-1])
        return (Y[tested, -1] - mean) ** 2

    ours, theirs = squared_errors(challenger), squared_errors(holder)
    gains = theirs - ours
    sure = gains.mean() * np.sqrt(len(gains)) > SURELY * gains.std()
    return bool(sure and ours.mean() < CLEARLY**2 * theirs.mean())
