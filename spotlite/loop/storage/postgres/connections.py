"""A process's connections to one database, and the wait for a server that is away.

Statements are sent several at a time, as one message with their values in place. That takes one
round trip, and the server never holds a lock for a message that has arrived only in part.
"""

import os
import sys
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import psycopg
from psycopg import pq
from psycopg.conninfo import make_conninfo

from spotlite.errors import StorageError, WrongStudy
from spotlite.loop.storage.postgres.url import Url

T = TypeVar("T")
Rows: TypeAlias = list[tuple[Any, ...]]

#: Seconds to wait for a server that has never answered, or that was given up on just before.
SHORT_WAIT = 2.0
#: Seconds between attempts to connect.
RETRY_INTERVAL = 0.2
#: libpq's options, unless the URL has them. A server that vanishes is noticed in half a minute.
_DEFAULTS = {
    "fallback_application_name": "spotlite",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "4",
    "tcp_user_timeout": "30000",
}
#: Whatever the server's defaults are, commits are durable and floats come back exactly.
_SETTINGS = """
SET extra_float_digits = 3; SET statement_timeout = 0; SET tcp_user_timeout = 30000;
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off'
"""


class Disconnected(Exception):
    """There is no connection. The statements that were sent last may or may not have run."""

    def __init__(self, cause: str, is_final: bool = False) -> None:
        super().__init__(cause)
        self.is_final = is_final  # the server is up, and has refused the connection


class Refused(Exception):
    """The server has answered a statement with an error."""


class Connection:
    """It raises none of psycopg's errors, and chains none: they hold the connection's password."""

    def __init__(self, raw: psycopg.Connection[Any]) -> None:
        self._raw, self._cursor = raw, psycopg.ClientCursor(raw)
        self.close = weakref.finalize(self, _close, raw, os.getpid())

    @property
    def is_idle(self) -> bool:
        return self._raw.pgconn.transaction_status == pq.TransactionStatus.IDLE

    def bind(self, statement: str, *values: Any) -> str:
        """The statement with its values, quoted, in place of each %s."""
        if self._raw.closed:
            raise Disconnected("the connection is closed")
        return self._cursor.mogrify(statement, values)

    def run(self, *statements: str) -> list[Rows]:
        """The rows of those statements that give any."""
        try:
            cursor, results = self._cursor.execute(";".join(statements)), []
            while True:
                if cursor.pgresult and cursor.pgresult.nfields:
                    results.append(cursor.fetchall())
                if not cursor.nextset():
                    return results
        except psycopg.Error as error:
            kind = Disconnected if self._raw.closed or _ends_session(error) else Refused
            failure = kind(error.diag.message_primary or _brief(error))
        self.close()
        raise failure


class Pool:
    """A connection is taken for one transaction. The idle ones close with the pool's last user."""

    def __init__(self, options: dict[str, str]) -> None:
        timeout = {"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "5")}
        self._conninfo = _conninfo(_DEFAULTS | timeout | options | {"client_encoding": "UTF8"})
        self._idle: list[Connection] = []
        self._is_patient = False  # whether the server answered the last time
        self.pid = os.getpid()
        self.outages = 0  # how often a connection was lost, or could not be made

    def take(self) -> Connection:
        try:
            return self._idle.pop()
        except IndexError:
            pass
        return self._connect()

    def give_back(self, connection: Connection) -> None:
        """One that is still in a transaction is closed, which rolls that back."""
        if connection.is_idle:
            self._idle.append(connection)
        else:
            connection.close()

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        connection = self.take()
        try:
            yield connection
        finally:
            self.give_back(connection)

    def note_outage(self) -> None:
        """The idle connections are likely to be dead too."""
        self.outages, self._idle = self.outages + 1, []

    def persist(self, url: Url, verb: str, action: Callable[[], T]) -> T:
        """Call `action` until the server is there for it, and report errors as `StorageError`."""
        try:
            result, self._is_patient = self._retry(url, action), True
            return result
        except Refused as error:
            cause = str(error)
        except Disconnected as error:
            cause, self._is_patient = str(error), False
        except KeyboardInterrupt:
            self._is_patient = False  # so that the run's shutdown does not wait all over again
            raise
        raise StorageError(f"cannot {verb} the study {url}: {cause}")

    def _retry(self, url: Url, action: Callable[[], T]) -> T:
        since, is_reported, refusals, is_patient = None, False, 0, self._is_patient
        while True:
            try:
                return action()
            except Disconnected as error:
                cause, refusals = str(error), refusals + error.is_final
            self.note_outage()
            since = since or time.monotonic()
            waited = time.monotonic() - since
            # The first refusal may be from a server that has come up only just afterwards.
            if waited > url.wait or (not is_patient and (refusals > 1 or waited > SHORT_WAIT)):
                raise Disconnected(cause)
            if is_patient and waited > SHORT_WAIT and not is_reported and sys.stderr:
                print(f"spotlite: waiting for the server of {url}: {cause}", file=sys.stderr)
                is_reported = True
            time.sleep(min(waited, RETRY_INTERVAL))

    def _connect(self) -> Connection:
        try:
            raw = psycopg.connect(self._conninfo, autocommit=True, prepare_threshold=None)
        except psycopg.errors.ConnectionTimeout as error:
            failure = Disconnected(_brief(error), is_final=True)
        except (psycopg.Error, UnicodeError) as error:
            # Errors at this stage have no code, so a ping tells a refusal from an absence.
            is_up = pq.PGconn.ping(self._conninfo.encode()) in (pq.Ping.OK, pq.Ping.NO_ATTEMPT)
            failure = Disconnected(_brief(error), is_final=is_up)
        else:
            (connection := Connection(raw)).run(_SETTINGS)
            return connection
        raise failure


_pools: weakref.WeakValueDictionary[object, Pool] = weakref.WeakValueDictionary()
#: The connections of the process that this one was forked from. Closing them would end its session.
_inherited: list[object] = []


def pool_of(url: Url) -> Pool:
    """The studies of one database share a pool. A forked process gets its own."""
    key = os.getpid(), url.options
    return _pools.get(key) or _pools.setdefault(key, Pool(dict(url.options)))


def _close(raw: psycopg.Connection[Any], pid: int) -> None:
    if pid == os.getpid():
        raw.close()
    else:
        _inherited.append(raw)


def _conninfo(options: dict[str, str]) -> str:
    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}
    if unknown := sorted(options.keys() - known):
        # What follows a bare & in a password looks like an option.
        is_secret = any("password" in key for key in options)
        raise WrongStudy(
            f"the storage URL has an unknown option{f' {unknown[0]!r}' * (not is_secret)}: "
            "it takes study, lease, wait and PostgreSQL's connection parameters"
        )
    return make_conninfo("", **options)


def _ends_session(error: psycopg.Error) -> bool:
    return error.diag.severity_nonlocalized in ("FATAL", "PANIC") or (
        isinstance(error, psycopg.OperationalError) and error.sqlstate is None
    )


def _brief(error: Exception) -> str:
    return " ".join(str(error).partition("\n")[0].split())
