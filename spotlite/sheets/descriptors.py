"""Reads a table of descriptors, such as the properties of ligands, as a few columns of numbers.

Columns are standardised, and constant and redundant ones are dropped. With many levels the rest are
kept as they are, so that a model can find the few that matter. With few levels no model could, so
they are reduced to their first principal components.
"""

import itertools
import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from spotlite._checks import did_you_mean, is_frame, is_missing
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite.sheets.cell_values import (
    PLAIN,
    as_text,
    is_blank,
    is_number,
    normalized,
    number_marks,
    percentage,
    read_number,
    truth,
)
from spotlite.sheets.file_formats import open_grids
from spotlite.sheets.raw_rows import Row, frame_rows

#: A column is redundant if it has this correlation with an earlier one.
REDUNDANT = 0.98
#: Columns are kept as they are if there are at most so many, and so many levels for each.
MAX_COLUMNS, LEVELS_PER_COLUMN = 64, 2
#: Otherwise there is a principal component for every so many levels, within these bounds.
LEVELS_PER_COMPONENT, COMPONENTS = 4, (4, 16)
#: The number of rows that show how a table writes its numbers, where a column does not.
SAMPLE_ROWS = 20
#: The number of further columns in which the names of the rows are sought.
NAME_COLUMNS = 5


class Descriptors(NamedTuple):
    levels: list[Hashable]
    values: Array  # (levels, k), each column with mean zero and variance one
    shares: Array  # (k,), of the table's variance

    @classmethod
    def read(cls, table: Any, labels: Sequence[str], with_others: bool = False) -> Self:
        """The rows of the levels with these `labels`, and on request the other rows."""
        names, rows = max(_readings(table), key=lambda each: sum(map(bool, _find(labels, each[0]))))
        if with_others:
            taken = {row for places in _find(labels, names) for row in places}
            others = (
                as_text(n) for row, n in enumerate(names) if not (row in taken or is_blank(n))
            )
            labels = [*labels, *dict.fromkeys(others)]
        rows = _one_row_each(labels, names, rows)
        columns = itertools.zip_longest(*rows)
        marks = number_marks(itertools.chain(*rows[:SAMPLE_ROWS]))
        numbers = np.hstack([np.zeros((len(rows), 0)), *(_numbers(c, marks) for c in columns)])
        if (standard := _standardized(numbers)).shape[1] == 0 and len(labels) > 1:
            raise ValueError("no column of the table tells the levels apart")
        with one_blas_thread:
            return cls(list(labels), *_reduced(standard))


def _readings(table: Any) -> list[tuple[Row, list[Row]]]:
    """Ways to split the table into the names of its rows and their other cells, likeliest first."""
    if is_frame(table):
        rows = list(frame_rows(table))
        by_index, by_columns = (list(table.index), rows), _by_columns(rows)
        counted = table.index.name is None and table.index.dtype.kind in "iu"  # as by default
        return [*by_columns, by_index] if counted else [by_index, *by_columns]
    if not isinstance(table, str | os.PathLike):
        raise TypeError(f"it must be a DataFrame or a file's path, got {type(table).__name__}")
    readings, errors = [], []
    try:
        with open_grids(Path(table).expanduser(), None) as grids:
            for grid in grids:
                try:
                    readings += _by_columns(_below_header(list(grid.rows())))
                except ValueError as error:  # a wrong delimiter can give invalid CSV
                    errors.append(error)
    except OSError as error:
        raise ValueError(f"cannot read {os.fspath(table)}: {error.strerror}") from None
    if not readings:
        raise errors[0]
    return readings


def _below_header(rows: list[Row]) -> list[Row]:
    """A title above the header has only its first cell. Blank columns on the left are dropped."""
    filled = [[k for k, cell in enumerate(row) if not is_blank(cell)] for row in rows]
    margin = min((columns[0] for columns in filled if columns), default=0)
    header = next((n for n, columns in enumerate(filled) if columns and columns[-1] > margin), 0)
    return [row[margin:] for row in rows[header + 1 :] if len(row) > margin]


