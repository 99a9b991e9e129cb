"""Surrogates: a kernel and a solver, with a trend, fitted hyperparameters and checked inputs."""

from spotlite.models.kriging import Kriging
from spotlite.models.rbf import RBF

__all__ = ["RBF", "Kriging"]
