"""Plots of the trials themselves, which need no model."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spotlite._types import Array
from spotlite.loop import FINISHED, Record, Result, Snapshot
from spotlite.report import axes, spending
from spotlite.report.fronts import hypervolumes
from spotlite.space import Variable
from spotlite.space.levels import Levels

#: Parallel coordinates show at most so many variables, and about so many trials.
MOST_COLUMNS, MOST_LINES = 12, 1000
#: The height at which lines pass a variable that their trial lacks.
INACTIVE = -0.12
#: How the trials that cannot be the best are drawn, as dots and in parallel coordinates.
OTHER_DOTS: dict[str, dict[str, Any]] = {
    "infeasible": {"fillstyle": "none"},
    "lower fidelity": {"color": axes.CHEAP, "marker": "+"},
}
OTHER_LINES: dict[str, dict[str, Any]] = {
    "pruned": {"color": "0.6", "linewidth": 0.5, "alpha": 0.6},
    "lower fidelity": {"color": axes.CHEAP, "linestyle": ":", "linewidth": 0.6, "alpha": 0.6},
    "infeasible": {"color": "0.7", "linestyle": "--", "linewidth": 0.8},
}


def plot_convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Plot each trial's value and the best so far, against the cost, the steps or the trials.

    Failed and pruned trials have no value, and are marked along the bottom.
    With several objectives, it shows the hypervolume of the front so far.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        The axes to draw on. By default, a new figure is made.
    """
    snapshot = Snapshot.of(result)
    if snapshot.multi_objective:
        return plot_comparison({"front so far": [result]}, ax)
    ax, kinds, unit = axes.or_new(ax), axes.by_kind(snapshot), spending.common_unit([snapshot])
    if unit == spending.EVALUATIONS:
        shown, unit = snapshot.having("complete"), "trial"
        places: Array = np.arange(float(len(snapshot.records)))
    else:
        shown, places = _in_finishing_order(snapshot), np.zeros(len(snapshot.records))
        places[snapshot.trial_data.ids] = spending.spent(snapshot, unit)

    def draw(kind: str, heights: Any, **style: Any) -> list[Line2D]:
        x = places[[record.id for record in kinds[kind]]]
        return ax.plot(x, heights, rasterized=len(x) > axes.MANY, **{"label": kind, **style})

    dots: dict[str, Any] = {"color": axes.TRIAL, "marker": "o", "ms": 4, "linestyle": ""}
    lines = draw("complete", _values(kinds["complete"]), **dots, label="trial")
    for kind, style in OTHER_DOTS.items():
        if kinds[kind]:
            lines += draw(kind, _values(kinds[kind]), **dots | style)
    name = "best observed" if snapshot.noisy else "best so far"
    x, best = places[[record.id for record in shown]], best_so_far(snapshot, shown)
    lines += ax.step(x, best, where="post", linewidth=2, label=name)
    if snapshot.noisy and snapshot.best:
        lines += [ax.axhline(result.value, color=axes.BEST, ls="--", label="model’s best")]
    edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linestyle": ""}
    for kind, marker, colour in (("pruned", "|", axes.PRUNED), ("failed", "x", axes.FAILED)):
        if kinds[kind]:
            lines += draw(kind, [0.02] * len(kinds[kind]), marker=marker, color=colour, **edge)
    _show_progress(ax, lines, snapshot, _values(snapshot.having("complete")), unit)
    return ax


