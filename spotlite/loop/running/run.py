"""The loop of `minimize`: hand out trials, record what comes back, and decide when to stop."""

import contextlib
import copy
import sys
import time
from collections.abc import Collection
from typing import Any

import numpy as np

from spotlite.errors import ExecutorError, SpaceExhausted, StorageError, TrialLost
from spotlite.loop.engine import Engine
from spotlite.loop.result import Result
from spotlite.loop.running.limits import Limits
from spotlite.loop.running.monitor import Monitor
from spotlite.loop.running.progress import Show, Style, note_interruption, progress_bar
from spotlite.loop.study import partial
from spotlite.loop.study.claims import Owner, new_run
from spotlite.loop.study.repeating import repeated
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.trial import Record
from spotlite.loop.workers import Evaluation, Workers
from spotlite.loop.workers.signals import StopSignals, ended_by_stop_signal

#: A run stops if this many of its first trials all raise. A mistake in the code is likely,
#: but it could be a region that fails, so errors that do not look like typos get more trials.
PATIENCE_WITH_TYPOS, PATIENCE = 4, 8
TYPOS = (AttributeError, ImportError, KeyError, NameError, SyntaxError, TypeError)
#: Seconds between checks of the study, while other processes run its last trials.
POLL_INTERVAL = 0.2
#: New trials that are suggested within this many seconds share one commit.
BATCH_WINDOW = 0.05
#: Seconds for which the workers may be unable to start a trial before the user is told.
QUIET_STALL = 2.0


def run(engine: Engine, workers: Workers, limits: Limits, progress: Style) -> Snapshot:
    """Evaluate trials until a limit is reached, and then wait for those in progress."""
    with StopSignals() as signals, new_run() as owner:
        loop = _Loop(engine, workers, limits, owner, signals)
        try:
            with progress_bar(progress, limits) as show:
                reason = loop.run(show)
        except KeyboardInterrupt:
            reason = "interrupted"
            note_interruption(progress)
        finally:
            loop.shut_down()
    snapshot = engine.snapshot(reason)
    if loop.refusal:
        raise loop.refusal
    if snapshot.best_observed is None and reason not in ("interrupted", "stalled"):
        loop.streak.raise_if_all_raised()
    return snapshot


def check_one_at_a_time(shared: Any, n_jobs: int | None, executor: object) -> None:
    """Workers start their trials at different times, so there is no batch to share a value."""
    if shared is not None and np.size(shared) and (n_jobs not in (None, 1) or executor is not None):
        raise ValueError(
            "shared cannot be combined with n_jobs or an executor, whose trials form no batches: "
            "use ask(n) and tell"
        )


