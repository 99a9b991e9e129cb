"""Checks whether a file that is about to be replaced holds anything that the study lacks."""

import contextlib
import math
import zipfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

from spotlite.loop.study.trial import Record
from spotlite.loop.tables.header import Layout, find_header
from spotlite.loop.tables.writing.plan_style import unit_label
from spotlite.loop.tables.writing.trial_writer import as_grid
from spotlite.loop.tables.writing.workbook_marks import is_unmarked
from spotlite.sheets.cell_values import as_text, is_blank, is_number, read_number
from spotlite.sheets.file_formats import open_grids
from spotlite.sheets.raw_rows import Row

CellTest: TypeAlias = Callable[[Any], bool]


def kind_of(path: Path, layout: Layout) -> Literal["plan", "export"] | None:
    """Whether a file began as an export of any study, or as a plan with this layout."""
    with contextlib.suppress(ValueError), open_grids(path, None) as grids:
        for grid in grids:
            with contextlib.suppress(ValueError):  # A wrong delimiter can give invalid CSV.
                names = [str(cell) for cell in next(grid.rows(), ())]
                if {"trial", "state", "error"} <= set(names):
                    return "export"
                header = find_header(grid.rows(), layout)[1]
                if header.trial is not None and len(header.variables) + len(header.values):
                    return "plan"
    return None


def is_redundant(
    path: Path,
    layout: Layout,
    log: list[Record],
    derived: Mapping[str, CellTest] = {},
    units: Mapping[str, str] = {},
) -> bool:
    """Whether every cell of the file is one that an export of the `log` would have.

    A plan may also have its styling, the `units` of its columns, and the `derived` columns, such
    as predictions, whose cells can be computed again if they pass that column's test.
    """
    if zipfile.is_zipfile(path) and not is_unmarked(path, layout, derived):
        return False
    known = as_grid(log, layout.space, layout.objectives)
    # An earlier export can have these columns although an export of the log would not.
    known[layout.extra("seconds")] = [record.seconds for record in log]
    known[layout.extra("steps")] = [len(record.curve) for record in log]
    with contextlib.suppress(ValueError), open_grids(path, None) as grids:
        for grid in grids:
            with contextlib.suppress(ValueError):
                names, *rows = [*grid.rows()] or [()]
                if "trial" in names:
                    rows = _without_own_cells(names, rows, derived, units)
                    return _all_known(names, rows, known, layout)
    return False


def _without_own_cells(
    names: Row, rows: list[Row], derived: Mapping[str, CellTest], units: Mapping[str, str]
) -> list[Row]:
    """The rows with blanks for a plan's units and its derived columns, which are in no log."""
    texts = [as_text(name) for name in names]
    tests = {k: derived[name] for k, name in enumerate(texts) if name in derived}
    kept = [
        [None if k in tests and tests[k](cell) else cell for k, cell in enumerate(row)]
        for row in rows
    ]
    for k, name in enumerate(texts[: len(kept[0])] if kept else ()):
        if name in units and kept[0][k] == unit_label(units[name]):
            kept[0][k] = None
    return list(kept)


def _all_known(names: Row, rows: list[Row], known: dict[str, list[Any]], layout: Layout) -> bool:
    names = [as_text(name) for name in names]
    entries = defaultdict(list)  # Each trial's positions in the log.
    for entry, trial in enumerate(known["trial"]):
        entries[str(trial)].append(entry)
    labels = {layout.extra("variant"), layout.extra("seed")}  # in the export of a comparison
    results = {*layout.objectives.names}
    for row in rows:
        if not all(map(is_blank, row[len(names) :])):
            return False
        cells = [(n, c) for n, c in zip(names, row, strict=False) if not is_blank(c)]
        cells = [
            ("state", "failed") if name in results and cell == "failed" else (name, cell)
            for name, cell in cells
            if name not in labels
        ]
        if ("state", "pending") in cells:  # The log does not count a pending trial's steps.
            steps = layout.extra("steps")
            cells = [(n, cell) for n, cell in cells if not (n == steps and is_number(cell))]
        if cells and not any(
            all(name in known and _is_same(cell, known[name][entry]) for name, cell in cells)
            for entry in entries[str(dict(cells).get("trial")).removesuffix(".0")]
        ):
            return False
    return True


def _is_same(cell: Any, known: Any) -> bool:
    if isinstance(known, int | float) and not isinstance(known, bool):
        for mark in ".,":
            with contextlib.suppress(ValueError):
                if math.isclose(read_number(cell, {mark}), known, rel_tol=1e-8):
                    return True
    return as_text(cell).strip().casefold() == str(known).strip().casefold()
