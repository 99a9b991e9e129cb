"""Reports: each is one HTML file, with its plots, style and script inside."""

from __future__ import annotations

import io
import itertools
import os
import re
import statistics
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from spotlite._files import replace_file
from spotlite.errors import NotFittedError
from spotlite.loop import Result, tables
from spotlite.loop.trial import STATES
from spotlite.report import effects, fronts, history
from spotlite.report.insight import Insight

MOST_SLICES, MOST_CONTOURS, MOST_PAIRS = 9, 3, 6
#: The table has the latest so many trials. A browser would choke on all of a huge study.
MOST_ROWS = 10_000


def write_report(result: Result, path: str | os.PathLike[str], *, title: str = "Study") -> None:
    """Write all plots of a result, and its trials, as one self-contained HTML file."""
    counts = Counter(record.state for record in result._records)
    grid = tables.as_grid(result._records[-MOST_ROWS:], result._space, result._goal)
    several = result._goal.names if result._several else ()
    parts = {name: result.objective(name) for name in several} or {"": result}
    page = _template("study.html").render(
        title=title,
        result=result,
        counts={state: counts[state] for state in STATES if counts[state]},
        best=_best(result),
        plots=_progress_plots(result),
        objectives={name: _effect_plots(part) for name, part in parts.items()},
        front=_front(result),
        failures=history.failures(result),
        grid=grid,
        hidden=max(len(result._records) - MOST_ROWS, 0),
    )
    replace_file(Path(path), page.encode(errors="replace"))


def write_comparison(results: Mapping[str, Mapping[Any, Result]], path: Path, title: str) -> None:
    """Write the page that compares variants, each with a result for every seed."""
    runs = [(name, *item) for name, group in results.items() for item in group.items()]
    first, groups = runs[0][2], {name: list(group.values()) for name, group in results.items()}
    found = [run for run in runs if run[2].feasible]
    sign, scores = first._goal.signs[0], {result: result.value for _, _, result in found}
    if first._several and found:
        volumes = fronts.hypervolumes([result for _, _, result in runs])
        sign, scores = (
            -1,
            {run[2]: v[-1] for run, v in zip(runs, volumes, strict=True) if run in found},
        )
    winner = min(found, key=lambda run: sign * scores[run[2]], default=None)
    standings = [
        _standing(name, [scores[result] for result in group if result in scores], sign)
        for name, group in groups.items()
    ]
    rows = [
        {"variant": name, "seed": seed, "evaluations": result.nfev, **_best(result)}
        for name, seed, result in runs
    ]
    page = _template("comparison.html").render(
        title=title,
        winner=winner,
        best=winner and _best(winner[2]),
        plot=_svg(partial(history.plot_comparison, groups), 9, 4.2),
        measure="hypervolume" if first._several else "best value",
        variants=_columns(standings),
        runs=_columns(rows),
    )
    replace_file(path, page.encode(errors="replace"))


def _best(result: Result) -> dict[str, Any]:
    """The result and the settings of the best trial, by column."""
    if result._best is None:
        return {}
    grid = tables.as_grid([result._best], result._space, result._goal)
    cells = {name: cell for name, [cell] in grid.items() if name != "state" and cell is not None}
    return cells | result._figures() if result._evidence.noisy else cells


def _front(result: Result) -> dict[str, list[Any]]:
    """The table of the trials on the front, under noise with the model's means."""
    if not (result._several and result.feasible):
        return {}
    pareto = result.pareto[:MOST_ROWS]
    grid = tables.as_grid([result._records[k] for k in pareto.index], result._space, result._goal)
    grid |= {name: pareto[name].tolist() for name in result._goal.names}
    return {name: cells for name, cells in grid.items() if name not in ("state", "error")}


def _standing(name: str, scores: list[float], sign: float) -> dict[str, Any]:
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


def _progress_plots(result: Result) -> dict[str, list[Markup]]:
    if not result.nfev:
        return {}
    pairs = itertools.islice(itertools.combinations(result._goal.names, 2), MOST_PAIRS)
    size = (6.5, 4.5) if len(result._goal.names) == 2 else (4.5, 3.6)
    return {
        "pareto": [_draw(result, fronts.plot_pareto, *size, x=x, y=y) for x, y in pairs],
        "convergence": [_draw(result, history.plot_convergence, 9, 3.6)],
    }


def _effect_plots(result: Result) -> dict[str, list[Markup]]:
    draw, plots = partial(_draw, result), {}
    if result.params is not None and result._space.dimension > 1:
        plots["parallel"] = [draw(history.plot_parallel, 9, 4)]
    try:
        ranked = list(effects.importance(result))
    except NotFittedError:
        return plots
    meet = Insight.of(result).meet
    shown = [name for name in ranked if meet(name)][:MOST_SLICES]
    pairs = [(x, y) for k, y in enumerate(shown) for x in shown[:k] if meet(x, y)][:MOST_CONTOURS]
    return plots | {
        "importance": [draw(effects.plot_importance, 6, 0.9 + 0.28 * min(len(ranked), 24))],
        "slices": [draw(effects.plot_slice, 3, 2.6, variable=x) for x in shown],
        "contours": [draw(effects.plot_contour, 4.5, 3.5, x=x, y=y) for x, y in pairs],
        "validation": [draw(effects.plot_leave_one_out, 5, 4.2)],
    }


def _draw(
    result: Result, plot: Callable[..., Any], width: float, height: float, **options: str
) -> Markup:
    return _svg(partial(plot, result, **options), width, height)


def _svg(plot: Callable[[Any], Any], width: float, height: float) -> Markup:
    """Text stays text, which Matplotlib escapes, so that the browser's fonts show every script."""
    text, settings = io.StringIO(), {"svg.fonttype": "none", "font.size": 9, "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width, height), layout="constrained")
        plot(figure.subplots())
        figure.savefig(text, format="svg", dpi=150, metadata=_NO_METADATA)
    svg = text.getvalue()
    return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2))


_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spotlite.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["zip"] = zip
    return environment.get_template(name)
