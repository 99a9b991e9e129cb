"""Importance, slices and a contour of the model as JSON data, from the report's analysis."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from spotlite.dashboard.feed import numbers
from spotlite.errors import NotFittedError
from spotlite.loop import Snapshot
from spotlite.report.analysis import Analysis
from spotlite.report.axes import sweep
from spotlite.report.trust import Trust

MOST_SLICES, SLICE_POINTS, CONTOUR_POINTS = 12, 80, 40

_single: WeakKeyDictionary[Snapshot, dict[int, Snapshot]] = WeakKeyDictionary()


def effects(snapshot: Snapshot, objective: int, x: str | None, y: str | None) -> dict[str, Any]:
    """The contour is over `x` and `y`, which are by default the most important variables."""
    try:
        analysis = Analysis.of(single := _only(snapshot, objective))
        importance = analysis.importance
    except NotFittedError as error:
        return {"obstacle": str(error)}
    shown = [name for name in importance if analysis.co_occur(name)]
    return {
        "obstacle": None,
        "name": analysis.name,
        "ranks": analysis.ranks,
        "best": single.best and {"trial": single.best.id, "value": numbers(analysis.best_value)},
        "trust": Trust.of_model(analysis.model).sentence(analysis.name),
        "importance": list(importance.items()),
        "slices": [_slice(analysis, name) for name in shown[:MOST_SLICES]],
        "contour": _contour(analysis, shown, x, y),
    }


def _only(snapshot: Snapshot, objective: int) -> Snapshot:
    if not snapshot.multi_objective:
        return snapshot
    known = _single.setdefault(snapshot, {})
    if objective not in known:
        known[objective] = snapshot.only(objective)
    return known[objective]


def _slice(analysis: Analysis, name: str) -> dict[str, Any]:
    codes, coordinates = sweep(analysis.space.variables[name], SLICE_POINTS)
    bands = _predict(analysis, {name: coordinates}, codes.shape)
    return {"variable": name, "x": codes.tolist(), **bands}


def _contour(
    analysis: Analysis, shown: list[str], x: str | None, y: str | None
) -> dict[str, Any] | None:
    xs, ys = ([name] if name in shown else shown for name in (x, y))
    pairs = ((a, b) for a in xs for b in ys if a != b and analysis.co_occur(a, b))
    if (pair := next(pairs, None)) is None:
        return None
    (across, u), (up, v) = (sweep(analysis.space.variables[n], CONTOUR_POINTS) for n in pair)
    grid = dict(zip(pair, (each.ravel() for each in np.meshgrid(u, v)), strict=True))
    bands = _predict(analysis, grid, (len(up), len(across)))
    return {"variables": pair, "x": across.tolist(), "y": up.tolist(), **bands}


def _predict(analysis: Analysis, grid: dict[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """The mean and its 95% interval, which are left out where a known constraint is broken."""
    X = analysis.through_best(grid)
    bands = np.where(analysis.domain.feasible(X), analysis.model.interval(X), np.nan)
    low, mean, high = numbers(bands.reshape(3, *shape))
    infeasible = analysis.likely_infeasible(X).reshape(shape).tolist()
    return {"low": low, "mean": mean, "high": high, "infeasible": infeasible}
