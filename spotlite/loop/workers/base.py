"""The protocol of workers, and one evaluation, wherever it runs."""

import math
import pickle
import time
import traceback
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol, TypeAlias

from spotlite.errors import Pruned
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.steps import StepRecorder
from spotlite.loop.study.trial import Trial
from spotlite.loop.workers.channels import Channel, DirectChannel
from spotlite.loop.workers.stepping import Assignment, ForcedStop, RunningTrial
from spotlite.search import StoppingRule

#: The objective, as a function of the trial.
Task: TypeAlias = Callable[[Trial], Any]
#: The longest blocking wait, in seconds. On Windows, Ctrl-C is only delivered between waits.
TICK = 0.1
#: The environment that keeps a process from holding back output, which a kill would lose.
UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


class Evaluation(NamedTuple):
    """One call of the objective: its outcome, its error, or neither if a step has ended it."""

    outcome: Outcome | None = None
    error: Exception | None = None
    steps: StepRecorder | None = None  # None if the call never came back
    seconds: float | None = None

    @property
    def failed(self) -> bool:
        if self.steps and self.steps.pruned:
            return False
        values = self.outcome.values if self.outcome else ()
        return not (values and all(map(math.isfinite, values)))


class Stall(NamedTuple):
    """Why no trial can start, and for how many seconds it is worth waiting for that to change."""

    cause: str
    patience: float = math.inf


class Workers(Protocol):
    #: How many trials can be in progress.
    capacity: int
    #: Connects the run with the trials in progress.
    channel: Channel

    def start(self, assignment: Assignment) -> None:
        """Begin to evaluate a trial."""

    def collect(self, block: bool) -> dict[int, Evaluation]:
        """The finished evaluations by trial id.

        With `block`, wait for one or for a stall, but no longer than `SYNC_INTERVAL`.
        """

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
        self._task, self.channel = task, DirectChannel()
        self._done: dict[int, Evaluation] = {}
        self._unfinished: set[int] = set()

    def start(self, assignment: Assignment) -> None:
        self._unfinished.add(assignment.trial.id)
        self._done[assignment.trial.id] = attempt(self._task, assignment)
        self._unfinished.clear()

    def collect(self, block: bool) -> dict[int, Evaluation]:
        done, self._done = self._done, {}
        return done

    def suspects(self) -> Collection[int]:
        return self._unfinished


def attempt(task: Task, assignment: Assignment) -> Evaluation:
    """Evaluate a trial, and catch every error except Ctrl-C and its like."""
    running, began = RunningTrial(assignment), time.perf_counter()
    steps, outcome = running.recorder, None
    error: Exception | None = None
    try:
        with running.active():
            outcome = running.outcome(task(assignment.trial))
    except SystemExit as raised:  # a wrapped script's exit would end the run silently
        error = RuntimeError(f"the objective called sys.exit({raised.code!r})")
        error.__cause__ = raised
    except (Pruned, ForcedStop):  # the objective may also raise `Pruned` by its own decision
        if not (steps.count or steps.failure):
            error = ValueError("the objective raised Pruned before it had told a step")
        steps.pruned = not (error or steps.failure)
    except Exception as raised:
        error = raised
    if steps.pruned or steps.failure:  # whatever the objective did after that step is ignored
        outcome = error = None
    steps.rule = StoppingRule()  # it need not travel back
    return Evaluation(outcome, error, steps, time.perf_counter() - began)


def attempt_remotely(task: Task, assignment: Assignment) -> Evaluation:
    """Like `attempt`, but an error that cannot be pickled is replaced by one that can."""
    evaluation = attempt(task, assignment)
    if (error := evaluation.error) is None:
        return evaluation
    trace = "".join(traceback.format_exception(error)).rstrip()
    try:
        portable = pickle.loads(pickle.dumps(error))
    except Exception:  # such as a class that is defined in a notebook, or needs more arguments
        portable = None
    if type(portable) is not type(error) or str(portable) != str(error):
        portable = RuntimeError(f"{type(error).__name__}: {error}")
    portable.add_note(f"In the worker:\n{trace}")
    return evaluation._replace(error=portable)


def not_started(trial: int, error: BaseException) -> BaseException:
    """Annotate the error of a worker that could not load the objective."""
    error.add_note(f"Trial {trial} stays pending, since its worker could not load the objective.")
    return error