class _Loop:
    def __init__(
        self, engine: Engine, workers: Workers, limits: Limits, owner: Owner, signals: StopSignals
    ) -> None:
        self._engine, self._workers, self._limits = engine, workers, limits
        self._study, self._claims, self._owner = engine.study, engine.claims, owner
        self._show: Show = lambda snapshot: None
        self._monitor = Monitor(engine, workers.channel, lambda snapshot: self._show(snapshot))
        self._running = self._monitor.running
        self._unsaved: dict[int, Evaluation] = {}  # finished, but not yet committed
        self._reason: str | None = None
        self._signals = signals
        self._stalled_since: float | None = None
        self._stall_reported = False
        self.streak = _FailureStreak()
        self.refusal: ValueError | None = None  # set if a result has the wrong shape

    def run(self, show: Show) -> str:
        self._show = show
        show(self._engine.snapshot())
        while self._running or not self._reason:
            fresh = self._claim_trials()
            self._running.update({record.id: record for record in fresh})
            for record in fresh:
                self._start(record)
            if not self._running:
                time.sleep(0 if self._reason else POLL_INTERVAL)
                continue
            self._collect(block=not fresh)
            if not self._unsaved and self._gives_up_waiting():
                return self._reason or "stalled"
            for snapshot in self._store():
                show(snapshot)
                self.streak.raise_if_broken()
                callback = self._limits.callback
                if callback and callback(Result(snapshot)):
                    self._reason = self._reason or "callback"
                if cause := self._limits.out_of_reach(snapshot):
                    self._give_up(cause)
            self._monitor.sync()
        return self._reason

    def shut_down(self) -> None:
        """Store the results that have arrived, stop the workers, and release the other trials."""
        try:
            self._unsaved.update(self._workers.collect(block=False))
            if self._signals.stopped:  # failures may be due to the signal, so they are dropped
                self._unsaved = {k: each for k, each in self._unsaved.items() if not each.failed}
            self._store()
        finally:
            suspects = () if self._signals.stopped else self._workers.suspects()
            with contextlib.closing(self._workers.channel):
                self._workers.close()
        if self._running:
            with contextlib.suppress(StorageError):
                self._release(suspects)
        self._study.rest()

    @repeated
    def _release(self, suspects: Collection[int]) -> None:
        with self._study.transaction():
            self._claims.release(self._owner, suspects)

    def _start(self, record: Record) -> None:
        self._workers.start(self._monitor.assign(record))
        if self._signals.stopped:  # the objective caught the signal, so its result is cut short
            self._unsaved.update(self._workers.collect(block=False))
            self._unsaved.pop(record.id, None)
            self._signals.raise_if_stopped()

    def _collect(self, block: bool) -> None:
        """Collect evaluations. A trial that a job-wide signal killed is not counted as failed."""
        try:
            self._unsaved.update(self._workers.collect(block))
        except ExecutorError:
            self._signals.reaches_this_process()  # raises if a stop signal broke the executor
            raise
        self._signals.raise_if_stopped()
        ended = [key for key, each in self._unsaved.items() if ended_by_stop_signal(each.error)]
        if ended and self._signals.reaches_this_process():  # the user's handler lets the run go on
            for key in ended:
                del self._unsaved[key]
                self._start(self._running[key])

    def _give_up(self, cause: str) -> None:
        if not self._reason:
            _say(f"{cause}, so the run ends")
            self._reason = "stalled"

    def _gives_up_waiting(self) -> bool:
        """Tell the user if no trial can start, and decide whether the run ends for that."""
        if (stall := self._workers.stall()) is None:
            self._stalled_since, self._stall_reported = None, False
            return False
        self._stalled_since = self._stalled_since or time.monotonic()
        if (waited := time.monotonic() - self._stalled_since) < QUIET_STALL:
            return False
        self._reason = self._reason or self._limits.reached(self._engine.snapshot())
        if self._reason or waited > stall.patience:
            _say(f"{stall.cause}, so the run ends, and the trials that wait stay pending")
            return True
        if not self._stall_reported:
            _say(f"{stall.cause}, so the run waits for a free worker")
            self._stall_reported = True
        return False

    @repeated
    def _claim_trials(self) -> list[Record]:
        """Claim a trial for each free worker, or as many as fit in `BATCH_WINDOW`."""
        trials: list[Record] = []
        free = self._workers.capacity - len(self._running)
        if self._reason or not free:
            return trials
        deadline = time.monotonic() + BATCH_WINDOW
        try:
            with self._study.transaction():
                while len(trials) < free and not self._reason and (trial := self._next()):
                    trials.append(trial)
                    if time.monotonic() > deadline:
                        break
        except StorageError:
            self._reason = None  # it may rest on changes that were rolled back
            raise
        return trials

    def _next(self) -> Record | None:
        """A trial to run, unless a limit is reached or running trials will use up the budget."""
        study, claims, snapshot = self._study, self._claims, self._engine.snapshot()
        self._reason = self._limits.reached(snapshot)
        running, finished = claims.running(), len(study.data.finished)
        if self._reason or (running and self._is_used_up(snapshot, running)):
            return None
        if self._workers.capacity > 1 and claims.must_wait(self._owner):
            return None
        if record := claims.take_over(self._owner, besides=self._running):
            return record
        if len(study.data.finished) > finished:  # `take_over` failed a trial, so count again
            return None
        try:
            return self._engine.ask(1, self._owner, self._limits.budget(self._study.data.steps))[0]
        except SpaceExhausted:
            self._reason = None if running else "exhausted"
            return None

    def _is_used_up(self, snapshot: Snapshot, running: int) -> bool:
        """Whether a budget is used up if the running trials are counted too."""
        limits, monitor = self._limits, self._monitor
        if limits.max_evals and snapshot.nfev + running >= limits.max_evals:
            return True
        if limits.max_steps and snapshot.steps + monitor.running_steps() >= limits.max_steps:
            return True
        return bool(limits.max_cost and snapshot.cost + monitor.running_cost() >= limits.max_cost)

    def _store(self) -> list[Snapshot]:
        """Commit the finished evaluations, and return a snapshot of the study after each."""
        if not self._unsaved:
            return []
        try:
            snapshots = self._write_unsaved(self.streak)
        except Exception as error:
            for number, (outcome, *_) in self._unsaved.items():
                if outcome:
                    params = self._study.space.params(self._running[number].point)
                    told = f"{outcome!r}, for {params}"
                    error.add_note(f"The result of trial {number} is not stored. It was {told}.")
            self._unsaved = {}
            raise
        saved, self._unsaved = self._unsaved, {}
        for number in saved:
            self._monitor.forget(number)
        return snapshots

    @repeated
    def _write_unsaved(self, streak: "_FailureStreak") -> list[Snapshot]:
        snapshots, self.streak = [], copy.copy(streak)  # a repeat must not count a trial again
        with self._study.transaction():
            for number, evaluation in self._unsaved.items():
                self._write(self._running[number], evaluation)
                snapshots.append(self._engine.snapshot())
        return snapshots

    def _write(self, trial: Record, evaluation: Evaluation) -> None:
        study, outcome, error = self._study, evaluation.outcome, evaluation.error
        record = self._monitor.finished_record(trial.id, evaluation)
        if record.outcome and isinstance(record.outcome.value, dict):
            try:
                record = partial.with_only(record, record.outcome, study.objectives)
            except TypeError as unknown_name:
                record = record.with_failure(error := unknown_name)._replace(outcome=outcome)
        try:
            study.check(record)
        except ValueError as refusal:
            record = record.with_failure(refusal)._replace(outcome=outcome)
            refusal.add_note(f"Trial {trial.id} is recorded as failed, with its {outcome!r}.")
            self._reason, self.refusal = "refused", self.refusal or refusal
        if outcome and outcome.value is None:
            error = ValueError("the objective returned None: does it lack a return statement?")
        self.streak.count(error)
        # The user may have told or discarded the trial while it ran. Its result is still kept.
        present = study.trials[trial.id]
        if present.is_open or self._claims.is_lost(trial.id):
            self._claims.write_result(record)
        elif present.state == "discarded":
            study.write(record._replace(state="discarded"))
        elif record.values and _essentials(record) != _essentials(present):
            study.add(record)


def _essentials(record: Record) -> tuple[object, ...]:
    """A record without its steps and times, which differ if the user tells the same result."""
    return record.point, record.state, record.outcome


def _say(message: str) -> None:
    if sys.stderr is not None:
        print(f"spotlite: {message}", file=sys.stderr)


class _FailureStreak:
    """Detects a broken objective: one that has raised in every trial of this run."""

    def __init__(self) -> None:
        self._trials = 0
        self._error: Exception | None = None  # the latest, as long as every trial has had one

    def count(self, error: Exception | None) -> None:
        self._error = error if self._error or self._trials == 0 else None
        self._trials += 1

    def raise_if_broken(self) -> None:
        if self._trials >= (PATIENCE_WITH_TYPOS if isinstance(self._error, TYPOS) else PATIENCE):
            self._raise()

    def raise_if_all_raised(self) -> None:
        if not isinstance(self._error, TrialLost):
            self._raise()

    def _raise(self) -> None:
        if self._error:
            self._error.add_note(
                f"spotlite stopped, because all {self._trials} trials of this run failed. In a "
                "stored study they count toward max_evals, until they are retried or discarded."
            )
            raise self._error
