"""Plots of a comparison, with one panel for each suite."""

import math

import numpy as np
from matplotlib.figure import Figure

from .scoring import final_regrets, log_regrets


def convergence(runs):
    """Plot each optimizer's mean regret against the share of the budget that is spent."""
    suites = log_regrets(runs).groupby("suite", sort=False)
    figure, panels = _panels(len(suites), height=3.4)
    for axes, (suite, table) in zip(panels, suites, strict=True):
        means = np.exp(table.groupby("optimizer", sort=False).mean())
        axes.plot(means.T, label=list(means.index))
        axes.set(title=suite, xlabel="budget spent, %", yscale=_scale_for(means))
    figure.supylabel("regret, geometric mean", fontsize="medium")
    _add_legend(figure)
    return figure


def ratios(runs, reference):
    """Plot each peer's final regret over the reference's, problem by problem."""
    suites = final_regrets(runs).groupby("suite", sort=False)
    figure, panels = _panels(len(suites), height=1.5 + 0.18 * suites.size().max())
    for axes, (suite, table) in zip(panels, suites, strict=True):
        axes.axvline(1, color="C0")
        relative = table.drop(columns=reference).div(table[reference], axis="index")
        problems = table.index.get_level_values("problem")
        for number, peer in enumerate(relative, start=1):
            axes.plot(relative[peer], problems, f"oC{number}", label=peer)
        axes.set(title=suite, ylim=(len(table), -1), xscale=_scale_for(relative))
        axes.tick_params(which="both", labelsize="small")
    label = f"final regret over {reference}'s; {reference} is better to the right of the line"
    figure.supxlabel(label, fontsize="medium")
    _add_legend(figure)
    return figure


def _scale_for(values):
    """Choose a linear scale for values within one decade, where a log scale has few ticks."""
    return "log" if np.max(values) > 10 * np.min(values) else "linear"


def _panels(count, height):
    rows, columns = math.ceil(count / 3), min(count, 3)
    figure = Figure(figsize=(max(3.8 * columns, 7), height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def _add_legend(figure):
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
