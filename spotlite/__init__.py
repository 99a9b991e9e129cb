"""Optimize expensive black boxes with a Kriging surrogate."""

import importlib
from types import ModuleType

from spotlite import kernels, linalg, solvers
from spotlite.errors import (
    ConvergenceWarning,
    ExecutorError,
    FactorizationError,
    NoFeasiblePoint,
    NotFittedError,
    NumericalWarning,
    OutsideSpaceWarning,
    Pruned,
    RelatedStudyWarning,
    SpaceExhausted,
    SpotliteError,
    StorageError,
    TableError,
    TooLarge,
)
from spotlite.loop import Match, Optimizer, Outcome, Result, Trial, maximize, minimize, tell_step
from spotlite.models import RBF, DeepKriging, Kriging, LaplaceKriging, bin_points
from spotlite.space import Factor, Float, Int, Ordinal

__version__ = "0.1.0"

__all__ = [
    "RBF",
    "ConvergenceWarning",
    "DeepKriging",
    "ExecutorError",
    "Factor",
    "FactorizationError",
    "Float",
    "Int",
    "Kriging",
    "LaplaceKriging",
    "Match",
    "NoFeasiblePoint",
    "NotFittedError",
    "NumericalWarning",
    "Optimizer",
    "Ordinal",
    "Outcome",
    "OutsideSpaceWarning",
    "Pruned",
    "RelatedStudyWarning",
    "Result",
    "SpaceExhausted",
    "SpotliteError",
    "StorageError",
    "TableError",
    "TooLarge",
    "Trial",
    "bin_points",
    "kernels",
    "linalg",
    "maximize",
    "minimize",
    "solvers",
    "tell_step",
]


def __getattr__(name: str) -> ModuleType:
    """`report` is imported on first use, as Matplotlib is slow to load."""
    if name == "report":
        return importlib.import_module("spotlite.report")
    raise AttributeError(f"module 'spotlite' has no attribute {name!r}")
