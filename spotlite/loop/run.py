"""The loop of `minimize`: hand out trials, record what comes back, and decide when to stop."""

from __future__ import annotations

import contextlib
import time

from spotlite.errors import SpaceExhausted, StorageError, TrialLost
from spotlite.loop.claims import Owner, new_run
from spotlite.loop.dispatcher import Dispatcher
from spotlite.loop.limits import Limits
from spotlite.loop.optimizer import Optimizer, dispatcher_of
from spotlite.loop.progress import Show, note_interruption, progress_bar
from spotlite.loop.result import Result
from spotlite.loop.snapshot import Snapshot
from spotlite.loop.trial import Record
from spotlite.loop.workers import Verdict, Workers

#: A run stops if this many of its first trials all raise. A mistake in the code is likely,
#: but it could be a region that fails, so errors that do not look like typos get more trials.
PATIENCE_WITH_TYPOS, PATIENCE = 4, 8
TYPOS = (AttributeError, ImportError, KeyError, NameError, SyntaxError, TypeError)
#: Seconds between looks at the study, while other processes hold its last trials.
WATCH = 0.2
#: Seconds for which a trial may wait, so as to be committed along with others.
GATHERING = 0.05


def run(optimizer: Optimizer, workers: Workers, limits: Limits, progress: bool) -> Result:
    """Evaluate trials until a limit is reached, and then wait for those in flight."""
    dispatcher = dispatcher_of(optimizer)
    with new_run() as owner:
        loop = _Loop(dispatcher, workers, limits, owner)
        try:
            with progress_bar(progress, limits.max_evals) as show:
                reason = loop.go(show)
        except KeyboardInterrupt:
            reason = "interrupted"
            note_interruption(progress)
        finally:
            loop.wind_up()
    snapshot = dispatcher.snapshot()
    if loop.refusal:
        raise loop.refusal
    if snapshot.observed is None and reason != "interrupted":
        loop.streak.raise_if_all_raised()
    return Result(snapshot, reason)


class _Loop:
    def __init__(
        self, dispatcher: Dispatcher, workers: Workers, limits: Limits, owner: Owner
    ) -> None:
        self._dispatcher, self._workers, self._limits = dispatcher, workers, limits
        self._study, self._claims, self._owner = dispatcher.study, dispatcher.claims, owner
        self._flying: dict[int, Record] = {}
        self._landed: dict[int, Verdict] = {}  # not yet stored
        self._reason: str | None = None
        self.streak = _Streak()
        self.refusal: ValueError | None = None  # of a result, which ends the run

    def go(self, show: Show) -> str:
        show(self._dispatcher.snapshot())
        while self._flying or not self._reason:
            for record in (fresh := self._hand_out()):
                self._flying[record.id] = record
                self._workers.start(record.trial(self._study.space))
            if not self._flying:
                time.sleep(0 if self._reason else WATCH)
                continue
            self._landed.update(self._workers.collect(block=not fresh))
            for snapshot in self._store():
                show(snapshot)
                self.streak.raise_if_broken()
                callback = self._limits.callback
                if callback and callback(Result(snapshot)):
                    self._reason = self._reason or "callback"
        return self._reason

    def wind_up(self) -> None:
        """Keep the results that are in, since they are paid for, and give up the rest."""
        try:
            self._landed.update(self._workers.collect(block=False))
            self._store()
        finally:
            self._workers.close()
        if self._flying:
            with contextlib.suppress(StorageError), self._study.transaction():
                self._claims.release(self._owner)

    def _hand_out(self) -> list[Record]:
        """Trials for the free workers. Those that come quickly share the cost of one commit."""
        trials: list[Record] = []
        free, deadline = self._workers.width - len(self._flying), time.monotonic() + GATHERING
        with self._study.transaction() if free and not self._reason else contextlib.nullcontext():
            while len(trials) < free and not self._reason and (trial := self._next()):
                trials.append(trial)
                if time.monotonic() > deadline:
                    break
        return trials

    def _next(self) -> Record | None:
        """A trial to run, unless a limit is reached or running trials will use up the budget."""
        study, claims, budget = self._study, self._claims, self._limits.max_evals
        self._reason = self._limits.reached(self._dispatcher.snapshot())
        running, finished = claims.running(), len(study.observations.finished)
        if self._reason or (budget and finished + running >= budget):
            return None
        if record := claims.take_over(self._owner):
            return record
        if len(study.observations.finished) > finished:  # one was given up: count again
            return None
        try:
            return self._dispatcher.next_for(self._owner)
        except SpaceExhausted:
            self._reason = None if running else "exhausted"
            return None

    def _store(self) -> list[Snapshot]:
        """Commit the verdicts that have landed. Returns the study as it stood after each."""
        if not self._landed:
            return []
        snapshots = []
        try:
            with self._study.transaction():
                for number, verdict in self._landed.items():
                    self._write(self._flying[number], verdict)
                    snapshots.append(self._dispatcher.snapshot())
        except Exception as error:
            for number, (outcome, _) in self._landed.items():
                if outcome:
                    params = self._study.space.params(self._flying[number].point)
                    told = f"{outcome!r}, for {params}"
                    error.add_note(f"The result of trial {number} is not stored. It was {told}.")
            self._landed = {}
            raise
        landed, self._landed = self._landed, {}
        for number in landed:
            del self._flying[number]
        return snapshots

    def _write(self, trial: Record, verdict: Verdict) -> None:
        study, (outcome, error) = self._study, verdict
        record = trial.with_failure(error) if error else trial.with_result(outcome)
        try:
            study.check(record)
        except ValueError as refusal:
            record = trial.with_failure(refusal)._replace(outcome=outcome)
            refusal.add_note(f"Trial {trial.id} is recorded as failed, with its {outcome!r}.")
            self._reason, self.refusal = "refused", self.refusal or refusal
        if outcome and outcome.value is None:
            error = ValueError("the objective returned None: does it lack a return statement?")
        self.streak.count(error)
        # People may have dealt with the trial while it ran. The result is kept all the same.
        present = study.trials[trial.id]
        if present.state == "pending":
            study.write(record)
        elif present.state == "discarded":
            study.write(record._replace(state="discarded"))
        elif record.state == "complete" and record != present:
            study.add(record)


class _Streak:
    """Watches for an objective that has never worked in this run."""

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
