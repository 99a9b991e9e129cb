"""Checks a user's arrays and DataFrames, and encodes them as float arrays, with times in days.

Some error messages contain the exact phrases that scikit-learn's estimator checks look for.
"""

import datetime as dt
import sys
import warnings
from collections.abc import Hashable, Sequence, Sized
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np

from spotlite._checks import is_frame, is_missing, one_of
from spotlite._types import Array, Mask

NUMBERS = "numbers"
DAY, EPOCH = dt.timedelta(days=1), dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Columns:
    """The columns that a model was fitted on.

    A factor's levels are coded by their first appearance. A level never seen gets a code of its
    own, so it is as far from every known level as those are from each other.
    """

    names: list[Hashable] | None
    factors: Mask
    codes: dict[int, dict[Hashable, int]]
    owner: str  # The name of the model's class, for error messages.
    kinds: tuple[str, ...] = ()  # Each column's kind of cell. Empty if all hold numbers.
    #: By factor, a row for each level's code. Such a factor takes no other level.
    descriptors: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, X: Any, var_type: Sequence[str] | None, owner: str) -> Self:
        """Describe the columns of X, with no level seen yet."""
        names = list(X.columns) if is_frame(X) else None
        width = (table := _table(X)).shape[1]
        if names is not None and len(set(names)) < width:
            raise ValueError(f"X has repeated column names: {names}")
        if var_type is None and names is not None:
            factors = [t.kind in "OSUb" and not _is_ordered(X[k]) for k, t in X.dtypes.items()]
        elif var_type is None:
            factors = [False] * width
        elif isinstance(var_type, str) or len(var_type) != width:
            message = f"var_type must list a type for each of X's {width} columns, got {var_type!r}"
            raise ValueError(message)
        else:
            factors = [one_of("var_type", kind, ("num", "factor")) == "factor" for kind in var_type]
        numeric = np.array(factors) | (table.dtype.kind not in "OMm")
        kinds = [NUMBERS if numeric[k] else _kind(cells) for k, cells in enumerate(table.T)]
        codes: dict[int, dict[Hashable, int]] = {k: {} for k in range(width) if factors[k]}
        return cls(names, np.array(factors), codes, owner, tuple(kinds) * (set(kinds) != {NUMBERS}))

    def encode(self, X: Any) -> tuple[Array, Self]:
        """X as an (n, d) array, and these columns with the levels that X adds."""
        if self.names is not None and is_frame(X):
            if missing := [name for name in self.names if name not in X.columns]:
                raise ValueError(f"X lacks the columns {missing}, which the model was fitted on")
            X = X[self.names]
        table = _table(X)
        if table.shape[1] != len(self.factors):
            raise ValueError(
                f"X has {table.shape[1]} features, but {self.owner} is expecting "
                f"{len(self.factors)} features as input"
            )
        if self.kinds or table.dtype.kind in "OMm":
            table = self._with_days(table)
        if not self.codes:
            return _finite("X", table), self
        codes = {k: dict(levels) for k, levels in self.codes.items()}
        coded = table.copy() if table.dtype.kind == "f" else table.astype(object)
        for k, levels in codes.items():
            cells = table[:, k].tolist()
            try:
                coded[:, k] = [levels.setdefault(cell, len(levels)) for cell in cells]
            except TypeError as error:
                message = f"X has a cell that cannot be a level in column {k}: {error}"
                raise ValueError(message) from None
            if any(map(is_missing, levels)):
                row = list(map(is_missing, cells)).index(True)
                raise ValueError(f"X has a missing level in row {row}, column {k}")
            if k in self.descriptors and len(levels) > len(self.codes[k]):
                raise ValueError(
                    f"the descriptors of column {self.names[k] if self.names else k!r} have no "
                    f"row for the level {list(levels)[len(self.codes[k])]!r}"
                )
        return _finite("X", coded), replace(self, codes=codes)

    def decode(self, points: Array) -> Any:
        """The reverse of `encode`: a DataFrame if the model was fitted on one, or else an array."""
        table = points.astype(object) if self.codes else points.copy()
        for k, levels in self.codes.items():
            table[:, k] = np.fromiter(levels, dtype=object)[points[:, k].astype(int)]
        if self.names is not None:
            import pandas as pd

            return pd.DataFrame(table, columns=self.names).infer_objects()
        numeric = all(isinstance(level, Real) for codes in self.codes.values() for level in codes)
        return table.astype(float) if numeric else table

    def _with_days(self, table: Any) -> Any:
        """The table with days for its dates and durations, and NaN for missing ordered cells."""
        converted = table.astype(object)
        for k in np.flatnonzero(~self.factors).tolist():
            expected = self.kinds[k] if self.kinds else NUMBERS
            if expected == NUMBERS and set(map(type, table[:, k])) <= {float, int}:
                continue
            for row, cell in enumerate(table[:, k]):
                kind, converted[row, k] = (expected, np.nan) if is_missing(cell) else in_days(cell)
                if kind != expected:
                    raise ValueError(
                        f"column {self.names[k] if self.names else k!r} of X must hold only "
                        f"{expected}, but row {row} has {cell!r}"
                    )
        return converted


def var_types(factors: Mask) -> list[str]:
    """The `var_type` argument of a model whose factors are the columns marked in `factors`."""
    return ["factor" if factor else "num" for factor in factors]


