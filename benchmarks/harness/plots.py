"""Plots of a comparison, with one panel for each suite."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from .scoring import final_regrets, log_regrets


def convergence(runs):
    """Plot each optimizer's mean regret against the share of the budget that is spent."""
    suites = log_regrets(runs).groupby("suite", sort=False)
    figure, panels = _panels(len(suites), height=3.4)
    for axes, (suite, table) in zip(panels, suites, strict=True):
        for optimizer, curves in table.groupby("optimizer", sort=False):
            axes.semilogy(np.exp(curves.mean()), label=optimizer)
        axes.set(title=suite, xlabel="budget spent, %")
        _label_plainly(axes.yaxis)
    figure.supylabel("regret, geometric mean", fontsize="medium")
    _add_legend(figure)
    return figure


def ratios(runs, reference):
    """Plot each peer's final regret over the reference's, problem by problem."""
    suites = final_regrets(runs).groupby("suite", sort=False)
    figure, panels = _panels(len(suites), height=1.5 + 0.18 * suites.size().max())
    for axes, (suite, table) in zip(panels, suites, strict=True):
        axes.axvline(1, color="C0")
        for number, peer in enumerate(table.columns.drop(reference), start=1):
            problems = table.index.get_level_values("problem")
            axes.semilogx(table[peer] / table[reference], problems, f"oC{number}", label=peer)
        axes.set(title=suite, ylim=(len(table), -1))
        axes.tick_params(which="both", labelsize="small")
        _label_plainly(axes.xaxis)
    label = f"final regret over {reference}'s; {reference} is better to the right of the line"
    figure.supxlabel(label, fontsize="medium")
    _add_legend(figure)
    return figure


class _PlainLogFormatter(LogFormatter):
    """Writes 0.06 in place of 6e-02, at the ticks that Matplotlib chooses to label."""

    def __call__(self, x, pos=None):
        return f"{x:g}" if super().__call__(x, pos) else ""


def _label_plainly(axis):
    axis.set_minor_formatter(_PlainLogFormatter())
    if np.ptp(np.log10(axis.get_view_interval())) < 4:
        axis.set_major_formatter("{x:g}")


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