def plot_comparison(results: Mapping[str, Sequence[Result]], ax: Axes | None = None) -> Axes:
    """Plot the median best value of each group of runs, with a band between its quartiles.

    It runs along the cost or the steps if all runs have them, and otherwise along the evaluations.
    With several objectives, the hypervolume takes the value's place.

    Parameters
    ----------
    results : dict
        For each name, the results of one or more runs, such as with several seeds.
    ax : Axes, optional
        The axes to draw on. By default, a new figure is made.
    """
    groups = {name: list(map(Snapshot.of, group)) for name, group in results.items()}
    if not (everything := [run for group in groups.values() for run in group]):
        raise ValueError("there are no results to compare")
    ax, shown, lines = axes.or_new(ax), [np.zeros(0)], []
    unit = spending.common_unit(everything)
    if everything[0].multi_objective:
        progress = dict(zip(everything, hypervolumes(everything), strict=True))
    else:
        by_id = unit == spending.EVALUATIONS
        progress = {
            run: best_so_far(run, run.having(*FINISHED) if by_id else _in_finishing_order(run))
            for run in everything
        }
        if everything[0].objectives.targets[0] is not None:  # or the two sides would cancel
            progress = {run: run.objectives.loss(values) for run, values in progress.items()}
    for name, group in groups.items():
        totals = {run: spending.spent(run, unit) for run in group if run.nfev}
        counts = np.unique(np.concatenate([np.zeros(0), *totals.values()]))
        # A run has no value before its first trial, and keeps its best value once it has stopped.
        table = [
            np.append(np.nan, progress[run])[totals[run].searchsorted(counts, "right")]
            for run in group
            if run.nfev
        ]
        quartiles = np.percentile(table, [25, 50, 75], axis=0) if table else np.zeros((3, 0))
        lines += ax.step(counts, quartiles[1], where="post", label=axes.short(name))
        band: dict[str, Any] = {"color": lines[-1].get_color(), "alpha": 0.15, "linewidth": 0}
        ax.fill_between(counts, quartiles[0], quartiles[2], step="post", **band)
        shown.append(quartiles[np.isfinite(quartiles)])
    _show_progress(ax, lines, everything[0], np.concatenate(shown), unit, distances=True)
    return ax


