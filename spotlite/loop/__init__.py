"""Trials and their record, the ask-and-tell `Optimizer`, and `minimize` on top of it."""

from spotlite.loop.optimizer import Optimizer
from spotlite.loop.result import Result
from spotlite.loop.running.minimizing import maximize, minimize
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.trial import Trial

__all__ = ["Optimizer", "Outcome", "Result", "Trial", "maximize", "minimize"]
