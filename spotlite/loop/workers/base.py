"""The protocol of workers, and one evaluation, wherever it runs."""

import math
import pickle
import traceback
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol, TypeAlias

from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.trial import Trial

#: The objective, as a function of the trial.
Task: TypeAlias = Callable[[Trial], Any]
#: The longest blocking wait, in seconds. On Windows, Ctrl-C is only delivered between waits.
TICK = 0.1


class Evaluation(NamedTuple):
    """The outcome of one call of the objective, or else its error."""

    outcome: Outcome | None = None
    error: Exception | None = None

    @property
    def failed(self) -> bool:
        values = self.outcome.values if self.outcome else ()
        return not (values and all(map(math.isfinite, values)))


class Stall(NamedTuple):
    """Why no trial can start, and for how many seconds it is worth waiting for that to change."""

    cause: str
    patience: float = math.inf


class Workers(Protocol):
    #: How many trials can be in progress.
    capacity: int

    def start(self, trial: Trial) -> None:
        """Begin to evaluate a trial."""

    def collect(self, block: bool) -> dict[int, Evaluation]:
        """The finished evaluations by trial id. With `block`, wait for one or for a stall."""

    def stall(self) -> Stall | None:
        """The reason why none of the submitted trials can start, if one is known."""
        return None

    def suspects(self) -> Collection[int]:
        """The trials that may have caused the run to end early."""
        return ()

    def close(self) -> None:
        """Abandon the running trials, and free all resources."""
        return None


class InProcess(Workers):
    """Calls the objective in this process, so that it can be debugged and keep state."""

    capacity = 1

    def __init__(self, task: Task) -> None:
        self._task = task
        self._done: dict[int, Evaluation] = {}
        self._unfinished: set[int] = set()

    def start(self, trial: Trial) -> None:
        self._unfinished.add(trial.id)
        self._done[trial.id] = attempt(self._task, trial)
        self._unfinished.clear()

    def collect(self, block: bool) -> dict[int, Evaluation]:
        done, self._done = self._done, {}
        return done

    def suspects(self) -> Collection[int]:
        return self._unfinished


def attempt(task: Task, trial: Trial) -> Evaluation:
    """Evaluate a trial, and catch every error except Ctrl-C."""
    try:
        return Evaluation(Outcome.of(task(trial)))
    except SystemExit as raised:  # a wrapped script's exit would end the run silently
        error = RuntimeError(f"the objective called sys.exit({raised.code!r})")
        error.__cause__ = raised
        return Evaluation(error=error)
    except Exception as raised:
        return Evaluation(error=raised)


def attempt_remotely(task: Task, trial: Trial) -> Evaluation:
    """Like `attempt`, but an error that cannot be pickled is replaced by one that can."""
    outcome, error = attempt(task, trial)
    if error is None:
        return Evaluation(outcome)
    trace = "".join(traceback.format_exception(error)).rstrip()
    try:
        portable = pickle.loads(pickle.dumps(error))
    except Exception:  # such as a class that is defined in a notebook, or needs more arguments
        portable = None
    if type(portable) is not type(error) or str(portable) != str(error):
        portable = RuntimeError(f"{type(error).__name__}: {error}")
    portable.add_note(f"In the worker:\n{trace}")
    return Evaluation(error=portable)


def not_started(trial: int, error: BaseException) -> BaseException:
    """Annotate the error of a worker that could not load the objective."""
    error.add_note(f"Trial {trial} stays pending, since its worker could not load the objective.")
    return error
