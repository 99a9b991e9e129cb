"""A sampler for Optuna. It needs the `optuna` extra."""

from spotlite.integrations.optuna.sampler import SpotSampler

__all__ = ["SpotSampler"]
