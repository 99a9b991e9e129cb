"""The climb to the best hyperparameters, through fits to ever more of the observations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from spotlite._types import Array, Indices
from spotlite.kernels import Stationary
from spotlite.models.fitting.lbfgs import climb
from spotlite.models.fitting.likelihood import Expansion, Likelihood
from spotlite.models.fitting.newton import newton
from spotlite.models.fitting.nugget import fit_nugget
from spotlite.models.fitting.patches import choose_patches, patchwork
from spotlite.models.fitting.progress import Progress
from spotlite.models.fitting.stochastic import climb_in_rounds
from spotlite.models.gp.cross_validation import CrossValidation
from spotlite.models.gp.hessian import hessian
from spotlite.models.gp.process import Process
from spotlite.solvers import Exact
from spotlite.solvers.base import Conditioner, Solver
from spotlite.solvers.exact import DIFFERENTIATING, require_room
from spotlite.solvers.low_rank import LowRank
from spotlite.solvers.matrix_free import MatrixFree

METHODS = ("auto", "newton", "lbfgs")
#: Starts are compared on this many points, where a climb costs milliseconds.
SCOUTING_POINTS = 256
#: A fit to many points goes through exact fits to this many.
SUBSET_POINTS = (512, 1024)
#: In more ordered variables, a patch of neighbours is hardly denser than a subset.
PATCHED = 4
#: On patches, the kernel's start is tried with these shifts toward more detail.
FINE_SHIFTS = (0, 1.5, 3, 4.5, 6)


class Top(NamedTuple):
    score: float  # by the criterion, to compare kernels
    at: Array
    process: Process


@dataclass(frozen=True)
class Fitting:
    """The fit of one kernel to the rows X with the right sides Y."""

    likelihood: Likelihood
    starts: list[Array]
    method: str
    X: Array
    Y: Array
    seed: int
    progress: Progress

    @property
    def needed(self) -> bool:
        """Whether anything is free, and the data say anything of it."""
        return bool(self.likelihood.free.any() and self.Y[:, -1].any())

    @cached_property
    def order(self) -> Indices:
        """Of the rows, at random."""
        return np.random.default_rng(self.seed).permutation(len(self.X))

    @cached_property
    def scouted(self) -> list[Array]:
        """The starts for all rows, after exact fits to subsets of them."""
        starts, default = self.starts, self.starts[0]
        for size in (SCOUTING_POINTS, *SUBSET_POINTS):
            if 1.5 * size < len(self.X) and self.needed:
                rows = np.sort(self.order[:size])
                starts = [self._off_plateaus(self._best(Exact(), rows, starts), default)]
        return starts

    @cached_property
    def detailed(self) -> list[Array]:
        """The same starts, or a better one if patches of neighbours show what subsets miss."""
        likelihood, X, starts = self.likelihood, self.X, self.scouted
        dense = len(X) > 1.5 * SUBSET_POINTS[-1] and (~likelihood.factors).sum() <= PATCHED
        if not (dense and self.needed):
            return starts
        blocks = choose_patches(X[:, : len(likelihood.factors)], self.order)
        condition = patchwork(blocks, X, self.Y)
        patch = X[blocks[0]], self.Y[blocks[0], -1], likelihood.factors
        fine = [np.append(likelihood.kernel.start(*patch, shift), -2) for shift in FINE_SHIFTS]
        options = np.clip([*starts, *fine], likelihood.lower, likelihood.upper)
        start = max(options, key=lambda at: likelihood.process(condition, at).log_likelihood)
        unvalidated = replace(likelihood, criterion="likelihood")
        plain = replace(self, likelihood=unvalidated, method="lbfgs")
        _, at = plain._climb(Exact(), condition, start, sum(map(len, blocks)))
        return [np.maximum(at, self._off_plateaus(at, self.starts[0]))]

    def top(self, solver: Solver) -> Top:
        """The process with the best hyperparameters."""
        likelihood, at = self.likelihood, self._maximize(solver)
        process = likelihood.process(self._prepare(solver, slice(None), at), at)
        if likelihood.criterion != "likelihood":  # its residuals do not depend on the variance
            validation = CrossValidation(process, pooled=likelihood.criterion == "gcv")
            variance = likelihood.variance_at(at) or validation.variance
            return Top(validation.score, at, Process(process.posterior, variance))
        if not likelihood.profiled:
            return Top(process.log_likelihood, at, process)
        factor = process.posterior.calibration(process.mix / process.variance**0.5, self.seed)
        calibrated = Process(process.posterior, factor * process.variance)
        return Top(process.log_likelihood, at, calibrated)

    def _maximize(self, solver: Solver) -> Array:
        likelihood = self.likelihood
        if not self.needed:
            return self.starts[0]
        if isinstance(solver, MatrixFree):
            solver.check(likelihood.kernel.bind(self.starts[0][:-1], likelihood.factors), self.X)
            few = len(self.X) <= 1.5 * SCOUTING_POINTS
            start = self._best(Exact(), slice(None), self.starts) if few else self.detailed[0]
            prepare = partial(self._prepare, solver, slice(None))
            return climb_in_rounds(likelihood, solver, prepare, start, self.seed)
        if isinstance(solver, Exact):
            plain = likelihood.criterion == "likelihood" and self.method != "lbfgs"
            if plain and not likelihood.free[:-1].any():
                return fit_nugget(likelihood, self.X, self.Y)
            require_room(len(self.X), DIFFERENTIATING)
        at = self._best(solver, slice(None), self._starts_for(solver))
        doubtful = likelihood.criterion == "gcv" and likelihood.free[:-1].any()
        return self._unless_false(at) if doubtful else at

    def _starts_for(self, solver: Solver) -> list[Array]:
        """Low rank may be unable to follow the detail, and then does better without."""
        if not isinstance(solver, LowRank) or self.detailed is self.scouted:
            return self.detailed

        def score(at: Array) -> float:
            rows = self.order[: 10 * solver.rank]
            return self.likelihood.process(self._prepare(solver, rows, at), at).log_likelihood

        return [max([*self.scouted, *self.detailed], key=score)]

    def _unless_false(self, at: Array) -> Array:
        """θ can hand all of GCV to a few residuals, and make those vanish. If the leave-one-out
        error is then above that at the likelihood's top, θ is taken from there, and GCV fits η.
        """
        plain = replace(self.likelihood, criterion="likelihood")
        rival = replace(self, likelihood=plain).top(Exact())
        process = plain.process(plain.prepare(Exact(), self.X, self.Y, at, self.seed), at)
        if CrossValidation(process).score > CrossValidation(rival.process).score:
            return at
        lower, upper = (np.append(rival.at[:-1], ends[-1]) for ends in (plain.lower, plain.upper))
        held = replace(self.likelihood, lower=lower, upper=upper)
        return replace(self, likelihood=held, starts=[rival.at])._maximize(Exact())

    def _best(self, solver: Solver, rows: Indices | slice, starts: list[Array]) -> Array:
        condition, points = self._prepare(solver, rows, starts[0]), len(self.X[rows])
        tops = [self._climb(solver, condition, start, points) for start in starts]
        return max(tops, key=lambda top: top[0])[1]

    def _prepare(self, solver: Solver, rows: Indices | slice, at: Array) -> Conditioner:
        condition = self.likelihood.prepare(solver, self.X[rows], self.Y[rows], at, self.seed)
        return self.progress.watch(condition, len(self.X))

    def _off_plateaus(self, at: Array, default: Array) -> Array:
        """A subset can miss a variable, or the noise, or see only noise. The likelihood is flat
        there, so a fit to more points would never find its way back.
        """
        moved = np.append(np.maximum(at[:-1], default[:-1] - 3), np.clip(at[-1], -6, -0.5))
        return np.clip(moved, self.likelihood.lower, self.likelihood.upper)

    def _climb(
        self, solver: Solver, condition: Conditioner, start: Array, points: int
    ) -> tuple[float, Array]:
        # The last digits of the likelihood change no prediction. Chase them only where it is cheap.
        likelihood, total, exact = self.likelihood, len(self.X), self.method == "newton"
        lower, upper = likelihood.lower, likelihood.upper

        def expand(at: Array) -> Expansion:
            process = likelihood.process(condition, at, for_gradient=True)
            return Expansion(likelihood, process, _observed if exact else Process.information)

        def per_point(at: Array) -> tuple[float, Array]:
            value, gradient = likelihood.evaluate(condition, at)
            return value / points, gradient / points  # so that the curvature is about one

        if exact or (self._informed and isinstance(solver, Exact)):
            last = 1e-7 if exact else min(total / 1000, 1.0) ** 3
            return newton(expand, start, lower, upper, 2.0 if points < total else last)
        steps = np.append(np.ones(len(start) - 1), 2.0)  # the likelihood is flatter in the nugget
        return climb(per_point, start, lower, upper, 300, min(3e-13 * total**3, 3e-4), steps)

    @property
    def _informed(self) -> bool:
        """Whether the average information is to be had, and pays."""
        usual = self.method == "auto" and self.likelihood.criterion == "likelihood"
        large = len(self.X) > SCOUTING_POINTS
        return usual and large and isinstance(self.likelihood.kernel, Stationary)


def _observed(process: Process) -> Array:
    return -hessian(process)
