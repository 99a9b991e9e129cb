"""Takes the steps of a trial where it runs: from a generator, or from `tell_step`.

The stopping rule travels with the trial and is applied here, so a step never waits for the run.
"""

import contextlib
import os
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, NamedTuple

from spotlite.errors import Pruned
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.steps import StepRecorder, as_losses
from spotlite.loop.study.trial import Trial
from spotlite.loop.workers.channels import Link, encode_step
from spotlite.search import StoppingRule


class Assignment(NamedTuple):
    """What a worker gets for one trial."""

    trial: Trial
    objectives: Objectives
    rule: StoppingRule
    link: Link


class ForcedStop(BaseException):
    """Ends an objective that has caught `Pruned` and gone on. `except Exception` lets it pass."""


class RunningTrial:
    """The steps of one call of the objective."""

    def __init__(self, assignment: Assignment) -> None:
        self.recorder = StepRecorder(assignment.objectives, assignment.rule)
        self.pid, self._thread = os.getpid(), threading.current_thread()
        self.may_lack_steps = False  # whether a step was told that could not be assigned to a trial
        self._link, self._lock = assignment.link, threading.Lock()
        self._stopped = self._over = False

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """A context in which `tell_step` reaches this trial."""
        token = _current.set(self)
        _running.append(self)
        try:
            self._link.connect()
            yield
        finally:
            with self._lock:
                self._over = True
            _running.remove(self)
            _current.reset(token)
            self._link.disconnect()

    def tell(self, value: Any) -> None:
        """Record a step, and raise if the objective should not go on."""
        with self._lock:
            if self._over:
                return
            # Thread pools may not survive a BaseException, so helper threads never get one.
            if self._stopped and threading.current_thread() is self._thread:
                raise ForcedStop
            self._record(value)
            self._stopped = self.recorder.pruned or self.recorder.failure is not None
        if self._stopped:
            raise Pruned(self.recorder.failure or f"pruned at step {self.recorder.count}")

    def outcome(self, returned: Any) -> Outcome:
        """The result of the call, which is its last step unless it returns something else."""
        if isinstance(returned, Iterator):
            returned = self._exhaust(returned)
        last = self.recorder.last
        if returned is None and last and not self.may_lack_steps:
            return last
        outcome = Outcome.of(returned)
        return replace(outcome, cost=last.cost) if last and outcome.cost is None else outcome

    def _exhaust(self, steps: Iterator[Any]) -> Any:
        """Tell each value of a generator as a step, and give back what the generator returns."""
        try:
            while True:
                try:
                    value = next(steps)
                except StopIteration as end:
                    if end.value is None and not self.recorder.count:
                        raise ValueError("the objective's generator yielded nothing") from None
                    return end.value
                self.tell(value)
        finally:
            if close := getattr(steps, "close", None):
                close()

    def _record(self, value: Any) -> None:
        recorder, before = self.recorder, self.recorder.count
        goes_on = recorder.tell(value)
        if recorder.last and recorder.count > before:
            self._link.send(encode_step(recorder.last))
        if goes_on and (rule := self._link.receive()):
            self._adopt(rule)
        if goes_on and self._link.abandoned:
            recorder.failure = "the run no longer waits for this trial"

    def _adopt(self, rule: StoppingRule) -> None:
        """Apply a newer rule at once if it has a recent checkpoint, as the next may be far off."""
        recorder = self.recorder
        recorder.rule = rule
        if recent := [s for s in rule.checkpoints if recorder.count / 2 < s <= recorder.count]:
            losses = as_losses(recorder.curve, recorder.objectives)
            recorder.pruned = rule.stops(losses[: max(recent)])


_current: ContextVar[RunningTrial | None] = ContextVar("spotlite_trial", default=None)
_running: list[RunningTrial] = []  # in all threads of this process


def tell_step(value: Any) -> None:
    """Tell the running trial's value after one more step, such as an epoch.

    >>> def train(params):
    ...     for epoch in range(1, 51):
    ...         tell_step(params["rate"] + 1 / epoch)
    >>> train({"rate": 0.1})  # outside a trial it does nothing

    Call it anywhere inside an objective of `minimize`, such as in a framework's callback. If the
    objective returns None, its last step is its result. A thread that the objective starts may
    call it too, as long as the process runs one trial at a time.

    Parameters
    ----------
    value : float, sequence of float or Outcome
        It has the shape of a result. NaN, infinity and None fail the trial.

    Raises
    ------
    Pruned
        If the trial should stop. Let it pass: the trial has ended even if it is caught.
    """
    trial = _current.get() or _trial_of_helper_thread()
    if trial and trial.pid == os.getpid():  # a forked process has only a copy of the trial
        trial.tell(value)


def _trial_of_helper_thread() -> RunningTrial | None:
    """A new thread inherits no context, so it is taken to work for the only running trial."""
    trials = list(_running)
    if not trials or threading.current_thread() is threading.main_thread():
        return None
    if len(trials) == 1:
        return trials[0]
    for trial in trials:
        trial.may_lack_steps = True
    warnings.warn(
        "tell_step ignores a step from a helper thread, since several trials run in this process: "
        "use n_jobs without an executor, or run the thread in contextvars.copy_context()",
        RuntimeWarning,
        stacklevel=3,
    )
    return None
