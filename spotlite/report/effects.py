"""Plots of what a model makes of the trials. Each raises `NotFittedError` if there are too few."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from spotlite._types import Array
from spotlite.loop import Result
from spotlite.loop.result import snapshot_of
from spotlite.loop.snapshot import Snapshot
from spotlite.report import axes
from spotlite.report.insight import Insight, deviation
from spotlite.space.levels import Levels


def importance(result: Result) -> dict[str, float]:
    """The share of the model's variance that each variable has a part in, largest first.

    These are total Sobol indices over the whole space. With interactions, they sum to over one.
    """
    return dict(Insight.of(snapshot_of(result)).importance)


def plot_importance(result: Result, ax: Axes | None = None) -> Axes:
    """The `importance` of each variable, or of the 24 that matter most."""
    shares = dict(list(importance(result).items())[: axes.MOST_TICKS])
    ax = axes.or_new(ax)
    ax.bar_label(ax.barh(range(len(shares)), list(shares.values())), fmt="{:.0%}", padding=3)
    axes.ticks(ax.yaxis, list(shares))
    ax.set(xlabel="share of the variance", xlim=(0, 1.12), ylim=(len(shares) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def plot_slice(result: Result, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """The model's mean and 95% interval along one variable, with the others at their best.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        By default, those of a new figure.
    variable : str, optional
        By default, the most important.
    """
    insight = Insight.of(snapshot := snapshot_of(result))
    name, ax = insight.choose("variable", variable), axes.or_new(ax)
    axis = insight.space.variables[name]
    codes, coordinates = axes.sweep(axis, 120)
    X = insight.through_best({name: coordinates})
    mean, std = insight.mean(X), insight.std(X)
    if isinstance(axis, Levels) or len(codes) <= 12:
        ax.errorbar(codes, mean, 1.96 * std, fmt="o", capsize=3)
    else:
        ax.fill_between(codes, mean - 1.96 * std, mean + 1.96 * std, alpha=0.2, linewidth=0)
        ax.plot(codes, mean)
    if snapshot.best:
        best = _codes(snapshot, name)[snapshot.best.id]
        ax.plot(best, snapshot.values[0], "*", color=axes.BEST, markersize=12, zorder=3)
    axes.show_variable(ax, "x", name, axis)
    axes.label(ax.yaxis, insight.name)
    ax.grid(alpha=0.3)
    return ax


def plot_contour(
    result: Result, ax: Axes | None = None, *, x: str | None = None, y: str | None = None
) -> Axes:
    """The model's mean over two variables, with the others at their best, and all trials.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        By default, those of a new figure.
    x, y : str, optional
        By default, the most important variables.
    """
    insight = Insight.of(snapshot := snapshot_of(result))
    x = insight.choose("x", x, besides=y)
    y = insight.choose("y", y, besides=x)
    ax, across, up = axes.or_new(ax), insight.space.variables[x], insight.space.variables[y]
    (xs, x_coordinates), (ys, y_coordinates) = axes.sweep(across, 48), axes.sweep(up, 48)
    grid = [each.ravel() for each in np.meshgrid(x_coordinates, y_coordinates)]
    mean = insight.mean(insight.through_best({x: grid[0], y: grid[1]}))
    mean = mean.reshape(len(ys), len(xs))
    colours = axes.COLOURS + "_r" * (snapshot.goal.signs[0] > 0)  # good is bright
    if isinstance(across, Levels) or isinstance(up, Levels) or not np.ptp(mean):
        edges = (_edges(xs, across), _edges(ys, up))  # there is nothing between two levels
        surface = ax.pcolormesh(*edges, mean, cmap=colours, rasterized=True)
    else:
        surface = ax.contourf(xs, ys, mean, 14, cmap=colours)  # type: ignore[assignment]
    axes.label(ax.figure.colorbar(surface, ax=ax).ax.yaxis, insight.name)
    complete = [record.id for record in snapshot.having("complete")]
    trials = np.array([_codes(snapshot, x), _codes(snapshot, y)])
    many = len(complete) > axes.MANY
    ax.plot(*trials[:, complete], ".", color="white", markeredgecolor="0.2", rasterized=many)
    if snapshot.best:
        star = trials[:, snapshot.best.id]
        ax.plot(*star, "*", color=axes.BEST, markeredgecolor="0.1", markersize=13, clip_on=False)
    axes.show_variable(ax, "x", x, across)
    axes.show_variable(ax, "y", y, up)
    return ax


def plot_leave_one_out(result: Result, ax: Axes | None = None) -> Axes:
    """Each result against its prediction from all the others, with a 95% interval."""
    insight = Insight.of(snapshot_of(result))
    ax, observed = axes.or_new(ax), insight.y
    residual, std = insight.leave_one_out()
    many = len(observed) > axes.MANY
    ax.errorbar(observed, observed - residual, 1.96 * std, fmt=".", ecolor="0.75", rasterized=many)
    ax.plot(*[[observed.min(), observed.max()]] * 2, color="0.3", linewidth=1)
    explained = 1 - np.mean((residual / deviation(observed)) ** 2)
    covered = np.mean(np.abs(residual) <= 1.96 * std)
    ax.set_title(f"R² = {explained:.2f}; the intervals cover {covered:.0%}", fontsize="medium")
    axes.label(ax.xaxis, f"observed {insight.name}")
    axes.label(ax.yaxis, f"predicted {insight.name}")
    ax.grid(alpha=0.3)
    return ax


def _codes(snapshot: Snapshot, name: str) -> Array:
    """Where each trial lies along a variable."""
    k = list(snapshot.space.variables).index(name)
    return np.array([record.point[k] for record in snapshot.records], dtype=float)


def _edges(codes: Array, variable: object) -> Array:
    """Those of the cells around the codes."""
    if isinstance(variable, Levels):
        return np.append(codes, len(codes)) - 0.5
    return np.concatenate([codes[:1], codes[:-1] / 2 + codes[1:] / 2, codes[-1:]])
