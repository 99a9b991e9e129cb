"""The report of one study."""

import itertools
import os
from collections.abc import Callable
from functools import partial
from typing import Any

from markupsafe import Markup

from spotlite.errors import NotFittedError
from spotlite.loop import Result, Snapshot, tables
from spotlite.report import curves, effects, fronts, history, spending
from spotlite.report.analysis import Analysis
from spotlite.report.related import trust_table
from spotlite.report.rendering import svg, write_page
from spotlite.report.trust import Trust

MOST_SLICES, MOST_CONTOURS, MOST_PAIRS = 9, 3, 6
#: The table shows only this many of the latest trials, so that a browser can open a huge study.
MOST_ROWS = 10_000


def write_report(result: Result, path: str | os.PathLike[str], *, title: str = "Study") -> None:
    """Write all plots of a result, and its trials, as one self-contained HTML file."""
    snapshot = Snapshot.of(result)
    several = snapshot.objectives.names if snapshot.multi_objective else ()
    parts = {name: result.objective(name) for name in several} or {"": result}
    write_page(
        path,
        "study.html",
        title=title,
        result=result,
        counts={state: count for state, count in snapshot.counts.items() if count},
        best=best_trial(snapshot),
        plots=_progress_plots(result),
        objectives={name: _effect_plots(part) for name, part in parts.items()},
        unit=spending.common_unit([snapshot]),
        fidelity=snapshot.objectives.fidelity,
        cheap=int(snapshot.trial_data.cheap.sum()),
        totals=totals(snapshot),
        front=_front(result),
        related=trust_table(snapshot),
        failures=history.failures(snapshot),
        grid=tables.as_grid(snapshot.records[-MOST_ROWS:], snapshot.space, snapshot.objectives),
        hidden=max(len(snapshot.records) - MOST_ROWS, 0),
    )


def best_trial(snapshot: Snapshot) -> dict[str, Any]:
    """The best trial's result and settings, by column."""
    if snapshot.best is None:
        return {}
    grid = tables.as_grid([snapshot.best], snapshot.space, snapshot.objectives)
    cells = {name: cell for name, [cell] in grid.items() if name != "state" and cell is not None}
    return cells | snapshot.figures() if snapshot.noisy else cells


def totals(snapshot: Snapshot) -> dict[str, float]:
    """The steps and the cost of all finished trials, as far as the study has them."""
    found: dict[str, float] = {"steps": snapshot.steps} if snapshot.steps else {}
    if (unit := spending.common_unit([snapshot])) in ("cost", "seconds"):
        found[unit] = snapshot.cost
    return found


def _front(result: Result) -> dict[str, list[Any]]:
    """The table of the trials on the front, under noise with the model's means."""
    snapshot = Snapshot.of(result)
    if not (snapshot.multi_objective and result.feasible):
        return {}
    pareto = result.pareto[:MOST_ROWS]
    records = [snapshot.records[k] for k in pareto.index]
    grid = tables.as_grid(records, snapshot.space, snapshot.objectives)
    grid |= {name: pareto[name].tolist() for name in snapshot.objectives.names}
    return {name: cells for name, cells in grid.items() if name not in ("state", "error")}


def _progress_plots(result: Result) -> dict[str, list[Markup]]:
    if not result.nfev:
        return {}
    names = Snapshot.of(result).objectives.names
    pairs = itertools.islice(itertools.combinations(names, 2), MOST_PAIRS)
    size = (6.5, 4.5) if len(names) == 2 else (4.5, 3.6)
    return {
        "pareto": [_draw(result, fronts.plot_pareto, *size, x=x, y=y) for x, y in pairs],
        "convergence": [_draw(result, history.plot_convergence, 9, 3.6)],
    }


def _effect_plots(result: Result) -> dict[str, Any]:
    snapshot, draw, plots = Snapshot.of(result), partial(_draw, result), {}
    if any(record.curve for record in snapshot.records if record.state != "discarded"):
        plots["curves"] = [draw(curves.plot_curves, 9, 4)]
    if result.params is not None and snapshot.space.dimension > 1:
        plots["parallel"] = [draw(history.plot_parallel, 9, 4)]
    try:
        ranked = list(effects.importance(result))
    except NotFittedError:
        return plots
    analysis = Analysis.of(snapshot)
    co_occur = analysis.co_occur
    shown = [name for name in ranked if co_occur(name)][:MOST_SLICES]
    pairs = [(x, y) for k, y in enumerate(shown) for x in shown[:k] if co_occur(x, y)]
    del pairs[MOST_CONTOURS:]
    return plots | {
        "matches": Analysis.of(snapshot).target is not None,
        "ranks": analysis.ranks,
        "trust": Trust.of_model(analysis.model).sentence(analysis.name),
        "importance": [draw(effects.plot_importance, 6, 0.9 + 0.28 * min(len(ranked), 24))],
        "slices": [draw(effects.plot_slice, 3, 2.6, variable=x) for x in shown],
        "contours": [draw(effects.plot_contour, 4.5, 3.5, x=x, y=y) for x, y in pairs],
        "validation": [draw(effects.plot_leave_one_out, 5, 4.2)],
    }


def _draw(
    result: Result, plot: Callable[..., Any], width: float, height: float, **options: str
) -> Markup:
    return svg(partial(plot, result, **options), width, height)
