"""A study's state: an append-only log of trials and a few JSON notes, optionally kept in a file."""

import json
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from spotlite.errors import OutsideSpaceWarning, StorageError, WrongStudy
from spotlite.loop.storage.base import Leases, Storage, Transaction
from spotlite.loop.storage.rows import LogRow, Position, StepRow
from spotlite.loop.study import clock, gradients, partial, problem, serialization
from spotlite.loop.study.candidates import Candidates
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.related import RelatedStudy
from spotlite.loop.study.steps import NO_STEPS, Curve
from spotlite.loop.study.trial import FINISHED, Record
from spotlite.loop.study.trial_data import TrialDataBuilder
from spotlite.search.data.trials import RelatedData
from spotlite.space import Point, Space
from spotlite.space.measured import is_near, truly_outside


class _Savepoint(NamedTuple):
    """The state of a study, which a transaction can compare with or return to."""

    entries: int
    notes: dict[str, str]
    running: dict[int, Record]


class Study:
    """Read and change it inside `transaction`, so that memory and file never disagree."""

    #: Called with the id of each trial that this object creates, before that is committed.
    on_new_trial: Callable[[int], None] | None = None

    def __init__(
        self,
        space: Space,
        objectives: Objectives,
        storage: Storage | None,
        candidates: Candidates | None = None,
    ) -> None:
        self.candidates = candidates
        self.space, self.objectives, self._storage = space, objectives, storage
        self.log: list[Record] = []
        self._notes: dict[str, str] = {}
        self._declared: dict[str, Any] = {}  # notes that wait for the first change
        #: For each variable that was added later, its stored value in the trials that lack it.
        self._added: dict[str, Any] = {}
        self._related: tuple[Any, list[tuple[RelatedStudy, RelatedData]]] = None, []  # a cache
        self._last_step_row = 0  # the number of the last one that was read from the file
        self.lock, self._depth = threading.RLock(), 0
        #: Those of the open transaction, if the storage has leases.
        self.leases: Leases | None = None
        #: What to do once the open transaction is committed.
        self.after_commit: list[Callable[[], None]] = []
        self._replay()

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """Catch up with the file, then keep all changes made inside, or none of them.

        One that is begun inside another is committed with the outer one.
        """
        with self.lock:
            before, depth, changed = self._savepoint(), self._depth, False
            storage = None if depth else self._storage
            try:
                self._depth = depth + 1
                if storage and not write:  # parsing takes long, and a reader holds up all writers
                    with storage.transaction(False, self._position) as reading:
                        news = self._fetch(reading)
                    self._load(*news)
                    before, storage = self._savepoint(), None
                with self._begin(storage) if storage else nullcontext() as file:
                    if file:
                        self._load(*self._fetch(file))
                        before = self._savepoint()
                    if depth or not write:
                        yield
                        return
                    self._write_declared()
                    # In an existing study, the declared notes alone are no reason to write.
                    unchanged = self._savepoint() if "problem" in before.notes else before
                    yield
                    if not (changed := self._savepoint() != unchanged):
                        self._notes = before.notes
                    elif file:
                        self._save(file, before)
                if changed:
                    self._declared = {}
            except BaseException:
                self._roll_back(before)
                raise
            finally:
                self._depth = depth

    @contextmanager
    def _begin(self, storage: Storage) -> Iterator[Transaction]:
        self.after_commit = []
        with storage.transaction(True, self._position) as file, clock.following(file.now):
            self.leases = file.leases
            try:
                yield file
            finally:
                self.leases = None
        while self.after_commit:
            self.after_commit.pop(0)()

    def rest(self) -> None:
        """Tell the storage that no further trial is about to be asked for."""
        if self._storage:
            self._storage.rest()

    def check(self, record: Record) -> None:
        """Raise ValueError if a result does not have the shape of the study's others."""
        if record.state == "complete" or (record.is_partial and record.excess):
            assert record.outcome
            self.objectives.check(record.outcome)
            if record.outcome.gradient:
                gradients.by_name(record.outcome, self.space)
            told, usual = len(record.excess), self.data.constraints(besides=record.id)
            if usual not in (None, told):
                raise ValueError(
                    f"the number of constraints changed: this result has {told}, "
                    f"and the study's others have {usual}"
                )

    def write(self, record: Record) -> Record:
        """Append to the log. The record supersedes its trial's earlier ones, which are kept."""
        self.check(record)
        if record.state == "complete" and record.outcome and record.outcome.gradient:
            record = record._replace(outcome=gradients.by_name(record.outcome, self.space))
        old = self.trials[record.id] if record.id < len(self.trials) else None
        if old and old.has_run and not (partial.adds_to(old, record) and old.point == record.point):
            self.write_note("search", {})  # the search's state depends on the old value
        if self.on_new_trial and record.id == len(self.trials):
            self.on_new_trial(record.id)
        if record.state == "pending" and record.started is None:
            record = record._replace(started=clock.now())
        if record.state in FINISHED and record.finished is None:
            record = record._replace(finished=clock.now())
        self._append(record := self._with_details(record))
        return record

    def write_steps(self, trial: int, curve: Curve) -> Record:
        """Set the steps that a pending trial has told so far. The log gets no entry for them."""
        return self._update(self.trials[trial]._replace(curve=curve or NO_STEPS))

    def restart(self, trial: int) -> Record:
        """Note that a pending trial is handed out again: it starts now, and with no steps."""
        return self._update(self.trials[trial]._replace(curve=NO_STEPS, started=clock.now()))

    def add(self, record: Record) -> Record:
        """Write a new trial, under the next id."""
        return self.write(record._replace(id=len(self.trials)))

    def warn_if_outside(self, records: Iterable[Record], stacklevel: int = 1) -> None:
        points = (record.point for record in records if self.space.outside(record.point))
        if names := dict.fromkeys(n for each in points for n in truly_outside(self.space, each)):
            warnings.warn(
                f"results lie outside {' and '.join(names)}; "
                "the model uses them, but they are never proposed and never the best",
                OutsideSpaceWarning,
                stacklevel=stacklevel + 1,
            )

    @property
    def related(self) -> list[tuple[RelatedStudy, RelatedData]]:
        """The related studies: those that were declared, or else those that are stored."""
        declared = self._declared.get("related")
        source = self._notes.get("related") if declared is None else declared
        if source != self._related[0]:
            entries = json.loads(source) if isinstance(source, str) else source
            studies = [RelatedStudy(**entry) for entry in entries or ()]
            self._related = source, [(each, each.encode(self.space)) for each in studies]
        return self._related[1]

    @property
    def earlier_codes(self) -> dict[str, float]:
        """For each variable that was added later, its code in the trials that lack it."""
        return problem.load_codes(self.space, self._added)

    def keep_earlier_codes(self, codes: dict[str, float]) -> None:
        """Note that imported trials lacked these variables, and were given those codes."""
        self._added = problem.dump_codes(self.space, codes) | self._added
        self.write_note("added", self._added)

    def load_point(self, stored: dict[str, Any]) -> Point:
        """A point that `problem.dump_point` gave at any time. Raises `problem.Mismatch`."""
        return problem.load_point(self.space, stored, self._added)

    def note(self, key: str, default: Any = None) -> Any:
        """A fresh copy of a note."""
        return json.loads(self._notes[key]) if key in self._notes else default

    def write_note(self, key: str, value: Any) -> None:
        self._notes[key] = json.dumps(value)

    def declare(self, notes: dict[str, Any]) -> None:
        """Have the next change write these notes too, so that merely opening writes nothing."""
        self._declared = self._declared | notes

    def withdraw(self, key: str) -> None:
        """Undo `declare` for one note, so that the stored one stays."""
        self._declared.pop(key, None)

    def _with_details(self, record: Record) -> Record:
        """With the other cells of its row in the pool. A trial keeps them once the row is gone."""
        old = self.trials[record.id] if record.id < len(self.trials) else None
        if old and old.point == record.point and old.details:
            return record._replace(details=old.details)
        details = self.candidates.details(record.point) if self.candidates else None
        if old is None or is_near(self.space, old.point, record.point):
            details = details or (old or record).details
        return record if details == record.details else record._replace(details=details)

    def _write_declared(self) -> None:
        for key, value in self._declared.items():
            if key == "problem" and not problem.same_coordinates(self.note(key), value):
                self.write_note("search", {})  # its state is in the old coordinates
            self.write_note(key, value)
        if self._added:
            self.write_note("added", self._added)

    def _savepoint(self) -> _Savepoint:
        return _Savepoint(len(self.log), dict(self._notes), dict(self.running))

    def _roll_back(self, before: _Savepoint) -> None:
        self._notes, self._last_step_row = before.notes, 0
        if len(self.log) > before.entries or self.running.keys() - before.running.keys():
            del self.log[before.entries :]
            self._replay()
        for record in before.running.values():
            self._update(record)

    def _append(self, record: Record) -> None:
        self.log.append(record)
        self._apply(record)

    def _apply(self, record: Record) -> None:
        self.trials[record.id : record.id + 1] = [record]
        self.data.apply(record)
        self.running.pop(record.id, None)

    def _update(self, record: Record) -> Record:
        self._apply(record)
        self.running[record.id] = record
        return record

    def _replay(self) -> None:
        self.trials: list[Record] = []  # the latest record of each
        #: The pending trials whose steps or start are newer than their last entry in the log.
        self.running: dict[int, Record] = {}
        self.data = TrialDataBuilder(
            self.space, self.objectives, self.candidates.pool if self.candidates else None
        )
        for record in self.log:
            self._apply(record)

    @property
    def _position(self) -> Position:
        return Position(len(self.log), self._last_step_row)

    def _fetch(self, file: Transaction) -> tuple[dict[str, str], list[LogRow], dict[int, StepRow]]:
        return file.notes(), file.entries(len(self.log)), file.steps(self._last_step_row)

    def _load(self, notes: dict[str, str], log: list[LogRow], steps: dict[int, StepRow]) -> None:
        path = self._storage and self._storage.location
        try:
            for key, text in notes.items() - self._notes.items():
                note = json.loads(text)
                if key in ("problem", "added"):
                    self._added = problem.added_variables(self.space, notes)
                if key == "problem":
                    present = problem.describe(self.space, self.objectives)
                    problem.check_compatible(note, present, self._added)
            objectives = len(self.objectives.names)
            for row in log:
                if row.entry != len(self.log):
                    raise ValueError(f"entry {len(self.log)} of its log is missing")
                point = self.load_point(json.loads(row.params))
                record = serialization.load_record(point, objectives, row, self.trials)
                self.check(record)
                self._append(record)
            for record in serialization.load_steps(objectives, steps.values(), self.trials):
                self._update(record)
        except problem.Mismatch as difference:
            raise WrongStudy(
                f"the study {path} belongs to another problem: {difference}. "
                "Restore that, or start a new study in another file"
            ) from None
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(f"the study {path} is damaged: {error}") from None
        self._notes, self._last_step_row = notes, max(steps, default=self._last_step_row)

    def _save(self, file: Transaction, before: _Savepoint) -> None:
        """Write the changes. A trial's new entry in the log replaces its rows of pending steps."""
        new = self.log[before.entries :]
        superseded = {record.id for record in new}
        stored = {k: record for k, record in before.running.items() if k not in superseded}
        changed = (record for k, record in self.running.items() if record != stored.get(k))
        steps = [serialization.dump_steps(record, stored.get(record.id)) for record in changed]
        superseded.update(row.trial for row in steps if row.position == 0)
        file.migrate()
        file.delete_steps(superseded & before.running.keys())
        entries = enumerate(new, before.entries)
        file.append(serialization.dump_record(self.space, *entry) for entry in entries)
        file.append_steps(steps)
        file.write_notes(self._notes.items() - before.notes.items())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock(), _depth=0)
