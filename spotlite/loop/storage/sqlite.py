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
from dataclasses import dataclass
from pathlib import Path, PurePath
from urllib.parse import quote

from spotlite.errors import StorageError, WrongStudy
from spotlite.loop.storage.base import FORMAT_VERSION, check_format, fill
from spotlite.loop.storage.rows import BEGINNING, Content, LogRow, Position, StepRow

APPLICATION_ID = int.from_bytes(b"SPOT")
#: How long to wait for another process, which may be fitting a large model.
LOCK_SECONDS = 600
#: Ctrl-C cannot interrupt SQLite's busy timeout, so the wait is split into steps this long.
LOCK_STEP = 0.2
#: Without these settings, a power cut can undo the last commit: the deleted journal may reappear,
#: and on macOS the data may still be in the drive's cache.
_DURABLE = ("PRAGMA synchronous = EXTRA", "PRAGMA fullfsync = ON")

#: The statements that lead to each format from the one before. An empty file has format 0.
_MIGRATIONS = {
    1: (
        f"PRAGMA application_id = {APPLICATION_ID}",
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
    ),
    2: (
        "ALTER TABLE log ADD COLUMN started REAL",
        "ALTER TABLE log ADD COLUMN finished REAL",
        "ALTER TABLE log ADD COLUMN seconds REAL",
        "ALTER TABLE log ADD COLUMN steps BLOB",
        "ALTER TABLE log ADD COLUMN step_constraints INTEGER",
        "ALTER TABLE log ADD COLUMN details TEXT",
        # AUTOINCREMENT never reuses a deleted row's number, so readers can ask for the new rows.
        """CREATE TABLE pending_steps (
        entry INTEGER PRIMARY KEY AUTOINCREMENT,
        trial INTEGER NOT NULL,
        started REAL,
        position INTEGER NOT NULL,
        steps BLOB NOT NULL,
        step_constraints INTEGER NOT NULL
    )""",
    ),
}


class FileTransaction:
    leases = None

    def __init__(self, connection: sqlite3.Connection, version: int) -> None:
        self._connection, self._version = connection, version

    def now(self) -> float:
        return time.time()

    def migrate(self) -> None:
        for version in range(self._version + 1, FORMAT_VERSION + 1):
            for statement in (*_MIGRATIONS[version], f"PRAGMA user_version = {version}"):
                self._connection.execute(statement)
            self._version = version

    def entries(self, start: int) -> list[LogRow]:
        names = [n for n in LogRow._fields if self._version > 1 or n not in LogRow._field_defaults]
        query = f"SELECT {', '.join(names)} FROM log WHERE entry >= ? ORDER BY entry"
        return [LogRow(*row) for row in self._connection.execute(query, (start,))]

    def append(self, rows: Iterable[LogRow]) -> None:
        self._insert("log", LogRow._fields, rows)

    def steps(self, after: int) -> dict[int, StepRow]:
        if self._version == 1:
            return {}
        columns = ", ".join(StepRow._fields)
        query = f"SELECT entry, {columns} FROM pending_steps WHERE entry > ? ORDER BY entry"
        return {entry: StepRow(*row) for entry, *row in self._connection.execute(query, (after,))}

    def append_steps(self, rows: Iterable[StepRow]) -> None:
        self._insert("pending_steps", StepRow._fields, rows)

    def delete_steps(self, trials: Iterable[int]) -> None:
        query = "DELETE FROM pending_steps WHERE trial = ?"
        self._connection.executemany(query, ((trial,) for trial in trials))

    def notes(self) -> dict[str, str]:
        return dict(self._connection.execute("SELECT key, value FROM notes"))

    def write_notes(self, notes: Iterable[tuple[str, str]]) -> None:
        self._connection.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", notes)

    def _insert(
        self, table: str, columns: tuple[str, ...], rows: Iterable[LogRow | StepRow]
    ) -> None:
        names, marks = ", ".join(columns), ", ".join("?" * len(columns))
        self._connection.executemany(f"INSERT INTO {table} ({names}) VALUES ({marks})", rows)


@dataclass(frozen=True)
class File:
    path: Path  # absolute

    @property
    def name(self) -> str:
        """A campaign's studies all have one name, so they are known by their folders."""
        return self.path.parent.name if self.path.name == "study.db" else self.path.stem

    def exists(self) -> bool:
        return self.path.exists() and self.path.stat().st_size > 0

    def open(self) -> "FileStorage":
        (storage := FileStorage(self)).prepare()
        return storage

    def create(self, content: Content) -> None:
        FileStorage(self).create(content)

    def impatient(self, seconds: float) -> "File":
        return self

    def beside(self, suffix: str) -> "File":
        return File(self.path.with_stem(f"{self.path.stem}.{suffix}"))

    def __str__(self) -> str:
        return str(self.path)


class FileStorage:
    """Opens the study in a file, or creates it. A file that is no study is left untouched."""

    def __init__(self, location: File) -> None:
        self.location, self.path = location, location.path
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"cannot make the folder of {self.path}: {error.strerror}") from None

    def prepare(self) -> None:
        """Check the file, or make an empty study in it."""
        with self._connect("rwc", write=False) as connection:
            blank = self._version(connection) == 0
            self._check_integrity(connection)
        if blank:
            with self.transaction(write=True) as file:
                file.migrate()

    def create(self, content: Content) -> None:
        with self._connect("rwc", write=True) as connection:
            if self._version(connection):
                raise WrongStudy(f"there is already a study at {self.path}")
            fill(FileTransaction(connection, 0), content)

    @contextmanager
    def transaction(self, write: bool, start: Position = BEGINNING) -> Iterator[FileTransaction]:
        with self._connect("rw", write) as connection:
            yield FileTransaction(connection, self._version(connection))

    def rest(self) -> None:
        """A file needs no work in the background."""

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

    def _version(self, connection: sqlite3.Connection) -> int:
        """The file's format, or 0 if it is empty. Raises if it is no study in a known format."""
        application, version, changes = (
            connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "schema_version")
        )
        # SQLite takes a file of one byte for an empty one.
        if application == changes == 0 and self.path.stat().st_size != 1:
            return 0
        if application != APPLICATION_ID or version < 1:
            raise WrongStudy(f"{self.path} is not a spotlite study")
        check_format(self.location, version)
        return int(version)


def is_database(path: Path) -> bool:
    """Whether a file begins as every SQLite file does."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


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
