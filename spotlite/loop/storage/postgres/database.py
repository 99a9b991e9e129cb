"""A study in PostgreSQL. `docs/reference/study-format.md` describes the tables.

A change takes two round trips: one locks the study and fetches what is new, and one writes and
commits. Each commit raises the study's revision, and notes it under its writer's name. That tells a
writer who lost its connection whether its commit was made, or else whether it can still be made.
"""

import os
import secrets
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from spotlite.errors import StorageError, WrongStudy
from spotlite.loop.storage.base import FORMAT_VERSION, TransactionLost, check_format, fill
from spotlite.loop.storage.postgres import leases, tables
from spotlite.loop.storage.postgres.connections import (
    Connection,
    Disconnected,
    Pool,
    Refused,
    Rows,
    pool_of,
)
from spotlite.loop.storage.postgres.transaction import DatabaseTransaction
from spotlite.loop.storage.postgres.url import LONGEST_SECONDS, Url
from spotlite.loop.storage.rows import BEGINNING, END, Content, LogRow, Position, StepRow

_HEAD = "SELECT format, revision FROM spotlite_studies WHERE name = %s"
#: The time, and for how many seconds the server has had the present message.
_CLOCK = f"SELECT {tables.NOW}, date_part('epoch', clock_timestamp() - statement_timestamp())"
_NEWS = f"""
{_HEAD};
SELECT key, value FROM spotlite_notes WHERE study = %s AND revision > %s;
SELECT {", ".join(LogRow._fields)} FROM spotlite_log
WHERE study = %s AND entry >= %s ORDER BY entry;
SELECT entry, {", ".join(StepRow._fields)} FROM spotlite_pending_steps
WHERE study = %s AND entry > %s ORDER BY entry;
{leases.READ};
{_CLOCK}
"""
_LAST_COMMIT = "SELECT revision FROM spotlite_writers WHERE study = %s AND writer = %s"


