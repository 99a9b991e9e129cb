"""A study's problem, trials and curves as JSON data. Nothing here fits a model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spotlite.dashboard.replica import Replica
from spotlite.dashboard.source import Source
from spotlite.loop import Record, tables
from spotlite.loop.study.study import Study
from spotlite.space import Variable
from spotlite.space.levels import Levels

#: Longer errors and notes are cut to this many characters.
LONGEST_TEXT = 2000
MOST_CURVES, MOST_STEPS = 150, 200


def trials(replica: Replica, cursor: str) -> dict[str, Any]:
    """By column, the trials that have changed since `cursor`. If it is unknown, all of them."""
    study, changed = replica.study, replica.changed_since(cursor)
    records = study.trials if changed is None else changed
    grid = tables.as_grid(records, study.space, study.objectives)
    variables = enumerate(study.space.variables.items())
    return {
        "cursor": replica.cursor,
        "problem": problem(replica.source) if changed is None else None,
        "constraints": study.data.constraints(),
        "names": list(grid),
        "columns": {name: list(map(_cell, cells)) for name, cells in grid.items()},
        "levels": {
            name: [record.point[k] for record in records]
            for k, (name, variable) in variables
            if isinstance(variable, Levels)
        },
        "kind": _kinds(study, records),
        "version": [replica.versions[record.id] for record in records],
        "steps": [len(record.curve) for record in records],
        "started": [record.started for record in records],
        "finished": [record.finished for record in records],
    }


def problem(source: Source) -> dict[str, Any]:
    objectives, layout = source.objectives, tables.Layout(source.space, source.objectives)
    goals = zip(objectives.names, objectives.signs, objectives.targets, strict=True)
    return {
        "variables": [
            {"name": name, "column": column, **_variable(source.space.variables[name])}
            for name, column in layout.variables.items()
        ],
        "objectives": [{"name": n, "sign": sign, "target": target} for n, sign, target in goals],
        "units": dict(source.units),
        "fidelity": objectives.fidelity,
        "writable": source.is_writable,
    }


def curves(study: Study, objective: int, wanted: Sequence[int]) -> list[dict[str, Any]]:
    """Those of the `wanted` and the running trials, and an even sample of the others."""
    told = [record.id for record in study.trials if record.curve and record.state != "discarded"]
    sample = told[:: -(len(told) // MOST_CURVES + 1)]
    first = [k for k in (*wanted, *study.running) if 0 <= k < len(study.trials)]
    shown = []
    for k in dict.fromkeys(first[:MOST_CURVES] + sample):
        if curve := study.trials[k].curve:
            steps = np.unique(np.linspace(0, len(curve) - 1, MOST_STEPS).round().astype(int))
            values = numbers(curve.array[steps, objective])
            shown.append({"trial": k, "steps": (steps + 1).tolist(), "values": values})
    return shown


def numbers(array: Any) -> Any:
    """Nested lists, with None for what JSON cannot hold."""
    return np.where(np.isfinite(array), np.asarray(array, dtype=object), np.array(None)).tolist()


def _variable(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Levels):
        return {"levels": variable.labels}
    return {key: getattr(variable, key) for key in ("low", "high", "log")}


def _cell(cell: Any) -> Any:
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else str(cell)
    if cell is None or isinstance(cell, int):
        return cell
    text = str(cell)
    return text if len(text) <= LONGEST_TEXT else f"{text[:LONGEST_TEXT]}…"


def _kinds(study: Study, records: Sequence[Record]) -> list[str]:
    """Each trial's state, or a finer name. Only the "complete" ones can be the best."""
    data = study.data.build()
    outside, cheap = set(data.ids[~data.inside].tolist()), set(data.ids[data.cheap].tolist())

    def kind(record: Record) -> str:
        if record.state != "complete":
            return "partial" if record.is_partial else record.state
        if record.id in cheap:
            return "lower fidelity"
        return "complete" if record.feasible and record.id not in outside else "infeasible"

    return list(map(kind, records))
