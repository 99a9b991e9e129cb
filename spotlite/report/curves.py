"""The plot of learning curves: the values that each trial told, step by step."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from spotlite._types import Array
from spotlite.loop import Result, Snapshot
from spotlite.report import axes

#: The colour of each kind of curve and the marker at its end, in the order of drawing.
STYLES = {
    "lower fidelity": (axes.CHEAP, ""),
    "pruned": (axes.PRUNED, "."),
    "infeasible": ("0.7", ""),
    "complete": ("C0", ""),
    "failed": (axes.FAILED, "x"),
    "running": ("C2", ">"),
    "best": (axes.BEST, "*"),
}
#: A longer curve is drawn as the means of about this many runs of steps.
MOST_POINTS = 300
#: A curve has diverged if it is this many times further from the best value than is typical.
FENCE = 10.0
#: The steps are on a logarithmic axis if the longest curve is this many times the median one,
#: or has more than `LONG` steps.
UNEVEN, LONG = 10, 1000
#: Values are clipped to this magnitude, so that Matplotlib's ticks cannot overflow.
LARGEST = 1e150


def plot_curves(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the steps of each trial, coloured by its state, and mark the best trial.

    Curves that diverge leave the plot instead of stretching it. A curve of more than 300 steps is
    drawn as means of neighbouring steps. With several objectives, it shows the first. For another,
    pass ``result.objective(name)``. Raises `ValueError` if no trial has told a step.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        The axes to draw on. By default, a new figure is made.
    """
    snapshot = Snapshot.of(result)
    if not (groups := _curves_by_kind(snapshot)):
        raise ValueError("there are no curves to plot: no trial has told a step")
    ax, everything = axes.or_new(ax), [curve for group in groups.values() for curve in group]
    low, high = _set_value_axis(ax, groups, snapshot.objectives.signs[0])
    _set_step_axis(ax, np.array([curve[-1, 0] for curve in everything]))
    many = sum(map(len, everything)) > 10 * axes.MANY
    handles: list[Line2D] = []
    for kind, curves in groups.items():
        (colour, marker), best = STYLES[kind], kind == "best"
        look: dict[str, Any] = {"color": colour, "rasterized": many and not best}
        look["zorder"] = 2 + len(handles) / 10
        look["alpha"] = 1.0 if best else float(np.clip(4 / np.sqrt(len(curves)), 0.15, 0.8))
        width = 2.2 if best else 1.0
        ax.add_collection(LineCollection(curves, linewidth=width, label=kind, **look), False)
        # A curve of one step has no line, so its end is always marked.
        ends = np.reshape([each[-1] for each in curves if marker or len(each) == 1], (-1, 2))
        look |= {"markersize": 12 if best else 5, "clip_on": False, "in_layout": False}
        ax.plot(ends[:, 0], ends[:, 1].clip(low, high), marker or ".", **look)
        text = f"{kind} ({len(curves)})"
        if best and snapshot.best:
            text = f"{'most balanced' if snapshot.multi_objective else kind}: trial "
            text += str(snapshot.best.id)
        handles.append(Line2D([], [], color=colour, marker=marker, linewidth=width, label=text))
    if beyond := sum(curve[:, 1].min() < low or curve[:, 1].max() > high for curve in everything):
        note = f"{beyond} of {len(everything)} curves go beyond the plot"
        ax.set_title(note, loc="right", fontsize="small")
    axes.label(ax.yaxis, snapshot.objectives.names[0])
    axes.mark_target(ax, "y", snapshot.objectives.targets[0])
    ax.grid(alpha=0.3)
    ax.legend(handles=handles[::-1], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _curves_by_kind(snapshot: Snapshot) -> dict[str, list[Array]]:
    kinds = axes.by_kind(snapshot) | {"running": [r for r in snapshot.records if r.is_open]}
    if best := snapshot.best:
        others = [record for record in kinds["complete"] if record.id != best.id]
        kinds |= {"complete": others, "best": [best]}
    groups = {
        kind: [_points(record.curve.array[:, 0]) for record in kinds.get(kind, ()) if record.curve]
        for kind in STYLES
    }
    return {kind: curves for kind, curves in groups.items() if curves}


def _points(values: Array) -> Array:
    """A curve as rows of a step and a value. Its first and last steps are never averaged."""
    values, count = values.clip(-LARGEST, LARGEST), len(values)
    starts = np.arange(count)
    if count > MOST_POINTS:  # half are spaced for a linear axis, and half for a logarithmic one
        spaced = [space(1, count - 1, MOST_POINTS // 2) for space in (np.linspace, np.geomspace)]
        starts = np.unique(np.concatenate([[0], *spaced]).round().astype(int))
    sizes = np.diff(starts, append=count)
    return np.column_stack([starts + (sizes + 1) / 2, np.add.reduceat(values, starts) / sizes])


def _set_value_axis(ax: Axes, groups: dict[str, list[Array]], sign: float) -> tuple[float, float]:
    """Choose the scale and the limits from the curves that have not diverged."""
    losses = [sign * curve[:, 1] for group in groups.values() for curve in group]
    sound = [sign * curve[:, 1] for kind in groups if kind != "failed" for curve in groups[kind]]
    good = min(each.min() for each in sound or losses)
    firsts, worsts = np.array([(each[0], each.max()) for each in losses]).T
    # Most trials may diverge, so the typical poor value comes from the better ones.
    typical = max(np.percentile([firsts, worsts], 25, axis=1, method="higher").max(), good)
    typical = max([typical, *(sign * curve[-1, 1] for curve in groups.get("best", ()))])
    fence = good + FENCE * ((typical - good) or abs(good) or 1.0)
    poor = max(each[each <= fence].max(initial=typical) for each in (firsts, worsts))
    ax.set_yscale("log" if sign > 0 and 0 < 10 * good < poor else "linear")
    ax.update_datalim([(1, sign * good), (1, sign * poor)])
    ax.autoscale_view()
    return ax.set_ylim(ax.get_ylim())


def _set_step_axis(ax: Axes, lengths: Array) -> None:
    longest = lengths.max()
    if longest >= UNEVEN * np.median(lengths) or longest > LONG:
        ax.set(xscale="log", xlim=(longest**-0.03, longest**1.03))
        ax.xaxis.set_major_locator(LogLocator(subs=[1] if longest > LONG else [1, 2, 5]))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_xlim(1 - 0.03 * longest, 1.03 * longest)
        ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set_xlabel("step")
