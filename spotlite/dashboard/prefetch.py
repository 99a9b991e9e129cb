"""Reads a study's new rows ahead of parsing them.

The replica can so notice another problem or another log first, and a study that has not begun is
never created.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from spotlite.loop import Location
from spotlite.loop.storage.base import Storage, Transaction
from spotlite.loop.storage.rows import BEGINNING, END, LogRow, Position, StepRow


class Prefetched:
    """A read-only `Storage` whose transactions hold the rows of the last `fetch`."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._storage: Storage | None = None
        self._notes: dict[str, str] = {}
        self._entries: list[LogRow] = []
        self._steps: dict[int, StepRow] = {}
        self._last_entry: LogRow | None = None
        self._last_step = 0

    def fetch(self) -> bool:
        """Read what is new. False means that the log is no longer the one that was read before."""
        if (storage := self._open()) is None:
            return True
        last = self._last_entry
        start = Position(last.entry if last else 0, self._last_step)
        with storage.transaction(False, start) as file:
            notes, steps = file.notes(), file.steps(self._last_step)
            entries = file.entries(start.entries)
        if last and entries[:1] != [last]:
            return False
        self._notes, self._steps, self._entries = notes, steps, entries[1:] if last else entries
        self._last_entry = entries[-1] if entries else None
        self._last_step = max(steps, default=self._last_step)
        return True

    def fetch_notes(self) -> None:
        if storage := self._open():
            with storage.transaction(False, END) as file:
                self._notes = file.notes()

    @contextmanager
    def transaction(self, write: bool, start: Position = BEGINNING) -> Iterator[Transaction]:
        assert not write
        yield cast(Transaction, self)
        self._entries, self._steps = [], {}

    def rest(self) -> None:
        """It does nothing in the background."""

    def notes(self) -> dict[str, str]:
        return self._notes

    def entries(self, start: int) -> list[LogRow]:
        return self._entries

    def steps(self, after: int) -> dict[int, StepRow]:
        return self._steps

    def _open(self) -> Storage | None:
        """A study that has not begun is not created."""
        if self._storage is None and self.location.exists():
            self._storage = self.location.open()
        return self._storage
