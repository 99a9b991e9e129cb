"""The protocols of a study's database. `docs/reference/study-format.md` describes its content."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from spotlite.loop.storage.rows import LogRow, StepRow

FORMAT_VERSION = 2


class Transaction(Protocol):
    """The reads and writes that a study needs. Call `migrate` before any write."""

    def migrate(self) -> None:
        """Bring the study to the present format. It is committed together with the other writes."""

    def entries(self, start: int) -> list[LogRow]:
        """The log, from entry `start` on."""

    def append(self, rows: Iterable[LogRow]) -> None: ...

    def steps(self, after: int) -> dict[int, StepRow]:
        """The rows of pending trials' steps whose number is above `after`, in order, by number."""

    def append_steps(self, rows: Iterable[StepRow]) -> None: ...

    def delete_steps(self, trials: Iterable[int]) -> None: ...

    def notes(self) -> dict[str, str]:
        """All notes, as JSON text."""

    def write_notes(self, notes: Iterable[tuple[str, str]]) -> None: ...


class Storage(Protocol):
    @property
    def location(self) -> "Location": ...

    def transaction(self, write: bool) -> AbstractContextManager[Transaction]:
        """Commits on leaving, unless there was an error. Writers exclude each other."""


class Location(Protocol):
    """Where a study is, or will be. As text it is fit for messages, and so has no password."""

    @property
    def path(self) -> Path | None:
        """Its file, if it is one."""

    @property
    def name(self) -> str:
        """A short name for titles."""

    def exists(self) -> bool:
        """Whether there is anything to open. It creates nothing."""

    def open(self) -> Storage:
        """Open the study, or create it."""
