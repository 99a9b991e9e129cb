"""Multi-output regression: an independent model for each of the m columns of y.

Data and predictions have the column as their last axis, as in scikit-learn's
`GaussianProcessRegressor`. Hyperparameters have it as their first, like a linear model's `coef_`.
"""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from spotlite import _memory
from spotlite._checks import blaming, is_frame
from spotlite._types import Array
from spotlite.models.data.inputs import Columns, as_array, as_weights, finite_array
from spotlite.models.data.training_set import as_variances
from spotlite.models.gp.predictions import Gaussian, Prediction

#: How much deeper in the stack a column's `fit` or `update` runs than the one that the user called.
FRAMES = 2
#: The constructor arguments that may be given for each column, and their axes for one column.
HYPERPARAMETERS = {"theta": 1, "variance": 0, "nugget": 0}


def has_several_columns(y: Any) -> bool:
    """Whether y is (n, m) with m ≥ 2. A y of shape (n, 1) is a single output."""
    shape = y.shape if hasattr(y, "shape") else as_array("y", y).shape
    return len(shape) == 2 and shape[1] > 1


@dataclass(frozen=True)
class Outputs:
    """The columns of y, and the split of each argument among them."""

    count: int
    names: list[Hashable] | None

    @classmethod
    def of(cls, y: Any) -> Self:
        names = list(y.columns) if is_frame(y) else None
        if names is not None and len(set(names)) < len(names):
            raise ValueError(f"y has repeated column names: {names}")
        return cls(_table("y", y).shape[1], names)

    @property
    def labels(self) -> list[str]:
        return [f"column {name!r} of y" for name in self.names or range(self.count)]

    def targets(self, y: Any, rows: int) -> Array:
        """y as a finite (n, m) array. A DataFrame's columns are matched by name, like X's."""
        if self.names is not None and is_frame(y):
            if missing := [name for name in self.names if name not in y.columns]:
                raise ValueError(f"y lacks the columns {missing}, which the model was fitted on")
            y = y[self.names]
        table = _table("y", y)
        if table.shape != (rows, self.count) and (rows, table.shape) != (0, (0,)):
            raise ValueError(
                f"y must have shape ({rows}, {self.count}), a row for each row of X and a column "
                f"for each of the model's outputs, got {table.shape}"
            )
        parts = list(table.reshape(rows, self.count).T)
        return np.column_stack(self.each(lambda part: finite_array("y", part), parts))

    def each(self, function: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
        """Apply `function` to each column's part. Its errors name the column."""
        found = []
        for label, part in zip(self.labels, parts, strict=True):
            with blaming(label):
                found.append(function(part))
        return found

    def split(self, y: Any, rows: int, data: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Each column's keyword arguments for `fit` or `update`."""
        parts = {"y": list(self.targets(y, rows).T)}
        for name, given in data.items():
            if given is None:
                continue
            if name == "gradients":
                parts[name] = self._gradients(given, rows)
            elif name == "integrals":
                parts[name] = self._integrals(given)
            else:
                parts[name] = self._by_row(name, given, rows)
        return [{name: part[k] for name, part in parts.items()} for k in range(self.count)]

    def hyperparameter(self, name: str, given: Any) -> list[Any]:
        """A value for each column: its own if `given` has an extra first axis, or else the same."""
        if _axes(given) <= HYPERPARAMETERS[name]:
            return [given] * self.count
        if hasattr(given, "iloc"):  # a Series or a DataFrame, with a row for each column
            given = given.iloc[self._order(name, given.index)].to_numpy()
        if len(given) != self.count:
            raise ValueError(f"{name} is given for {len(given)} columns, but y has {self.count}")
        return list(given)

    def _by_row(self, name: str, given: Any, rows: int) -> list[Any]:
        """Weights or variances, which the columns either share or have for themselves."""

        def checked(part: Any) -> Array:
            if name == "weights":
                return as_weights(part, range(rows))
            return as_variances(name, part, rows)

        if is_frame(given) and given.shape[1] > 1:
            given = given.iloc[:, self._order(name, given.columns)]
        table, m = _table(name, given), self.count
        if table.shape in ((), (rows,), (rows, 1)):
            return [checked(table.ravel() if table.ndim else table)] * m
        if table.shape not in ((rows, m), (1, m)):
            raise ValueError(
                f"{name} must have shape ({rows},) for all columns of y, ({rows}, {m}) for each, "
                f"or (1, {m}) for all rows, got {table.shape}"
            )
        return self.each(checked, [part.squeeze() for part in table.T])

    def _gradients(self, given: Any, rows: int) -> list[Any]:
        table = as_array("gradients", given)
        if table.ndim != 3 or table.shape[::2] != (rows, self.count):
            raise ValueError(
                f"gradients must have shape ({rows}, variables, {self.count}), with the columns "
                f"of y as the last axis and NaN for what is unknown, got {table.shape}"
            )
        parts = list(np.moveaxis(table, -1, 0))
        return self.each(lambda part: finite_array("gradients", part, missing=True), parts)

    def _integrals(self, given: Any) -> list[Any]:
        message = (
            "integrals must list (lower, upper, values), with a value for each of the "
            f"{self.count} columns of y"
        )
        try:
            boxes = [(lower, upper, values) for lower, upper, values in given]
        except (TypeError, ValueError):
            raise ValueError(message) from None
        parts: list[list[Any]] = [[] for _ in range(self.count)]
        for lower, upper, values in boxes:
            if hasattr(values, "iloc"):
                values = values.iloc[self._order("integrals", values.index)]
            if (totals := as_array("integrals", values)).shape != (self.count,):
                raise ValueError(f"{message}, got {values!r}")
            for part, total in zip(parts, totals, strict=True):
                part.append((lower, upper, total))
        return parts

    def _order(self, name: str, index: Any) -> list[int]:
        """Where each column is in a pandas index: by name, or by position if no name is shared."""
        found, names = list(index), self.names or []
        if not set(found) & set(names):
            return list(range(len(found)))
        if missing := [each for each in names if each not in found]:
            raise ValueError(f"{name} names some columns of y, but lacks {missing}")
        return [found.index(each) for each in names]


class IndependentGaussians(NamedTuple):
    """The joint distribution of all columns, between which there is no covariance."""

    parts: list[Gaussian]

    @property
    def mean(self) -> Array:
        return np.stack([part.mean for part in self.parts], axis=-1)

    def covariance(self) -> Array:
        q, m = len(self.parts[0].mean), len(self.parts)
        work = f"the covariance of {q:,} points in {m} columns"
        _memory.require(2 * m * q * q, work, "ask for fewer points")
        return np.stack([part.covariance() for part in self.parts], axis=-1)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Samples as (size, q, m). The first rows do not depend on `size`."""
        # A stream for each column, seeded by drawing, since not every Generator can spawn.
        streams = map(np.random.default_rng, rng.integers(2**63, size=len(self.parts)))
        draws = [part.draw(size, own) for part, own in zip(self.parts, streams, strict=True)]
        return np.stack(draws, axis=-1)


@dataclass(frozen=True)
class MultiOutput:
    """A fitted model for each column, behind the methods of a single fit.

    Only copies of the models are changed, so a failure in one column leaves all as they were.
    `method` is always that of `Kriging` or `RBF` itself: a subclass's override has already run,
    on the whole of y.
    """

    outputs: Outputs
    models: tuple[Any, ...]

    @classmethod
    def of(cls, template: Any, y: Any) -> Self:
        """Copies of `template`, each with its column's hyperparameters, for `fitted_by`."""
        outputs = Outputs.of(y)
        models = tuple(copy.copy(template) for _ in range(outputs.count))
        for model, label in zip(models, outputs.labels, strict=True):
            model._output_label = label
        for name in filter(vars(template).__contains__, HYPERPARAMETERS):
            values = outputs.hyperparameter(name, getattr(template, name))
            for model, value in zip(models, values, strict=True):
                setattr(model, name, value)
        return cls(outputs, models)

    def fitted_by(
        self, method: Callable[..., Any], columns: Columns, X: Any, y: Any, **data: Any
    ) -> Self:
        """Call `fit` or `update` on a copy of each column's model, with that column's data."""
        rows = len(columns.encode(X)[0])  # First, so that a fault of X is blamed on no column.
        models = tuple(map(copy.copy, self.models))
        parts = self.outputs.split(y, rows, data)
        for label, model, part in zip(self.outputs.labels, models, parts, strict=True):
            with blaming(label):
                method(model, X, **part)
        return replace(self, models=models)

    def each(self, method: Callable[[Any], Any]) -> list[Any]:
        """The result of `method` for each column's model."""
        return self.outputs.each(method, self.models)

    def attribute(self, name: str) -> Any:
        """A fitted attribute, with an entry for each column."""
        return stacked([getattr(model, name) for model in self.models])

    @property
    def columns(self) -> Columns:
        return self.models[0]._fit.columns

    @property
    def batch(self) -> int:
        return min(model._fit.batch for model in self.models)

    def mean(self, points: Array, columns: Columns) -> Array:
        return np.stack(self.each(lambda model: model._fit.mean(points, columns)), axis=-1)

    def moments(self, points: Array, columns: Columns) -> tuple[Array, Array]:
        mean, std = _by_field(self.each(lambda model: model._fit.moments(points, columns)))
        return mean, std

    def linearize(self, points: Array, columns: Columns) -> Prediction:
        parts = self.each(lambda model: model._fit.linearize(points, columns))
        return Prediction(*_by_field(parts))

    def joint(self, points: Array, columns: Columns, **options: Any) -> IndependentGaussians:
        parts = self.each(lambda model: model._fit.joint(points, columns, **options))
        return IndependentGaussians(parts)

    def leave_one_out(self) -> tuple[Array, Array]:
        residual, std = _by_field(self.each(lambda model: model._fit.leave_one_out()))
        return residual, std


def stacked(values: Sequence[Any]) -> Any:
    """An array along a new first axis if all are numbers of one shape, and otherwise a list."""
    numeric = all(isinstance(value, float | np.ndarray) for value in values)
    return np.array(values) if numeric and len(set(map(np.shape, values))) == 1 else list(values)


def _by_field(parts: list[Any]) -> list[Array]:
    return [np.stack(field, axis=-1) for field in zip(*parts, strict=True)]


def _table(name: str, data: Any) -> Any:
    """An array that keeps its mask, so that a masked entry is reported with its column."""
    return data if np.ma.isMaskedArray(data) else as_array(name, data)


def _axes(value: Any) -> int:
    """Like `np.ndim`, but also of lists whose rows differ in length."""
    if isinstance(value, list | tuple):
        return 1 + max(map(_axes, value), default=0)
    return getattr(value, "ndim", 0)
