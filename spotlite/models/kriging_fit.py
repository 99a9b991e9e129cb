"""A fitted Kriging model, in the user's units. It is replaced whole, so a failure harms nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.models.data.inputs import Columns
from spotlite.models.data.scaling import Coding
from spotlite.models.data.training_set import Reading
from spotlite.models.fitting.settings import Settings
from spotlite.models.fitting.solver_choice import SolverChoice
from spotlite.models.gp.cross_validation import CrossValidation
from spotlite.models.gp.predictions import Gaussian, Prediction
from spotlite.models.gp.process import Process
from spotlite.solvers.base import Solver


@dataclass(frozen=True)
class Fit:
    coding: Coding
    settings: Settings
    choice: SolverChoice
    kernel: Kernel  # as the user knows it
    solver: Solver
    process: Process
    jacobian: float
    seed: int

    @property
    def columns(self) -> Columns:
        return self.coding.columns

    @property
    def batch(self) -> int:
        return self.process.posterior.batch

    def extended(self, reading: Reading) -> Fit:
        """With these data too. Another solver or a new kind of row needs a new factorization."""
        old = self.process.posterior
        coding, (X, Y, jacobian) = self.coding.extended(reading, old.X)
        if len(X) == 0:
            return self
        solver = self.choice.for_update(self.solver, coding.layout, len(old.X) + len(X))
        if solver is self.solver and coding.layout == self.coding.layout:
            posterior = old.extend(X, Y)
        else:
            kernel = coding.wrap(self.kernel).bind(old.kernel.theta, old.kernel.factors)
            known = coding.layout.pack(self.coding.layout.unpack(old.X, old.Y[:, -1]))
            X, Y = np.vstack([known, X]), np.vstack([old.Y, Y])
            posterior = solver.prepare(kernel, X, Y, old.nugget, self.seed)(kernel, old.nugget)
        process, jacobian = Process(posterior, self.process.variance), self.jacobian + jacobian
        return replace(self, coding=coding, solver=solver, process=process, jacobian=jacobian)

    def mean(self, points: Array, columns: Columns) -> Array:
        Q, basis = self._queries(points, columns)
        return self._in_units(self.process.mean(Q, basis), basis)

    def moments(self, points: Array, columns: Columns) -> tuple[Array, Array]:
        Q, basis = self._queries(points, columns)
        mean, variance = self.process.moments(Q, basis)
        return self._in_units(mean, basis), self.coding.scale * np.sqrt(variance)

    def linearize(self, points: Array, columns: Columns) -> Prediction:
        (Q, basis), scale = self._queries(points, columns), self.coding.scale
        slopes = self.coding.trend.slopes(points, columns)
        at = self.process.linearize(Q, basis, slopes)
        rise = scale * at.mean_gradient
        return Prediction(
            self._in_units(at.mean, basis),
            scale * (scale * at.variance),
            rise if slopes is None else rise + slopes @ self.coding.offset,
            scale * (scale * at.variance_gradient),
        )

    def joint(self, points: Array, columns: Columns, prior: bool = False) -> Gaussian:
        Q, basis = self._queries(points, columns)
        found = self.process.prior(Q, basis) if prior else self.process.joint(Q, basis)
        deviation = self.coding.scale * found.deviation
        return found._replace(mean=self._in_units(found.mean, basis), deviation=deviation)

    def leave_one_out(self) -> tuple[Array, Array]:
        process = self.exact("leave_one_out")
        validation, X = CrossValidation(process), process.posterior.X
        known = self.coding.layout.unpack(X, X[:, 0])
        unit = self.coding.scale / (1.0 if known.roots is None else known.roots[:, 0])
        extras = [part for part in (known.directions, known.widths) if part is not None]
        plain = ~np.hstack([X[:, :0], *extras]).any(axis=1)
        with np.errstate(divide="ignore"):
            std = unit * np.sqrt(process.variance / validation.precision)
        return np.where(std < np.inf, unit * validation.residual, np.nan)[plain], std[plain]

    def likelihood_gradients(self) -> tuple[Array, Array]:
        """In the training points, for a flat trend, and in (θ, log₁₀ variance, log₁₀ nugget)."""
        process = self.process
        by_points = process.posterior.input_gradient(process.mix / math.sqrt(process.variance))
        by_theta, by_ratio, by_variance = process.likelihood_gradient()
        by_sizes = math.log(10) * np.array([by_variance - by_ratio, by_ratio])
        return by_points, np.append(by_theta, by_sizes)

    def exact(self, purpose: str) -> Process:
        """The process, if its solver is the exact one."""
        if self.solver.name != "exact":
            raise ValueError(f"{purpose} needs solver='exact', not {self.solver.name!r}")
        return self.process

    def _queries(self, points: Array, columns: Columns) -> tuple[Array, Array]:
        return self.coding.queries(points), self.coding.trend(points, columns)

    def _in_units(self, mean: Array, basis: Array) -> Array:
        return basis @ self.coding.offset + self.coding.scale * mean