def plot_parallel(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the complete trials in parallel coordinates, coloured by their results.

    Infeasible trials and those outside the space are grey and dashed, and not on the colour scale.
    Neither are pruned trials (thin and grey) or those at a lower fidelity (dotted).
    Of a large study, it shows the first 12 variables and an even sample of 1,000 trials.
    """
    snapshot = Snapshot.of(result)
    ax, space, sign = axes.or_new(ax), snapshot.space, snapshot.objectives.signs[0]
    kinds, loss = axes.by_kind(snapshot), snapshot.objectives.loss
    stride = len(snapshot.having("complete", "pruned")) // MOST_LINES + 1
    records = sorted(kinds["complete"], key=lambda record: loss(record.values[0]))[::stride]
    records.reverse()  # the best is drawn last
    columns = [(k, *item) for k, item in enumerate(space.variables.items()) if item[1].size != 1]
    columns = columns[:MOST_COLUMNS]

    def paths(drawn: list[Record]) -> list[list[tuple[float, float]]]:
        heights = [
            [_height(variable, each.point[k]) for k, _, variable in columns] for each in drawn
        ]
        if len(columns) == 1:
            return [[(-0.1, height), (0.1, height)] for [height] in heights]
        return [list(enumerate(row)) for row in heights if row]

    for kind, style in OTHER_LINES.items():
        if others := kinds[kind][::stride]:
            many = len(others) > axes.MANY
            ax.add_collection(LineCollection(paths(others), rasterized=many, label=kind, **style))
    if kinds["pruned"] or kinds["lower fidelity"]:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    values, name = _values(records), snapshot.objectives.names[0]
    if (target := snapshot.objectives.targets[0]) is not None:
        values, name = loss(values), f"{name}: distance from {target:g}"
    lines = LineCollection(
        paths(records),
        array=values,
        cmap=axes.COLOURS + "_r" * (sign > 0),
        norm=LogNorm() if sign > 0 and axes.spans_decades(values) else None,
        linewidth=1.2,
        alpha=0.8,
        rasterized=len(records) > axes.MANY,
    )
    ax.add_collection(lines)
    if records:
        axes.label(ax.figure.colorbar(lines, ax=ax).ax.yaxis, name)
    for x, (_, _, variable) in enumerate(columns):
        _draw_column(ax, x, variable)
    axes.ticks(ax.xaxis, [name for _, name, _ in columns], longest=20)
    bottom = INACTIVE * space.conditional - 0.06
    ax.set(xlim=(-0.5, max(len(columns), 1) - 0.5), ylim=(bottom, 1.06), yticks=[], frame_on=False)
    return ax


def plot_failures(result: Result, ax: Axes | None = None) -> Axes:
    """Plot how many trials failed for each cause."""
    ax, groups = axes.or_new(ax), failures(Snapshot.of(result))[:10]
    ax.barh(range(len(groups)), [len(group) for group in groups], color=axes.FAILED)
    axes.ticks(ax.yaxis, [group[0].error for group in groups], longest=48)
    ax.set_xlim(0, 1.05 * max(map(len, groups), default=1))
    ax.set(xlabel="failed trials", ylim=(max(len(groups), 1) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def failures(snapshot: Snapshot) -> list[list[Record]]:
    """The failed trials grouped by error message, ignoring numbers, largest group first."""
    groups = defaultdict(list)
    for record in snapshot.having("failed"):
        groups[re.sub(r"-?\d[\d.e+-]*", "#", (record.error or "")[:300])].append(record)
    return sorted(groups.values(), key=len, reverse=True)


def best_so_far(snapshot: Snapshot, records: list[Record]) -> Array:
    """The best value up to each of the records, or NaN before the first eligible one."""
    eligible = axes.eligible_ids(snapshot)
    values = np.array([each.values[0] if each.id in eligible else np.nan for each in records])
    losses = snapshot.objectives.loss(values)
    is_record = losses == np.fmin.accumulate(losses)
    return values[np.maximum.accumulate(is_record * np.arange(len(values)))]


def _in_finishing_order(snapshot: Snapshot) -> list[Record]:
    return [snapshot.records[k] for k in snapshot.trial_data.ids]


def _values(records: list[Record]) -> Array:
    return np.array([record.values[0] for record in records])


def _show_progress(
    ax: Axes,
    lines: list[Line2D],
    snapshot: Snapshot,
    values: Array,
    along: str,
    distances: bool = False,
) -> None:
    minimizing = snapshot.objectives.signs[0] > 0 and not snapshot.multi_objective
    name = "hypervolume" if snapshot.multi_objective else snapshot.objectives.names[0]
    if not snapshot.multi_objective and (target := snapshot.objectives.targets[0]) is not None:
        name += f": distance from {target:g}" * distances
        lines = lines if distances else lines + axes.mark_target(ax, "y", target)
    if minimizing and axes.spans_decades(values):
        ax.set_yscale("log")
    ax.set_xlabel(along)
    axes.label(ax.yaxis, name)
    ax.xaxis.set_major_locator(MaxNLocator(integer=along not in ("cost", "seconds")))
    ax.grid(alpha=0.3)
    place: Any = "upper right" if minimizing else "lower right"
    legend = ax.legend(lines, [" "] * len(lines), loc=place)  # it would drop a name like _this
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(str(line.get_label()))
        text.set_parse_math(False)


def _height(variable: Variable, code: float | None) -> float:
    if code is None:
        return INACTIVE
    return code / (variable.size - 1) if isinstance(variable, Levels) else variable.encode(code)


def _draw_column(ax: Axes, x: int, variable: Variable) -> None:
    ax.plot([x, x], [0, 1], color="0.2", linewidth=1)
    codes = axes.sweep(variable, 5)[0].tolist()
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": "small", "bbox": backing}
    for code in codes[:: len(codes) // 13 + 1]:
        digits = 3 if code % 1 else 6
        text = (
            variable.labels[round(code)] if isinstance(variable, Levels) else f"{code:.{digits}g}"
        )
        ax.text(x, _height(variable, code), axes.short(text, 16), parse_math=False, **style)
    if variable.when:
        ax.text(x, INACTIVE, "inactive", style="italic", **style)
