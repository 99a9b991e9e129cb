"""The report that compares the variants of a campaign, each with a result for every seed."""

import statistics
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from spotlite.loop import Result, Snapshot
from spotlite.report import fronts, history
from spotlite.report.page import best_trial, totals
from spotlite.report.rendering import svg, write_page


def write_comparison(results: Mapping[str, Mapping[Any, Snapshot]], path: Path, title: str) -> None:
    """Write the page. `results` maps each variant's name to its snapshots by seed."""
    runs = {(name, seed): run for name, group in results.items() for seed, run in group.items()}
    first = next(iter(runs.values()))
    sign, scores = -1 if first.multi_objective else first.objectives.signs[0], _scores(runs)
    winner = min(scores, key=lambda run: sign * scores[run], default=None)
    variants = [
        _statistics(name, [scores[run] for run in scores if run[0] == name], sign)
        for name in results
    ]
    rows = [
        {"variant": name, "seed": seed, "evaluations": run.nfev, **_spent(run), **best_trial(run)}
        for (name, seed), run in runs.items()
    ]
    groups = {name: list(map(Result, group.values())) for name, group in results.items()}
    single = "best value" if first.objectives.targets[0] is None else "distance from the target"
    write_page(
        path,
        "comparison.html",
        title=title,
        winner=winner,
        best=winner and best_trial(runs[winner]),
        plot=svg(partial(history.plot_comparison, groups), 9, 4.2),
        measure="hypervolume" if first.multi_objective else single,
        variants=_columns(variants),
        runs=_columns(rows),
    )


def _spent(run: Snapshot) -> dict[str, float]:
    return {f"total {unit}": amount for unit, amount in totals(run).items()}


def _scores(runs: dict[Any, Snapshot]) -> dict[Any, float]:
    """The best value, or else the hypervolume, of each run that has one."""
    found = {key: run for key, run in runs.items() if run.best}
    if not any(run.multi_objective for run in found.values()):
        return {key: float(_measure(run)) for key, run in found.items()}
    curves = fronts.hypervolumes(list(found.values()))
    return {key: float(curve[-1]) for key, curve in zip(found, curves, strict=True)}


def _measure(run: Snapshot) -> float:
    """The best value, or its distance from the target."""
    return float(run.objectives.signs[0] * run.objectives.loss(run.values[0]))


def _statistics(name: str, scores: list[float], sign: float) -> dict[str, Any]:
    values = sorted(scores, key=lambda score: sign * score)
    summary = values and {
        "best": values[0],
        "median": statistics.median(values),
        "worst": values[-1],
    }
    return {"variant": name, "runs with a result": len(values), **(summary or {})}


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
