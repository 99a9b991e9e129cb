"""Matplotlib plots of a result, in the user's units."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spotlite.loop import Result


def plot_convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Each trial's value, and the best so far. Failed trials are marked along the bottom.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
        By default, those of a new figure.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    trials = result.trials
    complete, failed = (trials[trials["state"] == state] for state in ("complete", "failed"))
    values = complete["value"].to_numpy()
    inside = [not result._space.outside(result._records[i].point) for i in complete["trial"]]
    better = np.fmax if result.direction == "maximize" else np.fmin
    best = better.accumulate(np.where(inside, values, np.nan))
    ax.plot(complete["trial"], values, "o", color="0.6", markersize=4, label="trial")
    ax.step(complete["trial"], best, where="post", color="C0", linewidth=2, label="best so far")
    if len(failed):
        bottom = np.full(len(failed), 0.02)
        ax.plot(
            failed["trial"],
            bottom,
            "x",
            color="C3",
            transform=ax.get_xaxis_transform(),
            label="failed",
        )
    if len(values) and 0 < 100 * values.min() < values.max() and result.direction == "minimize":
        ax.set_yscale("log")
    ax.set(xlabel="trial", ylabel="value")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
