"""Plots of the surrogate model. Each raises `NotFittedError` if there are too few trials."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm
from matplotlib.scale import LogScale, ScaleBase, SymmetricalLogScale
from matplotlib.ticker import PercentFormatter

from spotlite._types import Array, Mask
from spotlite.loop import Result, Snapshot
from spotlite.report import axes
from spotlite.report.analysis import Analysis, deviation
from spotlite.space.levels import Levels

#: A feasible region that is less than this share of a contour plot is drawn cell by cell.
THIN = 0.1
#: How each kind of trial is marked on a contour plot.
MARKERS: dict[str, dict[str, Any]] = {
    "complete": {"marker": ".", "color": "white", "zorder": 2.5},
    "infeasible": {"marker": "o", "fillstyle": "none", "markersize": 5},
    "lower fidelity": {"marker": "+", "markersize": 5, "markeredgecolor": axes.CHEAP},
    "pruned": {"marker": "v", "markersize": 5, "color": "0.8", "markeredgewidth": 0.4},
    "failed": {"marker": "x", "markeredgecolor": axes.FAILED},
}


def importance(result: Result) -> dict[str, float]:
    """Return each variable's share of the variance of the model's prediction, largest first.

    These are total Sobol indices over the part of the space that meets the known constraints.
    With interactions, they sum to over one.
    """
    return dict(Analysis.of(Snapshot.of(result)).importance)


def plot_importance(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the `importance` of each variable, or of the 24 that matter most."""
    shares = dict(list(importance(result).items())[: axes.MOST_TICKS])
    ax = axes.or_new(ax)
    ax.bar_label(ax.barh(range(len(shares)), list(shares.values())), fmt="{:.0%}", padding=3)
    axes.ticks(ax.yaxis, list(shares))
    ax.set(xlabel="share of the variance", xlim=(0, 1.12), ylim=(len(shares) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def plot_slice(result: Result, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """Plot the model's mean and 95% interval along one variable, with the others at their best.

    The background is hatched where a known constraint is broken or a measured one is predicted to
    be. The curve is left out where a known constraint is broken.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        The axes to draw on. By default, a new figure is made.
    variable : str, optional
        The variable to vary. By default, it is the most important one.
    """
    analysis = Analysis.of(snapshot := Snapshot.of(result))
    name, ax = analysis.choose("variable", variable), axes.or_new(ax)
    axis = analysis.space.variables[name]
    codes, coordinates = axes.sweep(axis, 120)
    X = analysis.through_best({name: coordinates})
    allowed = analysis.domain.feasible(X)
    low, mean, high = np.where(allowed, analysis.model.interval(X), np.nan)
    if isinstance(axis, Levels) or len(codes) <= 12:
        ax.errorbar(codes, mean, (mean - low, high - mean), fmt="o", capsize=3)
    else:
        ax.fill_between(codes, low, high, alpha=0.2, linewidth=0)
        ax.plot(codes, mean)
    infeasible = ~allowed | analysis.likely_infeasible(X)
    _hatch(ax, _edges(codes, axis), infeasible, 0, 1, transform=ax.get_xaxis_transform())
    if scale := _log_scale(analysis, mean[allowed]):
        ax.set_yscale(scale)
        ax.autoscale(axis="y")
    if snapshot.best:
        best = _codes(snapshot, name)[snapshot.best.id]
        ax.plot(best, analysis.best_value, "*", color=axes.BEST, markersize=12, zorder=3)
    axes.mark_target(ax, "y", analysis.target)
    axes.show_variable(ax, "x", name, axis)
    axes.label(ax.yaxis, analysis.name)
    ax.grid(alpha=0.3)
    return ax


def plot_contour(
    result: Result, ax: Axes | None = None, *, x: str | None = None, y: str | None = None
) -> Axes:
    """Plot the model's mean over two variables, with the others at their best, and all trials.

    Constraints are shown as in `plot_slice`. Infeasible trials are hollow, and failed ones crosses.
    Pruned trials are triangles, and those at a lower fidelity are plus signs.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        The axes to draw on. By default, a new figure is made.
    x, y : str, optional
        The variables on the axes. By default, they are the two most important ones.
    """
    analysis = Analysis.of(snapshot := Snapshot.of(result))
    x = analysis.choose("x", x, besides=y)
    y = analysis.choose("y", y, besides=x)
    ax, across, up = axes.or_new(ax), analysis.space.variables[x], analysis.space.variables[y]
    (xs, x_coordinates), (ys, y_coordinates) = axes.sweep(across, 48), axes.sweep(up, 48)
    grid = [each.ravel() for each in np.meshgrid(x_coordinates, y_coordinates)]
    X, shape = analysis.through_best({x: grid[0], y: grid[1]}), (len(ys), len(xs))
    allowed, predicted = analysis.domain.feasible(X), analysis.model.predict(X)
    mean, shown = np.ma.masked_array(predicted, ~allowed).reshape(shape), predicted[allowed]
    colours = axes.COLOURS + "_r" * (analysis.sign > 0)  # good is bright
    norm = None
    if scale := _log_scale(analysis, shown):
        warp = scale.get_transform()
        norm = FuncNorm((warp.transform, warp.inverted().transform), shown.min(), shown.max())
    edges = (_edges(xs, across), _edges(ys, up))
    levelled = isinstance(across, Levels) or isinstance(up, Levels)
    # Cells replace contours for levels, for a thin feasible region and for a constant surface.
    if levelled or allowed.mean() < THIN or not np.ptp(shown):
        surface: Any = ax.pcolormesh(*edges, mean, cmap=colours, norm=norm, rasterized=True)
    else:
        levels = np.geomspace(shown.min(), shown.max(), 15) if norm else 14
        surface = ax.contourf(xs, ys, mean, levels, cmap=colours, norm=norm)
    bar = ax.figure.colorbar(surface, ax=ax).ax
    if (
        (target := analysis.target) is not None
        and len(shown)
        and shown.min() < target < shown.max()
    ):
        bar.axhline(target, color=axes.FAILED)
        if not levelled and min(shape) > 1:
            ax.contour(xs, ys, mean, [target], colors=axes.FAILED, linewidths=1.5)
    if scale:
        scale.set_default_locators_and_formatters(bar.yaxis)
    axes.label(bar.yaxis, analysis.name)
    for k, row in enumerate((~allowed | analysis.likely_infeasible(X)).reshape(shape)):
        _hatch(ax, edges[0], row, *edges[1][k : k + 2])
    trials = np.array([_codes(snapshot, x), _codes(snapshot, y)])
    dots: dict[str, Any] = {"markeredgecolor": "0.2", "rasterized": snapshot.nfev > axes.MANY}
    for kind, records in axes.by_kind(snapshot).items():
        if records or kind == "complete":
            places = trials[:, [record.id for record in records]]
            ax.plot(*places, linestyle="", label=kind, **dots | MARKERS[kind])
    if snapshot.best:
        star = trials[:, snapshot.best.id]
        look: dict[str, Any] = {"markeredgecolor": "0.1", "markersize": 13, "zorder": 3}
        ax.plot(*star, "*", color=axes.BEST, clip_on=False, **look)
    axes.show_variable(ax, "x", x, across)
    axes.show_variable(ax, "y", y, up)
    return ax


def plot_leave_one_out(result: Result, ax: Axes | None = None) -> Axes:
    """Plot each result against its leave-one-out prediction, with a 95% interval.

    The model is fitted again without each result. Beyond 60 points, a tenth is left out at a time.
    """
    analysis = Analysis.of(Snapshot.of(result))
    ax, observed = axes.or_new(ax), analysis.y
    low, predicted, high = analysis.model.leave_one_out()
    errors, many = (predicted - low, high - predicted), len(observed) > axes.MANY
    ax.errorbar(observed, predicted, errors, fmt=".", ecolor="0.75", rasterized=many)
    ax.plot(*[[observed.min(), observed.max()]] * 2, color="0.3", linewidth=1)
    covered, score = np.mean((low <= observed) & (observed <= high)), "R²"
    if scale := _log_scale(analysis, observed):
        ax.set(xscale=scale, yscale=scale)
        ax.autoscale()
        observed, predicted = np.log(np.abs([observed, predicted]))
        score = "R² of logs"
    explained = 1 - np.mean(((observed - predicted) / deviation(observed)) ** 2)
    ax.set_title(f"{score} = {explained:.2f}; the intervals cover {covered:.0%}", fontsize="medium")
    axes.label(ax.xaxis, f"{'estimated' if analysis.ranks else 'observed'} {analysis.name}")
    axes.label(ax.yaxis, f"predicted {analysis.name}")
    ax.grid(alpha=0.3)
    return ax


def _log_scale(analysis: Analysis, values: Array) -> ScaleBase | None:
    """A logarithmic scale for values that span decades, whether they are positive or negative."""
    if not (analysis.model.decades and axes.spans_decades(np.abs(values))):
        return None
    if values.min() > 0:
        return LogScale(None)
    return SymmetricalLogScale(None, linthresh=10 ** np.floor(np.log10(np.abs(values).min())))


def _hatch(ax: Axes, edges: Array, marked: Mask, bottom: float, top: float, **style: Any) -> None:
    """Hatch the marked cells of a row, with one rectangle for each run of them."""
    runs = edges[np.flatnonzero(np.diff(marked, prepend=False, append=False))].reshape(-1, 2)
    if len(runs):
        spans = [(left, right - left) for left, right in runs]
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.45", "linewidth": 0}
        ax.broken_barh(spans, (bottom, top - bottom), hatch="///", **look, **style)


def _codes(snapshot: Snapshot, name: str) -> Array:
    """Where each trial lies along a variable."""
    k = list(snapshot.space.variables).index(name)
    return np.array([record.point[k] for record in snapshot.records], dtype=float)


def _edges(codes: Array, variable: object) -> Array:
    """The edges of the cells that are centred on the codes."""
    if isinstance(variable, Levels):
        return np.append(codes, len(codes)) - 0.5
    return np.concatenate([codes[:1], codes[:-1] / 2 + codes[1:] / 2, codes[-1:]])
