"""Writes trials as a DataFrame, as a grid of cells or as CSV. Text never becomes a formula."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.trial import Record
from spotlite.loop.tables.header import Layout
from spotlite.sheets.cell_values import escape_formula
from spotlite.space import Space
from spotlite.space.levels import Levels

if TYPE_CHECKING:
    import pandas as pd


def as_frame(records: Sequence[Record], space: Space, objectives: Objectives) -> pd.DataFrame:
    """The trials, with each level as the original object."""
    import pandas as pd

    layout = Layout(space, objectives)
    table = {
        "trial": pd.Series([record.id for record in records], dtype=int),
        "state": pd.Series([record.state for record in records], dtype=str),
        **{
            name: pd.Series(cells, dtype=float)
            for name, cells in _results(records, objectives).items()
        },
    }
    for k, (name, column) in enumerate(layout.variables.items()):
        variable, codes = space.variables[name], [record.point[k] for record in records]
        values = [math.nan if code is None else variable.value(code) for code in codes]
        # Without dtype=object, pandas would turn None into NaN and, beside a float, 1 into 1.0.
        kinds = {*map(type, getattr(variable, "levels", ())), *map(type, values)}
        mixed = isinstance(variable, Levels) and len(kinds) > 1
        rounded = len(kinds) > 1 and any(type(v) is int and abs(v) > 2**53 for v in values)
        table[column] = pd.Series(values, dtype=object if mixed or rounded else None)
    table |= {name: pd.Series(cells) for name, cells in _details(records, layout).items()}
    table["error"] = pd.Series([record.error for record in records], dtype=object)
    for name, cells in _extras(records, layout).items():
        table[name] = pd.Series(cells, dtype=object if name == layout.extra("info") else None)
    for name, cells in _effort(records, layout).items():
        table[name] = pd.Series(cells, dtype=int if name == layout.extra("steps") else float)
    return pd.DataFrame(table)


def as_grid(
    records: Sequence[Record], space: Space, objectives: Objectives
) -> dict[str, list[Any]]:
    """The columns of `as_frame` as numbers and text, for a file."""
    layout = Layout(space, objectives)
    extras = _extras(records, layout)
    if (info := layout.extra("info")) in extras:
        extras[info] = [None if cell is None else _as_json(cell) for cell in extras[info]]
    return {
        "trial": [record.id for record in records],
        "state": [record.state for record in records],
        **_results(records, objectives),
        **_settings(records, layout),
        **_details(records, layout),
        "error": [record.error for record in records],
        **extras,
        **_effort(records, layout),
    }


def as_plan(
    records: Sequence[Record],
    space: Space,
    objectives: Objectives,
    constraints: int = 0,
    costs: bool = False,
) -> dict[str, list[Any]]:
    """The settings of the trials to run, with columns for their results and `costs`.

    Those are blank, but for what a partial result has told.
    """
    layout = Layout(space, objectives)
    measured = [*objectives.names, *map(layout.constraint, range(constraints))]
    measured += [layout.extra("cost")] * costs
    told = _results(records, objectives) | _extras(records, layout) | _effort(records, layout)
    blanks = {name: told.get(name, [None] * len(records)) for name in measured}
    settings = _settings(records, layout) | _details(records, layout)
    return {"trial": [record.id for record in records], **settings, **blanks}


def as_csv(grid: dict[str, list[Any]], delimiter: str = ",") -> bytes:
    """A CSV file in UTF-8, with the numbers at full precision."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [escape_formula(cell) if isinstance(cell, str) else cell for cell in row]
        for row in as_rows(grid)
    )
    return text.getvalue().encode(errors="replace")


def as_rows(grid: dict[str, list[Any]]) -> list[tuple[Any, ...]]:
    """The header, and then each row."""
    return [tuple(grid), *zip(*grid.values(), strict=True)]


def _as_json(info: Any) -> str:
    """JSON for people to read. Only what UTF-8 cannot encode is escaped."""
    return json.dumps(info, ensure_ascii=False).encode(errors="backslashreplace").decode()


def _results(records: Sequence[Record], objectives: Objectives) -> dict[str, list[Any]]:
    return as_columns(objectives.names, [_known(record.values) for record in records])


def _known(numbers: tuple[float, ...]) -> tuple[float | None, ...]:
    return tuple(None if math.isnan(number) else number for number in numbers)


def _settings(records: Sequence[Record], layout: Layout) -> dict[str, list[Any]]:
    columns = {}
    for k, (name, column) in enumerate(layout.variables.items()):
        variable, codes = layout.space.variables[name], [record.point[k] for record in records]
        columns[column] = [None if code is None else variable.cell(code) for code in codes]
    return columns


def _details(records: Sequence[Record], layout: Layout) -> dict[str, list[Any]]:
    """The further columns of the pool that the trials came from."""
    rows = [record.details or {} for record in records]
    names = dict.fromkeys(name for row in rows for name in row)
    columns: dict[str, list[Any]] = {}
    for name in names:
        columns[layout.carried(name, besides=columns)] = [row.get(name) for row in rows]
    return columns


def _extras(records: Sequence[Record], layout: Layout) -> dict[str, list[Any]]:
    """The columns of variances, constraints, feasibility and info, except for empty ones."""
    outcomes = [record.outcome for record in records]
    constraints = [outcome.constraints if outcome else () for outcome in outcomes]
    names = [layout.constraint(k) for k in range(max(map(len, constraints), default=0))]
    columns = {
        **as_columns(
            layout.variances, [_known(outcome.variances) if outcome else () for outcome in outcomes]
        ),
        **as_columns(names, constraints),
        layout.extra("feasible"): [r.feasible if r.values and r.excess else None for r in records],
        layout.extra("info"): [outcome and outcome.info for outcome in outcomes],
    }
    return {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}


def _effort(records: Sequence[Record], layout: Layout) -> dict[str, list[Any]]:
    """The columns of steps and of costs, if there are any. Seconds stand in for untold costs."""
    columns: dict[str, list[Any]] = {}
    if any(record.curve for record in records):
        columns[layout.extra("steps")] = [len(record.curve) for record in records]
    costs = [record.outcome and record.outcome.cost for record in records]
    if any(cost is not None for cost in costs):
        columns[layout.extra("cost")] = costs
    elif layout.objectives.fidelity is not None:
        columns[layout.extra("seconds")] = [record.seconds for record in records]
    return columns


def as_columns(names: Sequence[str], rows: list[tuple[Any, ...]]) -> dict[str, list[Any]]:
    return {
        name: [row[k] if k < len(row) else None for row in rows] for k, name in enumerate(names)
    }
