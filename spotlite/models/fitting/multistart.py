"""Multistart optimization of one kernel's hyperparameters, on growing subsets of the data.

The starts are compared on a small random subset, and the best is refined on larger ones, so that
few steps are left to take on all rows. `at` is the vector (θ, log₁₀ η) of `likelihood.py`.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from spotlite._types import Array, Indices
from spotlite.kernels import Stationary
from spotlite.models.fitting.lbfgs import lbfgs
from spotlite.models.fitting.likelihood import Likelihood, QuadraticModel
from spotlite.models.fitting.newton import newton
from spotlite.models.fitting.nugget import fit_nugget
from spotlite.models.fitting.patches import block_conditioner, choose_patches
from spotlite.models.fitting.progress import Progress
from spotlite.models.fitting.stochastic import maximize_in_rounds
from spotlite.models.gp.cross_validation import CrossValidation
from spotlite.models.gp.hessian import hessian
from spotlite.models.gp.process import Process
from spotlite.solvers.base import Conditioner, Solver
from spotlite.solvers.exact import DIFFERENTIATING, Exact, require_room
from spotlite.solvers.low_rank import LowRank
from spotlite.solvers.matrix_free import MatrixFree

METHODS = ("auto", "newton", "lbfgs")
#: The sizes of the subsets that are fitted exactly. The starts are compared on the first.
SUBSET_POINTS = (256, 512, 1024)
#: Patches are used up to this many ordered variables. Beyond, they are hardly denser than a subset.
MAX_PATCH_DIMS = 4
#: On patches, the kernel's starting θ is tried with these shifts toward shorter length scales.
FINE_SHIFTS = (0, 1.5, 3, 4.5, 6)


class Optimum(NamedTuple):
    score: float  # The value of the criterion, by which kernels are compared.
    at: Array
    process: Process


@dataclass(frozen=True)
class Multistart:
    """The fit of one kernel's hyperparameters to the rows X with the right-hand sides Y."""

    likelihood: Likelihood
    starts: list[Array]
    method: str
    X: Array
    Y: Array
    seed: int
    progress: Progress

    @property
    def needed(self) -> bool:
        """Whether any hyperparameter is free, and the trend leaves residuals to fit it to."""
        return bool(self.likelihood.free.any() and self.Y[:, -1].any())

    @cached_property
    def permutation(self) -> Indices:
        return np.random.default_rng(self.seed).permutation(len(self.X))

    @cached_property
    def subset_starts(self) -> list[Array]:
        """The starts for the fit to all rows, as found by exact fits to random subsets."""
        starts, default = self.starts, self.starts[0]
        for size in SUBSET_POINTS:
            if 1.5 * size < len(self.X) and self.needed:
                rows = np.sort(self.permutation[:size])
                starts = [self._off_plateaus(self._best(Exact(), rows, starts), default)]
        return starts

    @cached_property
    def patch_starts(self) -> list[Array]:
        """`subset_starts`, refined on dense data by the composite likelihood of `patches.py`."""
        likelihood, X, starts = self.likelihood, self.X, self.subset_starts
        dense = len(X) > 1.5 * SUBSET_POINTS[-1] and (~likelihood.factors).sum() <= MAX_PATCH_DIMS
        if not (dense and self.needed):
            return starts
        blocks = choose_patches(X[:, : len(likelihood.factors)], self.permutation)
        condition = block_conditioner(blocks, X, self.Y)
        patch = X[blocks[0]], self.Y[blocks[0], -1], likelihood.factors
        fine = [np.append(likelihood.kernel.start(*patch, shift), -2) for shift in FINE_SHIFTS]
        options = np.clip([*starts, *fine], likelihood.lower, likelihood.upper)
        start = max(options, key=lambda at: likelihood.process(condition, at).log_likelihood)
        by_likelihood = replace(likelihood, criterion="likelihood")
        plain = replace(self, likelihood=by_likelihood, method="lbfgs")
        _, at = plain._local_search(Exact(), condition, start, sum(map(len, blocks)))
        return [np.maximum(at, self._off_plateaus(at, self.starts[0]))]

    def optimum(self, solver: Solver) -> Optimum:
        """Fit the hyperparameters, and condition the GP on all rows with them."""
        likelihood, at = self.likelihood, self._maximize(solver)
        process = likelihood.process(self._prepare(solver, slice(None), at), at)
        if likelihood.criterion != "likelihood":  # Cross-validation residuals do not determine σ².
            validation = CrossValidation(process, generalised=likelihood.criterion == "gcv")
            variance = likelihood.variance_at(at) or validation.variance
            return Optimum(validation.score, at, Process(process.posterior, variance))
        if not likelihood.profiled:
            return Optimum(process.log_likelihood, at, process)
        factor = process.posterior.calibration(process.mix / process.variance**0.5, self.seed)
        calibrated = Process(process.posterior, factor * process.variance)
        return Optimum(process.log_likelihood, at, calibrated)

    def _maximize(self, solver: Solver) -> Array:
        likelihood = self.likelihood
        if not self.needed:
            return self.starts[0]
        if isinstance(solver, MatrixFree):
            solver.check(likelihood.kernel.bind(self.starts[0][:-1], likelihood.factors), self.X)
            few = len(self.X) <= 1.5 * SUBSET_POINTS[0]
            start = self._best(Exact(), slice(None), self.starts) if few else self.patch_starts[0]
            prepare = partial(self._prepare, solver, slice(None))
            return maximize_in_rounds(likelihood, solver, prepare, start, self.seed)
        if isinstance(solver, Exact):
            plain = likelihood.criterion == "likelihood" and self.method != "lbfgs"
            if plain and not likelihood.free[:-1].any():
                return fit_nugget(likelihood, self.X, self.Y)
            require_room(len(self.X), DIFFERENTIATING)
        at = self._best(solver, slice(None), self._starts_for(solver))
        may_degenerate = likelihood.criterion == "gcv" and likelihood.free[:-1].any()
        return self._guard_gcv(at) if may_degenerate else at

    def _starts_for(self, solver: Solver) -> list[Array]:
        """A low-rank solver may not resolve the patches' length scales, so it tries both starts."""
        if not isinstance(solver, LowRank) or self.patch_starts is self.subset_starts:
            return self.patch_starts

        def score(at: Array) -> float:
            rows = self.permutation[: 10 * solver.rank]
            return self.likelihood.process(self._prepare(solver, rows, at), at).log_likelihood

        return [max([*self.subset_starts, *self.patch_starts], key=score)]

    def _guard_gcv(self, at: Array) -> Array:
        """Guard against a degenerate GCV optimum, where a few residuals dominate and vanish.

        If the leave-one-out error there exceeds that of the maximum likelihood fit, θ is taken from
        the latter, and GCV fits only η.
        """
        plain = replace(self.likelihood, criterion="likelihood")
        mle = replace(self, likelihood=plain).optimum(Exact())
        process = plain.process(plain.prepare(Exact(), self.X, self.Y, at, self.seed), at)
        if CrossValidation(process).score > CrossValidation(mle.process).score:
            return at
        lower, upper = (np.append(mle.at[:-1], ends[-1]) for ends in (plain.lower, plain.upper))
        fixed = replace(self.likelihood, lower=lower, upper=upper)
        return replace(self, likelihood=fixed, starts=[mle.at])._maximize(Exact())

    def _best(self, solver: Solver, rows: Indices | slice, starts: list[Array]) -> Array:
        condition, points = self._prepare(solver, rows, starts[0]), len(self.X[rows])
        optima = [self._local_search(solver, condition, start, points) for start in starts]
        return max(optima, key=lambda optimum: optimum[0])[1]

    def _prepare(self, solver: Solver, rows: Indices | slice, at: Array) -> Conditioner:
        condition = self.likelihood.prepare(solver, self.X[rows], self.Y[rows], at, self.seed)
        return self.progress.watch(condition, len(self.X))

    def _off_plateaus(self, at: Array, default: Array) -> Array:
        """Move a subset's optimum off the likelihood's plateaus, where a later fit would stall.

        A fit ends there if its subset misses a variable or the noise, or shows only noise.
        """
        moved = np.append(np.maximum(at[:-1], default[:-1] - 3), np.clip(at[-1], -6, -0.5))
        return np.clip(moved, self.likelihood.lower, self.likelihood.upper)

    def _local_search(
        self, solver: Solver, condition: Conditioner, start: Array, points: int
    ) -> tuple[float, Array]:
        # The tolerances grow with the data, since the likelihood's last digits hardly change a
        # prediction and are costly on many points.
        likelihood, total, exact = self.likelihood, len(self.X), self.method == "newton"
        lower, upper = likelihood.lower, likelihood.upper
        information = (lambda process: -hessian(process)) if exact else Process.information

        def expand(at: Array) -> QuadraticModel:
            process = likelihood.process(condition, at, for_gradient=True)
            return QuadraticModel(likelihood, process, information)

        def per_point(at: Array) -> tuple[float, Array]:
            value, gradient = likelihood.evaluate(condition, at)
            return value / points, gradient / points  # This makes the curvature about one.

        # Newton steps with the average information matrix beat L-BFGS on many points.
        usual = self.method == "auto" and likelihood.criterion == "likelihood"
        applies = usual and isinstance(solver, Exact) and isinstance(likelihood.kernel, Stationary)
        if exact or (applies and total > SUBSET_POINTS[0]):
            last = 1e-7 if exact else min(total / 1000, 1.0) ** 3
            return newton(expand, start, lower, upper, 2.0 if points < total else last)
        steps = np.append(np.ones(len(start) - 1), 2.0)  # The likelihood is flatter in η than in θ.
        return lbfgs(per_point, start, lower, upper, 300, min(3e-13 * total**3, 3e-4), steps)
