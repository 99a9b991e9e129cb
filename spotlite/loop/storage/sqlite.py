"""A study's SQLite file. `docs/reference/study-format.md` describes the format.

Each transaction opens a connection of its own, so there is none to close or to carry over a fork.
The default rollback journal keeps all that is committed in the one file, which a write-ahead log
would not, and needs no shared memory, which network drives lack.
"""

import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from spotlite.errors import StorageError, WrongStudy

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"SPOT")
#: How long to wait for another process, which may be fitting a large model.
LOCK_SECONDS = 600
#: Ctrl-C cannot interrupt SQLite's busy timeout, so the wait is split into steps this long.
LOCK_STEP = 0.2
#: Without these settings, a power cut can undo the last commit: the deleted journal may reappear,
#: and on macOS the data may still be in the drive's cache.
_DURABLE = ("PRAGMA synchronous = EXTRA", "PRAGMA fullfsync = ON")

_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    "CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE log (
        entry INTEGER PRIMARY KEY,
        trial INTEGER NOT NULL,
        params TEXT NOT NULL,
        state TEXT NOT NULL,
        outcome TEXT,
        error TEXT,
        time REAL NOT NULL
    )""",
)


class Transaction:
    """The reads and writes that a study needs."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def entries(self, start: int) -> list[Any]:
        """(entry, trial, params, state, outcome, error) of the log, from entry `start` on."""
        columns = "entry, trial, params, state, outcome, error"
        query = f"SELECT {columns} FROM log WHERE entry >= ? ORDER BY entry"
        return self._connection.execute(query, (start,)).fetchall()

    def append(self, entries: Iterable[tuple[Any, ...]]) -> None:
        """Add entries like those that `entries` gives."""
        rows = ((*entry, time.time()) for entry in entries)
        self._connection.executemany("INSERT INTO log VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def notes(self) -> dict[str, str]:
        """All notes, as JSON text."""
        return dict(self._connection.execute("SELECT key, value FROM notes"))

    def write_notes(self, notes: Iterable[tuple[str, str]]) -> None:
        self._connection.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", notes)


class Storage:
    """Opens the study at `path`, or creates it. A file that is no study is left untouched."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"storage must be the path of a file, got {path!r}")
        if "://" in os.fspath(path) or os.fspath(path) in ("", ":memory:"):
            raise ValueError(
                f"storage must be the path of a file, such as 'study.db', got {path!r}"
            )
        self.path = Path(path).expanduser().absolute()  # an objective may change the directory
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"cannot make the folder of {self.path}: {error.strerror}") from None
        with self._connect("rwc", write=False) as connection:
            blank = self._is_blank(connection)
            self._check_integrity(connection)
        if blank:
            with self._connect("rw", write=True) as connection:
                for statement in _SCHEMA if self._is_blank(connection) else ():
                    connection.execute(statement)

    @contextmanager
    def transaction(self, write: bool) -> Iterator[Transaction]:
        """Commits on leaving, unless there was an error. Writers exclude each other."""
        with self._connect("rw", write) as connection:
            yield Transaction(connection)

    @contextmanager
    def _connect(self, mode: str, write: bool) -> Iterator[sqlite3.Connection]:
        address = f"{as_uri(self.path)}?mode={mode}"
        # Both kinds of transaction take their lock at once, so no later statement has to wait.
        opening = (*_DURABLE, "BEGIN IMMEDIATE") if write else ("BEGIN", "PRAGMA schema_version")
        try:
            opened = sqlite3.connect(address, timeout=LOCK_STEP, isolation_level=None, uri=True)
            with closing(opened) as connection:
                for statement in opening:
                    _execute_when_unlocked(connection, statement)
                yield connection
                _execute_when_unlocked(connection, "COMMIT")
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
                raise WrongStudy(f"{self.path} is not a spotlite study") from None
            if getattr(error, "sqlite_errorname", "") == "SQLITE_CORRUPT":
                raise self._damaged(error) from None
            locked = not os.access(self.path.parent, os.W_OK) and self.path.parent.is_dir()
            raise StorageError(
                f"cannot {'write to' if write else 'open'} the study {self.path}: {error}"
                + "; its folder is read-only" * locked
            ) from None

    def _check_integrity(self, connection: sqlite3.Connection) -> None:
        """Writing to a damaged file could spoil what can still be rescued from it."""
        if (finding := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self._damaged(finding.splitlines()[-1])

    def _damaged(self, finding: object) -> StorageError:
        return StorageError(
            f"the study {self.path} is damaged: {finding}. It was left as it is: restore a copy, "
            "or rescue its rows with the sqlite3 shell's .recover"
        )

    def _is_blank(self, connection: sqlite3.Connection) -> bool:
        """Whether the file is empty. Raises unless it is that, or a study in a known format."""
        application, version, changes = (
            connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "schema_version")
        )
        # SQLite takes a file of one byte for an empty one.
        if application == changes == 0 and self.path.stat().st_size != 1:
            return True
        if application != APPLICATION_ID:
            raise WrongStudy(f"{self.path} is not a spotlite study")
        if version > FORMAT_VERSION:
            raise WrongStudy(
                f"{self.path} has format {version}, but this release reads formats up to "
                f"{FORMAT_VERSION}: upgrade spotlite"
            )
        return False


def as_uri(path: PurePath) -> str:
    """A file URI. `Path.as_uri` puts a Windows server in the authority, which SQLite refuses."""
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


def _execute_when_unlocked(connection: sqlite3.Connection, statement: str) -> None:
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            connection.execute(statement).fetchall()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
