"""The checked arguments of `fit` and `update`: values, noise, gradients and integrals."""

from typing import Any, NamedTuple, Self

import numpy as np

from spotlite._checks import is_frame
from spotlite._types import Array
from spotlite.models.data.gradients import Directions
from spotlite.models.data.inputs import Columns, as_targets, as_weights, finite_array
from spotlite.models.data.observations import Observations

#: A known noise is raised to at least this fraction of the median, which bounds the weights.
MIN_NOISE = 1e-8


class TrainingSet(NamedTuple):
    columns: Columns  # They include the factor levels that these data add.
    values: Observations
    gradients: Array | None  # (n, d), NaN where missing and for factors
    means: Observations | None
    gradient_weights: Array | None = None  # (n,), of the derivatives in the user's units

    @classmethod
    def of(
        cls, columns: Columns, X: Any, y: Any, weights: Any, gradients: Any, integrals: Any
    ) -> Self:
        points, columns = columns.encode(X)
        values = Observations(points, as_targets(y, len(points)))
        if weights is not None:
            values = values._replace(roots=np.sqrt(as_weights(weights, points))[:, None])
        slopes = None if gradients is None else _gradients(gradients, columns, len(points))
        means, columns = (None, columns) if integrals is None else _means(integrals, columns)
        return cls(columns, values, slopes, means)

    def with_noise(self, noise: Any, extra: float, nugget: float | None) -> tuple[Self, float]:
        """Weight each value so that its noise variance is `noise` plus `extra`.

        Also returns the nugget that the weights refer to: the given one, or else the median.
        """
        values = self.values
        if values.roots is not None:
            raise ValueError("noise and weights say the same thing: pass only one of them")
        variances = as_variances("noise", noise, len(values.values)) + extra
        if nugget == 0:
            raise ValueError("noise cannot be added to a model with nugget=0: fit with noise=")
        if len(variances) == 0:
            return self, nugget or extra
        if nugget is None:
            median = np.median(variances[variances > 0]) if variances.any() else 0.0
            nugget = max(median, 1e-10 * values.values.var()) or 1e-10
        roots = np.sqrt(nugget / np.maximum(variances, MIN_NOISE * nugget))[:, None]
        return self._replace(values=values._replace(roots=roots)), nugget

    def with_gradient_noise(self, noise: Any, nugget: float | None) -> Self:
        """Weight the derivatives so that their noise variance is `noise`, if that is given."""
        if noise is None:
            return self
        variances = as_variances("gradient_noise", noise, len(self.values.values))
        if not (nugget and variances.all()):
            raise ValueError("gradient_noise must be positive, and needs noise= for the values too")
        return self._replace(gradient_weights=nugget / variances)

    def observations(self, derivatives: Directions | None) -> Observations:
        """The values, then the derivatives, then the means over boxes."""
        found, factors = self.values, self.columns.factors
        if derivatives and self.gradients is not None:
            slopes = derivatives.observe(found, self.gradients, factors, self.gradient_weights)
            found = found.concatenate(slopes)
        return found.concatenate(self.means) if self.means else found


def as_variances(name: str, given: Any, rows: int) -> Array:
    """Check `given`, and broadcast it to a variance of zero or more for each row."""
    variances = finite_array(name, given)
    if variances.shape not in ((), (rows,)) or (variances < 0).any():
        raise ValueError(
            f"{name} must be a variance of zero or more, or one for each of X's {rows} rows, "
            f"got {given!r}"
        )
    return variances + np.zeros(rows)


def _gradients(given: Any, columns: Columns, rows: int) -> Array | None:
    ordered, names = ~columns.factors, columns.names
    if is_frame(given) and names is not None:
        if unknown := [name for name in given.columns if name not in names]:
            raise ValueError(f"gradients has the columns {unknown}, which X lacks")
        given = given.reindex(columns=names).to_numpy(dtype=float, na_value=np.nan)
    table = finite_array("gradients", given, missing=True)
    if table.shape == (rows,) and ordered.sum() == 1:
        table = table[:, None]
    if table.shape not in ((rows, len(ordered)), (rows, ordered.sum())):
        raise ValueError(
            f"gradients must have the shape of X, ({rows}, {len(ordered)}), with NaN for what is "
            f"unknown, got {table.shape}"
        )
    G = np.full((rows, len(ordered)), np.nan)
    G[:, ordered] = table[:, ordered] if table.shape[1] == len(ordered) else table
    return None if np.isnan(G).all() else G


def _means(integrals: Any, columns: Columns) -> tuple[Observations | None, Columns]:
    def corner(given: Any) -> list[Any]:
        if hasattr(given, "keys") and columns.names:  # a dict, or a row of a DataFrame
            return [given[name] for name in columns.names]
        return list(given) if np.ndim(given) else [given]

    try:
        boxes = [(corner(lower), corner(upper), value) for lower, upper, value in integrals]
        if not boxes:
            return None, columns
        lowers, uppers, totals = zip(*boxes, strict=True)
        lower, columns = columns.encode(lowers)
        upper, columns = columns.encode(uppers)
        values = as_targets(totals, len(lower))
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            "integrals must list (lower, upper, value), where the corners are like rows of X "
            f"({type(error).__name__}: {error})"
        ) from None
    widths = upper - lower
    if (widths < 0).any() or widths[:, columns.factors].any():
        raise ValueError("integrals must have lower <= upper, and one level of each factor")
    if not widths.any(axis=1).all():
        raise ValueError("integrals has a box without any width: pass a single value in X and y")
    volumes = np.where(widths > 0, widths, 1.0).prod(axis=1)
    jacobian = -float(np.log(volumes).sum())
    return Observations(lower + widths / 2, values / volumes, None, widths, None, jacobian), columns
