"""The state of a fitted `Kriging` model, which converts predictions to the user's units.

It is immutable, so a fit or an update that fails leaves the model as it was.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.models.data.inputs import Columns
from spotlite.models.data.scaling import Scaling
from spotlite.models.data.training_set import TrainingSet
from spotlite.models.fitting.settings import FitSettings
from spotlite.models.fitting.solver_choice import SolverChoice
from spotlite.models.gp.cross_validation import CrossValidation
from spotlite.models.gp.predictions import Gaussian, Prediction
from spotlite.models.gp.process import Process
from spotlite.solvers.base import Solver


@dataclass(frozen=True)
class KrigingFit:
    scaling: Scaling
    settings: FitSettings
    choice: SolverChoice
    kernel: Kernel  # The user's kernel, without wrappers or θ.
    solver: Solver
    process: Process
    jacobian: float
    seed: int

    @property
    def columns(self) -> Columns:
        return self.scaling.columns

    @property
    def batch(self) -> int:
        return self.process.posterior.batch

    def extended(self, data: TrainingSet) -> Self:
        """Add data. The factorization is extended, unless the solver or the layout changes."""
        old = self.process.posterior
        scaling, (X, Y, jacobian) = self.scaling.extended(data, old.X)
        if len(X) == 0:
            return self
        solver = self.choice.for_update(self.solver, scaling.layout, len(old.X) + len(X))
        if solver is self.solver and scaling.layout == self.scaling.layout:
            posterior = old.extend(X, Y)
        else:
            kernel = scaling.layout.wrap(self.kernel, scaling.projection)
            kernel = kernel.bind(old.kernel.theta, old.kernel.factors)
            known = scaling.layout.pack(self.scaling.layout.unpack(old.X, old.Y[:, -1]))
            X, Y = np.vstack([known, X]), np.vstack([old.Y, Y])
            posterior = solver.prepare(kernel, X, Y, old.nugget, self.seed)(kernel, old.nugget)
        process, jacobian = Process(posterior, self.process.variance), self.jacobian + jacobian
        return replace(self, scaling=scaling, solver=solver, process=process, jacobian=jacobian)

    def mean(self, points: Array, columns: Columns) -> Array:
        Q, basis = self._queries(points, columns)
        return self._in_units(self.process.mean(Q, basis), basis)

    def moments(self, points: Array, columns: Columns) -> tuple[Array, Array]:
        Q, basis = self._queries(points, columns)
        mean, variance = self.process.moments(Q, basis)
        return self._in_units(mean, basis), self.scaling.scale * np.sqrt(variance)

    def linearize(self, points: Array, columns: Columns) -> Prediction:
        (Q, basis), scale = self._queries(points, columns), self.scaling.scale
        slopes = self.scaling.trend.slopes(points, columns)
        at = self.process.linearize(Q, basis, slopes)
        mean, mean_gradient = self._in_units(at.mean, basis), scale * at.mean_gradient
        if slopes is not None:
            mean_gradient += slopes @ self.scaling.offset
        variance, gradient = scale * (scale * at.variance), scale * (scale * at.variance_gradient)
        return Prediction(mean, variance, mean_gradient, gradient)

    def joint(self, points: Array, columns: Columns, prior: bool = False) -> Gaussian:
        Q, basis = self._queries(points, columns)
        found = self.process.prior(Q, basis) if prior else self.process.joint(Q, basis)
        deviation = self.scaling.scale * found.deviation
        return found._replace(mean=self._in_units(found.mean, basis), deviation=deviation)

    def leave_one_out(self) -> tuple[Array, Array]:
        process = self.exact("leave_one_out")
        validation, X = CrossValidation(process), process.posterior.X
        known = self.scaling.layout.unpack(X, X[:, 0])
        unit = self.scaling.scale / (1.0 if known.roots is None else known.roots[:, 0])
        extras = [part for part in (known.directions, known.widths) if part is not None]
        plain = ~np.hstack([X[:, :0], *extras]).any(axis=1)
        with np.errstate(divide="ignore"):
            std = unit * np.sqrt(process.variance / validation.precision)
        return np.where(std < np.inf, unit * validation.residual, np.nan)[plain], std[plain]

    def likelihood_gradients(self) -> tuple[Array, Array]:
        """The log likelihood's gradients in X and in (θ, log₁₀ variance, log₁₀ nugget).

        The first is right only for a constant trend or none.
        """
        process = self.process
        by_points = process.posterior.input_gradient(process.mix / math.sqrt(process.variance))
        by_theta, by_ratio, by_variance = process.likelihood_gradient()
        by_sizes = math.log(10) * np.array([by_variance - by_ratio, by_ratio])
        return by_points, np.append(by_theta, by_sizes)

    def exact(self, purpose: str) -> Process:
        """The process. Raises an error that names `purpose` unless the solver is the exact one."""
        if self.solver.name != "exact":
            raise ValueError(f"{purpose} needs solver='exact', not {self.solver.name!r}")
        return self.process

    def _queries(self, points: Array, columns: Columns) -> tuple[Array, Array]:
        return self.scaling.queries(points), self.scaling.trend(points, columns)

    def _in_units(self, mean: Array, basis: Array) -> Array:
        return basis @ self.scaling.offset + self.scaling.scale * mean