def require_rows(rows: Sized) -> None:
    if len(rows) == 0:
        raise ValueError("X has no rows: a fit needs at least one point")


def as_targets(y: Any, rows: int) -> Array:
    """y as a finite (n,) array, with a value for each row of X."""
    if y is None:
        raise ValueError("a model requires y to be passed, but the target y is None")
    targets = finite_array("y", y)
    if targets.ndim == 2 and targets.shape[1] == 1:
        if sklearn := sys.modules.get("sklearn.exceptions"):  # scikit-learn expects a warning.
            message = "A column-vector y was passed when a 1d array was expected: use y.ravel()"
            warnings.warn(message, sklearn.DataConversionWarning, stacklevel=4)
        targets = targets[:, 0]
    if targets.shape != (rows,):
        message = f"y must have shape ({rows},), a value for each row of X, got {targets.shape}"
        raise ValueError(message + several_columns_hint(targets.shape, rows))
    return targets


def several_columns_hint(shape: tuple[int, ...], rows: int) -> str:
    """The end of a single-output model's error message if y has several columns, or nothing."""
    if len(shape) != 2 or shape[0] != rows or shape[1] < 2:
        return ""
    return (
        ". This model has one output: only a Kriging or RBF model that is fitted to several "
        "columns takes several"
    )


def as_weights(weights: Any, rows: Sized) -> Array:
    """A positive weight for each row, by default one."""
    if weights is None:
        return np.ones(len(rows))
    checked = finite_array("weights", weights)
    if checked.shape not in ((), (len(rows),)):
        raise ValueError(f"weights must have shape ({len(rows)},), got {checked.shape}")
    if (checked <= 0).any():
        raise ValueError("weights must be positive: drop the rows that should not count")
    return checked + np.zeros(len(rows))


def finite_array(name: str, data: Any, missing: bool = False) -> Array:
    """A new float array without infinities, and unless entries may be `missing`, without NaN."""
    return _finite(name, as_array(name, data), missing)


def in_days(cell: Any) -> tuple[str, Any]:
    """A cell's kind, and its value in days: since 1970, since midnight, or as a duration.

    Any other cell has the kind `NUMBERS`, and is returned as it is.
    """
    if isinstance(cell, np.datetime64):
        return "dates", (cell - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    if isinstance(cell, np.timedelta64):
        return "durations", cell / np.timedelta64(1, "D")
    cell = getattr(cell, "start_time", cell)  # a pandas Period
    if isinstance(cell, dt.datetime):
        if is_missing(cell):
            return "dates", np.nan
        if cell.utcoffset() is not None:
            return "dates with a time zone", (cell - EPOCH.replace(tzinfo=dt.UTC)) / DAY
        return "dates", (cell - EPOCH) / DAY
    if isinstance(cell, dt.date):
        return "dates", (cell - EPOCH.date()) / DAY
    if isinstance(cell, dt.time):
        return "times of day", (dt.datetime.combine(EPOCH, cell, None) - EPOCH) / DAY
    if isinstance(cell, dt.timedelta):
        return "durations", cell / DAY
    return NUMBERS, cell


def _is_ordered(column: Any) -> bool:
    """Whether a DataFrame's column is not categorical and holds only numbers or times."""
    if column.dtype.name == "category":
        return False
    cells = (in_days(cell)[1] for cell in column if not is_missing(cell))
    return all(isinstance(cell, Real | Decimal) and not isinstance(cell, bool) for cell in cells)


def _kind(cells: Any) -> str:
    """The kind of the first cell that is not missing, such as numbers or dates."""
    return next((in_days(cell)[0] for cell in cells if not is_missing(cell)), NUMBERS)


def as_array(name: str, data: Any) -> Any:
    """A dense array of any type, whose entries are not checked yet."""
    if type(data) is np.ndarray and data.dtype == float:
        return data
    if hasattr(data, "toarray"):
        raise TypeError(f"{name} is a sparse matrix, which is not supported: use {name}.toarray()")
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked entries: drop their rows first")
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows must all have the same length") from None
    # NumPy would turn the numbers in a row with some text into text too.
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def _table(X: Any) -> Any:
    table = as_array("X", X)
    if table.ndim != 2:
        hint = ". Reshape your data: X.reshape(-1, 1) for one variable" if table.ndim == 1 else ""
        raise ValueError(f"X must have shape (points, variables), got {table.shape}{hint}")
    if table.shape[1] == 0:
        message = f"X has 0 feature(s) (shape={table.shape}) while a minimum of 1 is required."
        raise ValueError(message)
    return table


def _finite(name: str, array: Any, missing: bool = False) -> Array:
    if array.dtype.kind not in "biufO":
        hint = ". Complex data not supported" if array.dtype.kind == "c" else ""
        raise ValueError(f"{name} must hold real numbers, got {array.dtype}{hint}")
    try:
        numbers = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        hint = "; mark columns of levels with var_type" if name == "X" else ""
        kind = ValueError if any(map(is_missing, array.ravel())) else type(error)
        raise kind(f"{name} must hold numbers ({error}){hint}") from None
    if not (good := ~np.isinf(numbers) if missing else np.isfinite(numbers)).all():
        place = ", column ".join(map(str, np.argwhere(~np.atleast_1d(good))[0]))
        fault = "infinity" if missing else "NaN or infinity"
        raise ValueError(f"{name} contains {fault}, first in row {place}")
    return numbers
