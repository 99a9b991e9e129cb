"""The protocols of a study's database. `docs/reference/study-format.md` describes its content."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from spotlite.errors import StorageError, WrongStudy
from spotlite.loop.storage.rows import BEGINNING, Content, LogRow, Position, StepRow

FORMAT_VERSION = 2


class TransactionLost(StorageError):
    """A transaction was cut off before its commit, and others have written since. Do it again."""


class Leases(Protocol):
    """Says who is still at work on a trial, where processes cannot see each other."""

    @property
    def active(self) -> Mapping[int, bool]:
        """The trials whose lease has not run out, each with whether this process holds it."""

    def grant(self, trial: int) -> None:
        """Lease a trial to this process. It is renewed until the trial's next entry in the log."""

    def end(self, trial: int) -> None: ...


class Transaction(Protocol):
    """The reads and writes that a study needs. Read first, and call `migrate` before any write."""

    @property
    def leases(self) -> Leases | None:
        """None if all who share the study are on one machine."""

    def now(self) -> float:
        """Seconds since 1970, by a clock that all who share the study have in common."""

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

    def transaction(
        self, write: bool, start: Position = BEGINNING
    ) -> AbstractContextManager[Transaction]:
        """Commits on leaving, unless there was an error. Writers exclude each other.

        The caller will read no row before `start`, so that the others can be fetched at once.
        """

    def rest(self) -> None:
        """Stop any work in the background that no pending trial needs."""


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
        """Open the study, or a new one, which exists after its first commit at the latest."""

    def create(self, content: Content) -> None:
        """Make a study in one transaction. Raises `WrongStudy` if there is one already."""

    def impatient(self, seconds: float) -> "Location":
        """The same place, for a caller that waits no longer than this for a server."""

    def beside(self, suffix: str) -> "Location":
        """The place of another study, whose name is this one's with a suffix."""


def check_format(location: Location, version: int) -> None:
    if version > FORMAT_VERSION:
        raise WrongStudy(
            f"{location} has format {version}, but this release reads formats up to "
            f"{FORMAT_VERSION}: upgrade spotlite"
        )


def fill(transaction: Transaction, content: Content) -> None:
    transaction.migrate()
    transaction.append(content.log)
    transaction.append_steps(content.steps)
    transaction.write_notes(content.notes.items())
