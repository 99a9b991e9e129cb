"""Plots of a result, in the user's units, and a page that shows them all."""

from spotlite.report.curves import plot_curves
from spotlite.report.effects import (
    importance,
    plot_contour,
    plot_importance,
    plot_leave_one_out,
    plot_slice,
)
from spotlite.report.fronts import plot_pareto
from spotlite.report.history import plot_comparison, plot_convergence, plot_failures, plot_parallel
from spotlite.report.page import write_report

__all__ = [
    "importance",
    "plot_comparison",
    "plot_contour",
    "plot_convergence",
    "plot_curves",
    "plot_failures",
    "plot_importance",
    "plot_leave_one_out",
    "plot_parallel",
    "plot_pareto",
    "plot_slice",
    "write_report",
]
