"""A model's `descriptors` argument, as a table for each column and the codes of its levels."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from spotlite._checks import blaming, did_you_mean, is_frame, is_missing
from spotlite.models.data.inputs import NUMBERS, Columns
from spotlite.sheets.cell_values import PLAIN
from spotlite.sheets.descriptors import Descriptors


def with_descriptors(columns: Columns, descriptors: Any, X: Any) -> Columns:
    """The columns, in which each described one is a factor whose levels are its table's rows."""
    if descriptors is None:
        return columns
    if not isinstance(descriptors, Mapping):
        raise TypeError(
            "descriptors must be a dict from a column's name or position to its table, "
            f"got {type(descriptors).__name__}"
        )
    factors, codes, tables = columns.factors.copy(), dict(columns.codes), {}
    for key, table in descriptors.items():
        with blaming(f"descriptors[{key!r}]"):
            k = _position(columns, key)
            cells = X.iloc[:, k] if is_frame(X) else np.asarray(X, dtype=object)[:, k]
            found = table if isinstance(table, Descriptors) else _read(table, cells.tolist())
        codes[k] = {level: code for code, level in enumerate(found.levels)}
        factors[k], tables[k] = True, found.values
    kinds = tuple(NUMBERS if k in tables else kind for k, kind in enumerate(columns.kinds))
    return replace(columns, factors=factors, codes=codes, kinds=kinds, descriptors=tables)


def _read(table: Any, cells: list[Any]) -> Descriptors:
    """Its levels are those in `cells`, and then those of the table's other rows."""
    seen = list(dict.fromkeys(cell for cell in cells if not is_missing(cell)))
    found = Descriptors.read(table, list(map(str, seen)), with_others=True)
    others = found.levels[len(seen) :]
    if not any(isinstance(level, str) for level in seen):
        others = list(map(_as_number, others))
    return found._replace(levels=[*seen, *others])


def _position(columns: Columns, key: Any) -> int:
    names = columns.names or []
    if key in names:
        return names.index(key)
    if isinstance(key, Integral) and 0 <= int(key) < len(columns.factors):
        return int(key)
    raise ValueError(f"X has no such column{did_you_mean(key, list(map(str, names)))}")


def _as_number(level: Hashable) -> Hashable:
    """A table names its rows by text, also if X has numbers or truth values as levels."""
    if isinstance(level, str) and PLAIN.fullmatch(level):
        return float(level)
    return {"True": True, "False": False}.get(str(level), level)
