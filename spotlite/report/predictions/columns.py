"""Predictions as the columns of a table, rounded to the digits that their intervals support."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from spotlite._types import Array
from spotlite.loop import Objectives, Record, Snapshot, tables
from spotlite.report.predictions import notes, purposes
from spotlite.report.predictions.predictor import ObjectiveModel, Predictor
from spotlite.sheets.cell_values import as_text, is_number, normalized
from spotlite.space import Point, Space

CHANCE, PURPOSE, NOTE = "chance feasible", "purpose", "note"


def prediction_names(
    space: Space, objectives: Objectives, constraints: int = 0, besides: Iterable[str] = ()
) -> list[str]:
    """The names of the columns of `predict`, for a study with so many measured `constraints`.

    Underscores keep each name apart from the variables, the objectives and those `besides`.
    """
    return _names(space, objectives, [*[CHANCE] * bool(constraints), NOTE], besides)


def explanation_names(
    space: Space, objectives: Objectives, constraints: int = 0, besides: Iterable[str] = ()
) -> list[str]:
    """The names of the columns of `explain`. The arguments are those of `prediction_names`."""
    return _names(space, objectives, [*[CHANCE] * bool(constraints), PURPOSE, NOTE], besides)


def explanation_cells(space: Space, objectives: Objectives) -> dict[str, Callable[[Any], bool]]:
    """For each column that `explain` may give, a test of whether a cell could be its own."""
    *figures, purpose, note = explanation_names(space, objectives, constraints=1)
    tests: dict[str, Callable[[Any], bool]] = dict.fromkeys(figures, is_number)
    tests[purpose] = lambda cell: cell in ("explores", "exploits")
    return tests | {note: lambda cell: notes.is_own(as_text(cell))}


def predict(
    predictor: Predictor, points: Sequence[Point], besides: Iterable[str] = ()
) -> dict[str, list[Any]]:
    """For each objective, the prediction and the 95% interval of one experiment at each point.

    The last column has the notes. The cells of an objective that has no model yet are None.
    """
    snapshot = predictor.snapshot
    names = prediction_names(snapshot.space, snapshot.objectives, predictor.constraints, besides)
    return dict(zip(names, _columns(predictor, points), strict=True))


def explain(
    snapshot: Snapshot, records: Sequence[Record], besides: Iterable[str] = ()
) -> dict[str, list[Any]]:
    """The columns of `predict` for planned trials, and whether each explores or exploits."""
    predictor, points = Predictor(snapshot), [record.point for record in records]
    *figures, remarks = _columns(predictor, points)
    sure = np.zeros(len(points), dtype=bool)
    if points and predictor.objectives:
        X = _coordinates(snapshot.space, points)
        sure = purposes.exploits(predictor, X) & (predictor.chance_feasible(X) >= 0.5)
    purpose = ["exploits" if each else "explores" for each in sure]
    names = explanation_names(snapshot.space, snapshot.objectives, predictor.constraints, besides)
    return dict(zip(names, [*figures, purpose, remarks], strict=True))


def _names(
    space: Space, objectives: Objectives, last: list[str], besides: Iterable[str]
) -> list[str]:
    variables = tables.Layout(space, objectives).variables.values()
    taken = {*map(normalized, (*variables, *objectives.names, *besides))}
    triples = ((f"predicted {name}", f"{name} low", f"{name} high") for name in objectives.names)
    names = []
    for name in (*(each for triple in triples for each in triple), *last):
        while normalized(name) in taken:
            name += "_"
        taken.add(normalized(name))
        names.append(name)
    return names


def _coordinates(space: Space, points: Sequence[Point]) -> Array:
    return np.array([space.encode(point) for point in points], dtype=float)


def _columns(predictor: Predictor, points: Sequence[Point]) -> list[list[Any]]:
    space, names = predictor.snapshot.space, predictor.snapshot.objectives.names
    X, models = _coordinates(space, points), predictor.objectives if points else []
    count = 3 * len(names) + bool(predictor.constraints)
    columns: list[list[Any]] = [[None] * len(points) for _ in range(count)]
    remarks = list(notes.on_settings(space, models, points))
    for each in models:
        for row, exact in enumerate(each.model.interval(X, noise=True).T):
            low, predicted, high = shown = _rounded(each, exact)
            for k, value in enumerate((predicted, low, high), 3 * each.index):
                columns[k][row] = value
            remarks[row] += notes.on_range(each, exact, shown)
    if models and predictor.constraints:
        for row, chance in enumerate(predictor.chance_feasible(X).tolist()):
            columns[-1][row] = min(max(round(chance, 2), 0.01), 0.99)  # no model is certain
            remarks[row] += [notes.INFEASIBLE] * (chance < 0.5)
    lacking = [name for name in names if name not in {each.name for each in models}]
    last = [notes.NO_MODEL.format(" or ".join(lacking))] * bool(lacking)
    return [*columns, [notes.SEPARATOR.join(each + last) or None for each in remarks]]


def _rounded(objective: ObjectiveModel, interval: Array) -> list[float]:
    """To two digits of the interval's shorter arm, or of the results' range if that is smaller."""
    sizes = [*np.diff(interval).tolist(), objective.highest - objective.lowest]
    size, shown = min(each for each in sizes if each > 0), []
    for value in interval.tolist():
        # Among results that span decades, a small number must not turn into zero.
        own = min(size, abs(value) or size) if objective.model.decades else size
        digits = 1 - math.floor(math.log10(own))
        number = round(value, digits) + 0.0  # adding zero turns -0.0 into 0.0
        shown.append(int(number) if digits <= 0 and abs(number) < 1e15 else number)
    return shown