class DatabaseStorage:
    """Opening creates nothing: the study comes into being with its first commit."""

    _hold: float  # seconds for which the server lets this writer hold the lock in silence

    def __init__(self, location: Url) -> None:
        self.location = location
        self._notes: dict[str, str] = {}
        self._revision = 0  # of those notes
        self._has_tables = False
        self._join()

    def exists(self) -> bool:
        def look() -> bool:
            with self._pool.connection() as connection:
                head = connection.bind(_HEAD, self.location.study)
                return tables.exist(connection) and bool(connection.run(head)[0])

        return self._pool.persist(self.location, "open", look)

    def create(self, content: Content) -> None:
        with self.transaction(True, END) as transaction:
            if self._revision:
                raise WrongStudy(f"there is already a study at {self.location}")
            fill(transaction, content)

    @contextmanager
    def transaction(
        self, write: bool, start: Position = BEGINNING
    ) -> Iterator[DatabaseTransaction]:
        if self._pool.pid != os.getpid():
            self._join()
        url, pool = self.location, self._pool
        if not write:
            yield self._begin(pool.persist(url, "open", lambda: self._read(start)))
            return
        connection, news = pool.persist(url, "write to", lambda: self._lock_and_read(start))
        began = time.monotonic()
        try:
            yield (transaction := self._begin(news))
            # Work that outlasts the limit gets twice as long next time, and so ends at last.
            self._hold = max(url.lease, 2 * min(self._hold, time.monotonic() - began))
            if transaction.has_changes:
                self._commit(connection, transaction)
        finally:
            if not connection.is_idle:
                with suppress(Disconnected, Refused):
                    connection.run("ROLLBACK")
            pool.give_back(connection)

    def rest(self) -> None:
        leases.keeper_of(self.location).rest()

    def _join(self) -> None:
        """Set up what no other process, and no copy of this object, may share."""
        self._pool: Pool = pool_of(self.location)
        self._writer = secrets.token_hex(8)
        self._hold = self.location.lease
        self._outages: int | None = None  # of the pool, when `_reachable_since` was found
        self._reachable_since = 0.0

    def _news(self, connection: Connection, start: Position) -> str:
        study = self.location.study
        since = study, self._revision, study, start.entries, study, start.step_row
        return connection.bind(_NEWS, study, *since, study)

    def _read(self, start: Position) -> list[Rows]:
        with self._pool.connection() as connection:
            self._has_tables = self._has_tables or tables.exist(connection)
            if not self._has_tables:
                return [[], [], [], [], [], *connection.run(_CLOCK)]
            begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
            return connection.run(begin, self._news(connection, start), "COMMIT")

    def _lock(self) -> str:
        """The server ends the session of a holder that stays silent, such as a frozen process."""
        url = self.location
        hold = min(self._hold, LONGEST_SECONDS)
        return f"""
        BEGIN ISOLATION LEVEL READ COMMITTED;
        SET LOCAL idle_in_transaction_session_timeout = {round(1000 * hold)};
        SET LOCAL lock_timeout = {round(1000 * url.wait)};
        SELECT pg_advisory_xact_lock({tables.LOCKS}, {zlib.crc32(url.study.encode()) >> 1})
        """

    def _lock_and_read(self, start: Position) -> tuple[Connection, list[Rows]]:
        outages, connection = self._pool.outages, self._pool.take()
        try:
            if not (self._has_tables or tables.exist(connection)):
                tables.create(connection)
            self._has_tables = True
            if self._outages != outages:
                begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
                [(up_since, now)] = connection.run(begin, leases.NOTE_UPTIME, "COMMIT")[0]
                # What cut this process off from the server may have cut off the others too.
                self._reachable_since = up_since if self._outages is None else now
                self._outages = outages
            sent = time.monotonic()
            news = connection.run(self._lock(), self._news(connection, start))[1:]
            [(now, at_server)] = news[-1]
            # A paused server or a cut network holds up renewals, though no connection breaks.
            if time.monotonic() - sent - at_server > self.location.lease / 2:
                self._reachable_since = now
            return connection, news
        except BaseException:
            connection.close()
            raise

    def _begin(self, news: list[Rows]) -> DatabaseTransaction:
        head, notes, log, steps, leased, [(now, _)] = news
        version, revision = head[0] if head else (FORMAT_VERSION, 0)
        check_format(self.location, version)
        if revision < self._revision:
            raise StorageError(
                f"the study {self.location} was deleted, or set back to an earlier state, "
                "while it was open"
            )
        self._notes, self._revision = self._notes | dict(notes), revision
        # Nobody could renew while the server was away, so each lease then begins anew.
        active = {
            trial: holder == leases.holder()
            for trial, holder, seconds, renewed in leased
            if max(renewed, self._reachable_since) + seconds > now or holder == leases.holder()
        }
        return DatabaseTransaction(now, self._notes, log, steps, active)

    def _commit(self, locked: Connection, transaction: DatabaseTransaction) -> None:
        url, pool, revision, unused = self.location, self._pool, self._revision + 1, [locked]

        def write(connection: Connection) -> bool:
            statements = transaction.statements(connection, url, self._writer, revision)
            connection.run(*statements, "COMMIT")
            return True

        def attempt() -> bool:
            if unused:
                return write(unused.pop())
            with pool.connection() as connection:
                # The lock is free only once the lost session has committed or rolled back.
                _, head, own = connection.run(
                    self._lock(),
                    connection.bind(_HEAD, url.study),
                    connection.bind(_LAST_COMMIT, url.study, self._writer),
                )
                if (head[0][1] if head else 0) == self._revision:
                    return write(connection)
                connection.run("ROLLBACK")
                return own == [(revision,)]

        if not pool.persist(url, "write to", attempt):
            raise TransactionLost(
                f"the connection to the study {url} was lost, and nothing was changed: try again"
            )
        self._notes, self._revision = transaction.notes(), revision
        leases.keeper_of(url).update(transaction.leases.granted, transaction.leases.ended)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("location", "_notes", "_revision")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _has_tables=False)
        self._join()
