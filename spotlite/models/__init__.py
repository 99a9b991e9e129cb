"""Kriging: a kernel and a solver, with a trend, fitted hyperparameters and checked inputs."""

from spotlite.models.kriging import Kriging

__all__ = ["Kriging"]
