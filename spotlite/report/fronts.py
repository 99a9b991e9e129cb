"""Plots of several objectives: the front, and how it has grown."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spotlite._checks import one_of
from spotlite._types import Array
from spotlite.loop import Result, Snapshot
from spotlite.report import axes
from spotlite.search.data import pareto

#: The hypervolume is computed at up to `MOST_STEPS` trials of a run. With more than `MOST_EXACT`
#: objectives it is approximated.
MOST_STEPS, MOST_EXACT = 200, 4


def plot_pareto(
    result: Result, ax: Axes | None = None, *, x: str | None = None, y: str | None = None
) -> Axes:
    """Plot the results in two objectives, and mark the Pareto front of all objectives.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        The axes to draw on. By default, a new figure is made.
    x, y : str, optional
        The names of the objectives. By default, the first two.
    """
    snapshot = Snapshot.of(result)
    names, signs = snapshot.objectives.names, np.array(snapshot.objectives.signs)
    if len(names) == 1:
        raise ValueError("a Pareto front needs several objectives")
    x = one_of("x", x or next(name for name in names if name != y), names)
    rest = [name for name in names if name != x]
    y = one_of("y", y or rest[0], rest)
    ax, pair, trial_data = axes.or_new(ax), [names.index(x), names.index(y)], snapshot.trial_data
    values, eligible = (signs * trial_data.raw)[:, pair], snapshot.eligible
    dots: dict[str, Any] = {"color": axes.TRIAL, "ms": 4, "rasterized": len(values) > axes.MANY}
    ax.plot(*values[eligible].T, "o", label="trial", **dots)
    others = ~eligible & ~np.isnan(trial_data.Y).any(axis=1)
    if (cheap := others & trial_data.cheap).any():
        ax.plot(*values[cheap].T, "+", mec=axes.CHEAP, label="lower fidelity", **dots)
    if (infeasible := others & ~cheap).any():
        ax.plot(*values[infeasible].T, "o", fillstyle="none", label="infeasible", **dots)
    means, stds = (signs * snapshot.front.means)[:, pair], snapshot.front.stds[:, pair]
    if trial_data.noisy:
        wide, high = 1.96 * stds.T
        ax.errorbar(means[:, 0], means[:, 1], high, wide, fmt="none", ecolor="C0", alpha=0.4)
    ax.plot(*means.T, "o", color="C0", ms=5, label="model’s front" if trial_data.noisy else "front")
    if snapshot.best:
        ax.plot(*snapshot.values[pair], "*", color=axes.BEST, ms=13, label="most balanced")
    for which, name, column in zip("xy", (x, y), values.T, strict=True):
        axes.label(getattr(ax, f"{which}axis"), name)
        axes.mark_target(ax, which, snapshot.objectives.targets[names.index(name)])
        known = column[eligible | others]
        if axes.spans_decades(known) and np.median(known) < known.max() / 20:
            ax.set(**{f"{which}scale": "log"})
    ax.grid(alpha=0.3)
    across, up = signs[pair] > 0
    worst_corner: Any = f"{'upper' if up else 'lower'} {'right' if across else 'left'}"
    has_target = any(snapshot.objectives.targets[k] is not None for k in pair)
    ax.legend(loc="best" if has_target else worst_corner)
    return ax


def hypervolumes(snapshots: Sequence[Snapshot]) -> list[Array]:
    """Each run's dominated hypervolume after each finished trial.

    It is a share of the box between the ideal point of all runs and a common reference point.
    """
    import moocore

    runs = [np.where(run.eligible[:, None], run.trial_data.Y, np.nan) for run in snapshots]
    everything = np.vstack(runs)
    if not len(everything := everything[~np.isnan(everything[:, 0])]):
        return [np.zeros(len(Y)) for Y in runs]
    front = everything[pareto.undominated(everything)]
    ideal, corner = front.min(axis=0), pareto.reference(front, everything, 0.2)
    measure = moocore.hypervolume if len(ideal) <= MOST_EXACT else moocore.hv_approx
    curves = []
    for Y in runs:
        scaled, curve = (Y - ideal) / (corner - ideal), np.zeros(len(Y))
        rows = np.flatnonzero((scaled < 1).all(axis=1))
        for last in rows[::-1][:: len(rows) // MOST_STEPS + 1]:
            seen = scaled[rows[rows <= last]]
            curve[last] = measure(seen[pareto.undominated(seen)], ref=np.ones(len(ideal)))
        curves.append(np.maximum.accumulate(curve))
    return curves
