"""Takes the steps that are told to an `Optimizer`, and decides when to commit them."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from spotlite.loop.study.claims import Claims
from spotlite.loop.study.repeating import repeated
from spotlite.loop.study.steps import StepRecorder
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import Record, Trial
from spotlite.search import StoppingRule

#: Each of a trial's first steps is committed at once.
FIRST_STEPS = 1000
#: Later steps are committed when the curve has grown by this factor, or after this many seconds.
GROWTH, SECONDS = 1.1, 1.0
#: A running trial gets a new stopping rule once this share of the finished trials is new to it.
#: Fitting a rule costs as much as hundreds of steps, and a few more curves hardly change it.
NEW_SHARE = 0.2


@dataclass
class _Entry:
    record: Record  # as the study had it at the last commit
    recorder: StepRecorder  # with the steps since then too
    committed: float = 0.0  # the time of that commit
    version: int | None = None  # of the finished trials from which its rule was learned

    @property
    def is_due(self) -> bool:
        """Whether the next step is to be committed."""
        count, waited = self.recorder.count, time.monotonic() - self.committed
        return count < FIRST_STEPS or count >= GROWTH * len(self.record.curve) or waited > SECONDS


class StepBuffer:
    """Call `tell` and `flush` outside a transaction: they open one only where it is needed."""

    def __init__(
        self,
        study: Study,
        claims: Claims,
        find: Callable[[Any], Record],
        rule: Callable[[Record], StoppingRule],
    ) -> None:
        self._study, self._claims, self._find, self._rule = study, claims, find, rule
        self._entries: dict[int, _Entry] = {}

    def prepare(self, records: list[Record]) -> None:
        """Give new trials their rules, whose curve model the search has often just fitted."""
        for record in records if self._study.data.steps else ():
            self._entry(record)

    def tell(self, trial: Any, value: Any) -> bool:
        """Record a step of a trial that `find` knows, and return whether the trial is to go on."""
        study = self._study
        with study.lock:
            number = trial.id if isinstance(trial, Trial) else trial
            entry = self._entries.get(int(number)) if isinstance(number, Integral) else None
            if entry and not entry.is_due and entry.record == self._find(trial):
                before = entry.recorder.count
                if entry.recorder.tell(value):
                    return True
                entry.recorder.rewind(before)  # a step that ends the trial has to be committed
            return self._commit(trial, value)

    @repeated
    def flush(self) -> None:
        """Commit the steps that wait, and forget the trials that have ended or started again."""
        with self._study.lock:
            for number, entry in list(self._entries.items()):
                if entry.recorder.count > len(entry.record.curve):
                    with self._study.transaction():
                        record = entry.record
                        if self._study.trials[number] == record:
                            record = self._study.write_steps(number, entry.recorder.curve)
                    entry.record, entry.committed = record, time.monotonic()
                if self._study.trials[number] != entry.record:
                    del self._entries[number]

    @repeated
    def _commit(self, trial: Any, value: Any) -> bool:
        study, entry, before = self._study, None, 0
        try:
            with study.transaction():
                record = self._find(trial)
                if self._claims.is_lost(record.id):
                    return False
                if record.state == "complete" or record.is_partial:
                    state = "has a partial result" if record.is_partial else "is already complete"
                    raise ValueError(f"trial {record.id} {state}, so it takes no steps")
                if record.state != "pending":
                    return False
                entry = self._entry(record)
                before = entry.recorder.count
                if goes_on := entry.recorder.tell(value):
                    record = study.write_steps(record.id, entry.recorder.curve)
                else:
                    record = study.write(record.with_steps(entry.recorder).timed())
        except BaseException:
            if entry:  # The step was not stored, so it can be told again.
                entry.recorder.rewind(before)
            raise
        entry.record, entry.committed = record, time.monotonic()
        if not goes_on:
            del self._entries[record.id]
        return goes_on

    def _entry(self, record: Record) -> _Entry:
        """The trial's entry with a recent rule. It is new if someone else changed the trial."""
        study, entry = self._study, self._entries.get(record.id)
        if entry is None or entry.record != record:
            recorder = StepRecorder(study.objectives, StoppingRule(), record.curve)
            entry = self._entries[record.id] = _Entry(record, recorder)
        version, tolerated = study.data.version, NEW_SHARE * len(study.data.finished)
        if entry.version is None or abs(version - entry.version) > tolerated:
            entry.recorder.rule, entry.version = self._rule(record), version
        return entry
