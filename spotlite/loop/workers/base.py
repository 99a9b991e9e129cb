"""The protocol of workers, and one evaluation, wherever it runs."""

from __future__ import annotations

import pickle
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

from spotlite.loop.outcome import Outcome
from spotlite.loop.trial import Trial

#: The objective, as a function of the trial.
Task: TypeAlias = Callable[[Trial], Any]
#: The longest wait without a look at the clock. On Windows, Ctrl-C gets through only in between.
TICK = 0.1


class Verdict(NamedTuple):
    """What came of an evaluation: an outcome, or else an error."""

    outcome: Outcome | None = None
    error: Exception | None = None


class Workers(Protocol):
    #: How many trials can be in flight.
    width: int

    def start(self, trial: Trial) -> None:
        """Begin to evaluate a trial."""

    def collect(self, block: bool) -> dict[int, Verdict]:
        """The verdicts that are in, by the trial's id. With `block`, at least one."""

    def close(self) -> None:
        """Give up what is in flight, and free all resources."""


class InProcess:
    """Calls the objective in this process, so that it can be debugged and keep state."""

    width = 1

    def __init__(self, task: Task) -> None:
        self._task = task
        self._done: dict[int, Verdict] = {}

    def start(self, trial: Trial) -> None:
        self._done[trial.id] = attempt(self._task, trial)

    def collect(self, block: bool) -> dict[int, Verdict]:
        done, self._done = self._done, {}
        return done

    def close(self) -> None:
        pass


def attempt(task: Task, trial: Trial) -> Verdict:
    """Evaluate a trial, and catch whatever goes wrong but Ctrl-C."""
    try:
        return Verdict(Outcome.of(task(trial)))
    except SystemExit as raised:  # a wrapped script's exit would end the run with no word
        error = RuntimeError(f"the objective called sys.exit({raised.code!r})")
        error.__cause__ = raised
        return Verdict(error=error)
    except Exception as raised:
        return Verdict(error=raised)


def attempt_remotely(task: Task, trial: Trial) -> Verdict:
    """Like `attempt`, with an error that survives the way to another process."""
    outcome, error = attempt(task, trial)
    if error is None:
        return Verdict(outcome)
    trace = "".join(traceback.format_exception(error)).rstrip()
    try:
        portable = pickle.loads(pickle.dumps(error))
    except Exception:  # such as a class that is defined in a notebook, or needs more arguments
        portable = None
    if type(portable) is not type(error) or str(portable) != str(error):
        portable = RuntimeError(f"{type(error).__name__}: {error}")
    portable.add_note(f"In the worker:\n{trace}")
    return Verdict(error=portable)


def pack(task: Callable[..., Any]) -> bytes:
    """The task for another process. It may be a lambda, a closure or a notebook's function."""
    import cloudpickle

    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        raise TypeError(f"the objective cannot be sent to another process: {error}") from error
