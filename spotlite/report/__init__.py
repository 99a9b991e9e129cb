"""Plots of a result."""

from spotlite.report.plots import plot_convergence

__all__ = ["plot_convergence"]
