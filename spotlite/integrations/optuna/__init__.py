"""A sampler and a pruner for Optuna, and an import of its studies. They need the `optuna` extra."""

from spotlite.integrations.optuna.importing import add_study
from spotlite.integrations.optuna.pruner import SpotPruner
from spotlite.integrations.optuna.sampler import SpotSampler

__all__ = ["SpotPruner", "SpotSampler", "add_study"]
