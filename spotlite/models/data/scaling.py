"""Standardizes a training set into the rows and right-hand sides that a solver takes.

The GP models the residuals of a first estimate of the trend, divided by the largest of them.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from spotlite._checks import one_of, whole_number
from spotlite._types import Array
from spotlite.kernels.derivatives import Projection
from spotlite.models.data.gradients import Directions
from spotlite.models.data.inputs import Columns, require_rows
from spotlite.models.data.observations import Layout, Observations, spans_of
from spotlite.models.data.training_set import TrainingSet
from spotlite.models.data.trends import Trend

#: Residuals below this fraction of the data are rounding error, and are set to zero.
ROUNDING_LEVEL = 1e-13
#: If fewer terms than data fit them exactly, the scale is this fraction of the data's range.
EXACT_FIT_SCALE = 1e-8


class System(NamedTuple):
    X: Array  # The rows, see `Layout`.
    Y: Array  # The right-hand sides: the trend's basis, then the standardized data.
    jacobian: float  # The log determinant of the map from the user's data to the standardized data.


@dataclass(frozen=True)
class Scaling:
    columns: Columns
    layout: Layout
    derivatives: Directions | None
    trend: Trend
    offset: Array  # The coefficients of the first estimate of the trend.
    scale: float
    weight: float  # The user's weight that becomes one, so that its noise is the solver's nugget.

    @classmethod
    def of(cls, data: TrainingSet, trend: Any, subspace: Any) -> tuple[Self, System]:
        """Choose the scaling for the data of a fit, and apply it to them."""
        values, columns, derivatives = data.values, data.columns, None
        if isinstance(subspace, str):
            one_of("subspace", subspace, ["auto"])
        elif subspace is not None:
            subspace = whole_number("subspace", subspace, 1)
        if data.gradients is not None:
            spans, spread = spans_of(values.points), float(values.values.std())
            derivatives = Directions.of(data.gradients, spans, spread, columns.factors, subspace)
        elif isinstance(subspace, int):
            raise ValueError("subspace is learned from gradients: pass gradients= to fit")
        observations = data.observations(derivatives)
        require_rows(observations.values)
        basis = Trend.of(trend, observations, columns)
        F, y = basis.observe(observations, columns), observations.values
        if basis.transform is None:  # The midrange leaves exactly zero of constant data.
            directions = observations.directions
            function_values = y if directions is None else y[~directions.any(axis=1)]
            offset = np.full(F.shape[1], function_values.min() / 2 + function_values.max() / 2)
            residuals = y - F @ offset
        else:
            residuals = y - F @ (offset := y @ F)
            residuals *= np.abs(residuals).max() > ROUNDING_LEVEL * np.abs(y).max()
        fallback = np.ptp(y) * (EXACT_FIT_SCALE if len(y) > F.shape[1] else 1)
        scale = float(np.abs(residuals).max() or fallback) or 1.0
        weight = 1.0 if observations.roots is None else float(np.median(observations.roots)) ** 2
        scaling = cls(columns, observations.layout, derivatives, basis, offset, scale, weight)
        return scaling, scaling._system(observations, F, residuals)

    def extended(self, data: TrainingSet, known: Array) -> tuple[Self, System]:
        """Apply the scaling to an update's data, which may add levels and kinds of observation."""
        columns, derivatives = data.columns, self.derivatives
        if data.gradients is not None and derivatives is None:
            spans, spread = spans_of(known[:, : len(columns.factors)]), self.scale / 2
            derivatives = Directions.of(data.gradients, spans, spread, columns.factors, None)
        observations = data.observations(derivatives)
        layout = self.layout | observations.layout
        scaling = replace(self, columns=columns, layout=layout, derivatives=derivatives)
        F = self.trend.observe(observations, columns)
        return scaling, scaling._system(observations, F, observations.values - F @ self.offset)

    @property
    def projection(self) -> Projection | None:
        return self.derivatives.projection if self.derivatives else None

    def queries(self, points: Array) -> Array:
        """The rows at which a solver predicts the function's values at `points`."""
        return self.layout.pack(Observations(points, points[:, 0])) if any(self.layout) else points

    def _system(self, observations: Observations, F: Array, residuals: Array) -> System:
        Y = np.column_stack([F, residuals / self.scale])
        jacobian = observations.jacobian - len(Y) * np.log(self.scale)
        if self.layout.roots:
            given = np.ones((len(Y), 1)) if observations.roots is None else observations.roots
            observations = observations._replace(roots=(roots := given / np.sqrt(self.weight)))
            Y, jacobian = Y * roots, jacobian + np.log(roots).sum()
        return System(self.layout.pack(observations), Y, float(jacobian))
