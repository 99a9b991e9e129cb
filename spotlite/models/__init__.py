"""Surrogate models. Each joins a kernel and a solver with a trend and fitted hyperparameters."""

from spotlite.models.deep import DeepKriging
from spotlite.models.kriging import Kriging
from spotlite.models.non_gaussian.binning import bin_points
from spotlite.models.non_gaussian.laplace import LaplaceKriging
from spotlite.models.rbf import RBF

__all__ = ["RBF", "DeepKriging", "Kriging", "LaplaceKriging", "bin_points"]
