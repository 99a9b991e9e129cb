"""Leases on trials, by the server's clock, and the thread that renews those of this process."""

import atexit
import contextlib
import os
import secrets
import threading
from collections.abc import Collection

from spotlite.loop.storage.postgres.connections import (
    RETRY_INTERVAL,
    Connection,
    Disconnected,
    Pool,
    Refused,
    pool_of,
)
from spotlite.loop.storage.postgres.standby import Standby
from spotlite.loop.storage.postgres.tables import NOW
from spotlite.loop.storage.postgres.url import Url

#: A lease is renewed this many times within its length.
RENEWALS = 4

#: Notes when the server was first written to after it came up. A restart changes the start time,
#: and a crash or a failover empties the table, which is unlogged.
NOTE_UPTIME = f"""
INSERT INTO spotlite_uptime VALUES (pg_postmaster_start_time(), {NOW}) ON CONFLICT DO NOTHING;
SELECT since, {NOW} FROM spotlite_uptime WHERE server_start = pg_postmaster_start_time()
"""
READ = "SELECT trial, holder, seconds, renewed FROM spotlite_leases WHERE study = %s"
END = "DELETE FROM spotlite_leases WHERE study = %s AND trial = ANY(%s)"
GRANT = f"""
INSERT INTO spotlite_leases SELECT %s, unnest(%s::bigint[]), %s, %s, {NOW}
ON CONFLICT (study, trial) DO UPDATE
SET holder = excluded.holder, seconds = excluded.seconds, renewed = excluded.renewed
"""
#: A locked row is being ended or granted anew. Passing it over rules out a deadlock.
_RENEW = f"""
BEGIN ISOLATION LEVEL READ COMMITTED;
UPDATE spotlite_leases SET renewed = {NOW} WHERE (study, trial) IN (
    SELECT study, trial FROM spotlite_leases
    WHERE study = %s AND holder = %s FOR UPDATE SKIP LOCKED
);
SELECT count(*) FROM spotlite_leases WHERE study = %s AND holder = %s;
COMMIT
"""


class DatabaseLeases:
    """The leases as one transaction sees and changes them."""

    def __init__(self, active: dict[int, bool]) -> None:
        self.active = active
        self.granted: set[int] = set()
        self.ended: set[int] = set()

    def grant(self, trial: int) -> None:
        self.active[trial] = True
        self.granted.add(trial)

    def end(self, trial: int) -> None:
        self.active.pop(trial, None)
        self.granted.discard(trial)
        self.ended.add(trial)


def renew(connection: Connection, study: str, holder: str) -> bool:
    """Renew a holder's leases, and return whether it has any."""
    return bool(connection.run(connection.bind(_RENEW, *[study, holder] * 2))[0][0][0])


class Keeper:
    """Renews this process's leases in one study, for as long as it has any.

    It outlives the optimizer that asked for a trial, as a claim in a file does.
    """

    def __init__(self, url: Url) -> None:
        self._url, self._lock = url, threading.Lock()
        self._trials: set[int] = set()
        self._grants = 0
        self._running: tuple[threading.Event, Standby] | None = None
        self._renewing, self._pid = threading.Lock(), os.getpid()
        atexit.register(self._close)

    def update(self, granted: Collection[int], ended: Collection[int]) -> None:
        """Call it after each commit."""
        with self._lock:
            self._trials = self._trials.difference(ended).union(granted)
            self._grants += len(granted)
            if granted and not self._running:
                standby = Standby(self._url, holder(), self._url.lease / RENEWALS)
                self._running = threading.Event(), standby
                arguments = pool_of(self._url), *self._running
                threading.Thread(None, self._run, "spotlite leases", arguments, daemon=True).start()

    def rest(self) -> None:
        """Stop now if there is nothing to renew, and not only when the next renewal finds so."""
        with self._lock:
            if not self._trials:
                self._stop()

    def _close(self) -> None:
        """Python closes the connections when it exits, so the thread must be done with its own."""
        if self._pid == os.getpid():
            with self._lock:
                self._stop()
            self._renewing.acquire(timeout=1)

    def _stop(self) -> None:
        if self._running:
            (stopped, standby), self._running = self._running, None
            stopped.set()
            standby.close()

    def _run(self, pool: Pool, stopped: threading.Event, standby: Standby) -> None:
        pause = interval = self._url.lease / RENEWALS
        while not stopped.wait(pause):
            grants, pause = self._grants, min(interval, RETRY_INTERVAL)
            standby.reassure()
            try:
                with self._renewing, pool.connection() as connection:
                    holds_any, pause = renew(connection, self._url.study, holder()), interval
            except Disconnected:
                pool.note_outage()
            except Refused:
                pause = interval / RENEWALS
            else:
                with self._lock:
                    if not (holds_any or stopped.is_set()) and grants == self._grants:
                        self._trials = set()
                        self._stop()


_holders: dict[int, str] = {}
_keepers: dict[tuple[str, Url], Keeper] = {}


def holder() -> str:
    """A random name for this process, since machines may share host names and process ids."""
    with contextlib.suppress(KeyError):
        return _holders[os.getpid()]
    return _holders.setdefault(os.getpid(), secrets.token_hex(8))


def keeper_of(url: Url) -> Keeper:
    key = holder(), url
    return _keepers.get(key) or _keepers.setdefault(key, Keeper(url))
