"""A model's `descriptors` argument, as a table for each column and the codes of its levels."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from spotlite._checks import blaming, did_you_mean, is_frame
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
            k, found = _position(columns, key), Descriptors.read(table)
        cells = (X.iloc[:, k] if is_frame(X) else np.asarray(X, dtype=object)[:, k]).tolist()
        as_text = any(isinstance(cell, str) for cell in cells)
        levels = (level if as_text else _as_number(level) for level in found.levels)
        codes[k] = {level: code for code, level in enumerate(levels)}
        factors[k], tables[k] = True, found.values
    kinds = tuple(NUMBERS if k in tables else kind for k, kind in enumerate(columns.kinds))
    return replace(columns, factors=factors, codes=codes, kinds=kinds, descriptors=tables)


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
