"""Runs the objective for a trial, and records whatever comes of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from spotlite.loop.optimizer import Optimizer
from spotlite.loop.trial import Trial, as_number

#: A run stops if this many of its first trials all raise. A mistake in the code is likely,
#: but it could be a region that fails, so errors that do not look like typos get more trials.
PATIENCE_WITH_TYPOS, PATIENCE = 4, 8
TYPOS = (AttributeError, ImportError, KeyError, NameError, SyntaxError, TypeError)


class Evaluator:
    """Calls `objective` in this process, with an array if it is `positional`."""

    def __init__(
        self, objective: Callable[[Any], Any], optimizer: Optimizer, positional: bool
    ) -> None:
        self._objective, self._optimizer, self._positional = objective, optimizer, positional
        self._trials = 0
        self._error: Exception | None = None  # the latest, as long as every trial has had one

    def resume(self) -> None:
        """Put the trials that an earlier run left unfinished at the front of the queue."""
        for trial in self._optimizer.pending:
            try:
                self._optimizer.retry(trial)
            except ValueError:  # the bounds no longer include it
                self._optimizer.discard(trial)

    def run(self, trial: Trial) -> None:
        """Evaluate one trial and record it."""
        error: Exception | None = None
        try:
            value = as_number(self._objective(trial.x if self._positional else trial.params))
        except SystemExit as raised:  # a wrapped script's exit would end the run with no word
            error = RuntimeError(f"the objective called sys.exit({raised.code!r})")
            error.__cause__ = raised
            self._optimizer.fail(trial, error)
        except Exception as raised:
            error = raised
            self._optimizer.fail(trial, raised)
        else:
            self._tell(trial, value)
            if value is None:
                error = ValueError("the objective returned None: does it lack a return statement?")
        self._error = error if self._error or self._trials == 0 else None
        self._trials += 1
        self.raise_if_broken(PATIENCE_WITH_TYPOS if isinstance(error, TYPOS) else PATIENCE)

    def raise_if_broken(self, patience: int) -> None:
        """Raise the objective's own error, if at least `patience` trials ran and all had one."""
        if self._error and self._trials >= patience:
            self._error.add_note(
                f"spotlite stopped, because all {self._trials} trials of this run failed."
            )
            raise self._error

    def _tell(self, trial: Trial, value: float | None) -> None:
        try:
            self._optimizer.tell(trial, value)
        except KeyboardInterrupt:  # the result is paid for, so it is kept even now
            if self._optimizer.history(trial)[-1].state == "pending":
                self._optimizer.tell(trial, value)
            raise
        except Exception as error:
            error.add_note(f"The result of trial {trial.id} was {value!r}, and is not stored.")
            raise
