"""The record of a study: a log that only grows, and a few notes. In memory, and maybe in a file."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from spotlite.errors import StorageError, WrongStudy
from spotlite.loop.observations import Observations
from spotlite.loop.storage import Storage, Transaction
from spotlite.loop.trial import Record
from spotlite.space import Point, Space
from spotlite.space.levels import Levels


class Study:
    """Read and change it inside `transaction`, so that memory and file never disagree."""

    def __init__(self, space: Space, direction: str, storage: Storage | None) -> None:
        self.space, self.direction, self._storage = space, direction, storage
        self.log: list[Record] = []
        self._notes: dict[str, str] = {}
        self._lock = threading.RLock()
        self._replay()

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """Catch up with the file, then keep all changes made inside, or none of them."""
        with self._lock:
            entries, notes = len(self.log), dict(self._notes)
            try:
                with self._storage.transaction(write) if self._storage else nullcontext() as file:
                    if file:
                        self._load(file)
                        entries, notes = len(self.log), dict(self._notes)
                    yield
                    if file and write:
                        self._save(file, entries, notes)
            except BaseException:
                self._notes = notes
                if len(self.log) > entries:
                    del self.log[entries:]
                    self._replay()
                raise

    def write(self, record: Record) -> Record:
        """Append to the log. The record supersedes its trial's earlier ones, which are kept."""
        self.log.append(record)
        self._apply(record)
        return record

    def note(self, key: str, default: Any = None) -> Any:
        """A fresh copy of a note."""
        return json.loads(self._notes[key]) if key in self._notes else default

    def write_note(self, key: str, value: Any) -> None:
        """Replace a note with JSON data."""
        self._notes[key] = json.dumps(value)

    def dump_point(self, point: Point) -> dict[str, Any]:
        """A point as JSON data that keeps its meaning when variables or levels are reordered."""
        return {
            name: variable.keys[int(code)] if isinstance(variable, Levels) else code
            for (name, variable), code in zip(self.space.variables.items(), point, strict=True)
        }

    def load_point(self, stored: dict[str, Any]) -> Point:
        """The inverse of `dump_point`."""
        codes = []
        for name, variable in self.space.variables.items():
            entry = stored[name]
            if not isinstance(variable, Levels):
                if getattr(variable, "log", False) and entry <= 0:
                    raise self._mismatch(f"{name!r} is on a log scale, but a trial has {entry}")
                codes.append(entry)
            elif entry in variable.keys:
                codes.append(variable.keys.index(entry))
            else:
                raise self._mismatch(
                    f"{name!r} no longer has the level {entry}, which a trial uses"
                )
        return tuple(codes)

    def adopt_problem(self) -> bool:
        """Record the space and the direction. Returns whether they differ from the stored ones."""
        stored = self._notes.get("problem")
        self.write_note("problem", self._describe())
        if changed := self._notes["problem"] != stored:
            self.write_note("search", {})  # its state is in the old coordinates
        return changed

    def _describe(self) -> dict[str, Any]:
        space = {name: variable.describe() for name, variable in self.space.variables.items()}
        return {"direction": self.direction, "space": space}

    def _apply(self, record: Record) -> None:
        self.trials[record.id : record.id + 1] = [record]
        self.observations.apply(record)

    def _replay(self) -> None:
        self.trials: list[Record] = []  # the latest record of each
        self.observations = Observations(self.space, -1.0 if self.direction == "maximize" else 1.0)
        for record in self.log:
            self._apply(record)

    def _load(self, file: Transaction) -> None:
        notes = file.notes()
        try:
            if notes.get("problem") != self._notes.get("problem"):
                self._check_problem(json.loads(notes["problem"]))
            for entry, trial, params, *rest in file.entries(len(self.log)):
                if entry != len(self.log) or trial > len(self.trials):
                    raise ValueError(f"entry {len(self.log)} of its log is missing")
                self.write(Record(trial, self.load_point(json.loads(params)), *rest))
        except WrongStudy:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(f"the study {self._path} is damaged: {error}") from None
        self._notes = notes

    def _save(self, file: Transaction, entries: int, notes: dict[str, str]) -> None:
        file.append(
            (entry, record.id, json.dumps(self.dump_point(record.point)), *record[2:])
            for entry, record in enumerate(self.log[entries:], entries)
        )
        file.write_notes(self._notes.items() - notes.items())

    def _check_problem(self, stored: dict[str, Any]) -> None:
        """Refuse a change that would make the stored trials meaningless."""
        old, new = stored["space"], self._describe()["space"]
        changes = [f"{name!r} was removed" for name in old if name not in new]
        changes += [f"{name!r} was added" for name in new if name not in old]
        changes += [
            f"{name!r} changed from {old[name]['type']} to {new[name]['type']}"
            for name in new
            if name in old and old[name]["type"] != new[name]["type"]
        ]
        changes += [
            f"{name!r} has another number of levels that only their order tells apart"
            for name in new
            if name in old and _namesakes(old[name]) != _namesakes(new[name], among=old[name])
        ]
        if stored["direction"] != self.direction:
            changes.append(f"the direction changed from {stored['direction']} to {self.direction}")
        if changes:
            raise self._mismatch("; ".join(changes))

    def _mismatch(self, difference: str) -> WrongStudy:
        return WrongStudy(
            f"the study {self._path} belongs to another problem: {difference}. "
            "Restore that, or start a new study in another file"
        )

    @property
    def _path(self) -> object:
        return self._storage and self._storage.path

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())


def _namesakes(variable: dict[str, Any], among: dict[str, Any] | None = None) -> set[str]:
    """A described variable's keys like ``<lambda>#2``, if `among` has the first of that name."""
    known = (among or variable).get("levels", ())
    splits = ((key, key.rpartition("#")) for key in variable.get("levels", ()))
    return {key for key, (first, _, number) in splits if number.isdigit() and first in known}