def _by_columns(rows: list[Row]) -> list[tuple[Row, list[Row]]]:
    """The names are in the first column or, failing that, in another one that has text."""
    first = rows[0] if rows else ()
    texts = (k for k, cell in enumerate(first) if k and not (is_blank(cell) or is_number(cell)))
    readings: list[tuple[Row, list[Row]]] = [([row[0] for row in rows], [row[1:] for row in rows])]
    for k in itertools.islice(texts, NAME_COLUMNS):
        skipped = int(_counts_rows(rows))
        names = [row[k] if k < len(row) else None for row in rows]
        readings.append((names, [[*row[skipped:k], *row[k + 1 :]] for row in rows]))
    return readings


def _counts_rows(rows: list[Row]) -> bool:
    """Whether the first column only numbers the rows, as pandas writes it."""
    return [str(row[0]) for row in rows] == list(map(str, range(len(rows))))


def _find(labels: Sequence[str], names: Row) -> list[list[int]]:
    """The rows of each label: by its exact text, or else apart from case, spaces and notation."""
    exact: dict[str, list[int]] = {}
    loose: dict[Hashable, list[int]] = {}
    for row, text in enumerate("None" if is_missing(name) else as_text(name) for name in names):
        exact.setdefault(text, []).append(row)
        if text not in labels:
            loose.setdefault(_loosely(text), []).append(row)
    return [exact.get(label) or loose.get(_loosely(label), []) for label in labels]


def _loosely(text: str) -> Hashable:
    number = (plain := normalized(text)).replace(",", ".")
    return float(number) if PLAIN.fullmatch(number) and number != "nan" else plain


def _one_row_each(labels: Sequence[str], names: Row, rows: list[Row]) -> list[Row]:
    found = _find(labels, names)
    if missing := [label for label, places in zip(labels, found, strict=True) if not places]:
        others = [as_text(name) for name in names if as_text(name) not in labels]
        raise ValueError(
            f"there is no row for the level {', '.join(map(repr, missing[:5]))}"
            + f" and {len(missing) - 5} more" * (len(missing) > 5)
            + (did_you_mean(missing[0], others) or "; rows are named in the index or first column")
        )
    for label, places in zip(labels, found, strict=True):
        if len({tuple(map(str, rows[place])) for place in places}) > 1:
            raise ValueError(f"the level {label!r} has several rows, which differ")
    return [rows[places[0]] for places in found]


def _numbers(cells: Row, usual_marks: set[str]) -> Array:
    """A column of numbers, with NaN for the other cells. Text becomes one column for each class."""
    marks, numbers = number_marks(cells) or usual_marks, np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        with suppress(TypeError, ValueError, OverflowError):
            shown = truth(cell) if (share := percentage(cell, marks)) is None else share
            numbers[row] = read_number(cell, marks) if shown is None else shown
    texts = ["" if is_blank(cell) else normalized(str(cell)) for cell in cells]
    if 2 * np.isfinite(numbers).sum() >= sum(map(bool, texts)):
        return numbers[:, None]
    classes = sorted(text for text in set(texts) if text and texts.count(text) > 1)
    return np.equal.outer(np.array(texts, object), np.array(classes, object)).astype(float)


def _standardized(numbers: Array) -> Array:
    """Without constant columns. A missing number becomes the column's mean."""
    columns = np.ma.masked_invalid(numbers)
    columns = columns / np.abs(columns).max(axis=0)  # so that no square overflows
    centred = (columns - columns.mean(axis=0)).filled(0)
    deviations = centred.std(axis=0)
    return centred[:, deviations > 1e-12] / deviations[deviations > 1e-12]


def _reduced(Z: Array) -> tuple[Array, Array]:
    levels, kept = len(Z), np.zeros(Z.shape[1], dtype=bool)
    for k, column in enumerate(Z.T):
        kept[k] = (np.abs(column @ Z[:, kept]) < REDUNDANT * levels).all()
    if (count := int(kept.sum())) <= min(MAX_COLUMNS, levels // LEVELS_PER_COLUMN):
        return Z[:, kept], np.ones(count) / max(count, 1)
    components, sizes, _ = np.linalg.svd(Z[:, kept], full_matrices=False)
    count = min(np.clip(levels // LEVELS_PER_COMPONENT, *COMPONENTS), (sizes > 1e-6).sum())
    return components[:, :count] * levels**0.5, sizes[:count] ** 2 / (sizes[:count] ** 2).sum()
