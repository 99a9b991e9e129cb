"""Records which process works on each pending trial, so that a run can take over after a crash.

A claim names a process and, if `minimize` made it, the run within that process. A pending trial
without a claim either waits in the queue or is being run by hand.

In a file, a claim holds while its process is alive. In a database that several machines share, it
holds while its lease is renewed, so a process may wake to find that its trial was taken over.
"""

from __future__ import annotations

import os
import secrets
import socket
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import psutil

from spotlite.loop.study import clock
from spotlite.loop.study.study import Study
from spotlite.loop.study.trial import Record

#: A trial fails after this many runs have died during it, since it may be the cause. Its last
#: attempt runs alone, so that another crash interrupts no other trial.
INTERRUPTIONS = 3
_GIVEN_UP = f"it was interrupted {INTERRUPTIONS} times"

_running: set[str] = set()  # the runs of this process


class Owner(NamedTuple):
    pid: int
    started: float  # distinguishes the process from a later one with the same id
    booted: float
    run: str | None = None

    @classmethod
    def this_process(cls, run: str | None = None) -> Owner:
        return cls(os.getpid(), *_start_times(os.getpid()), run)

    @property
    def alive(self) -> bool:
        """A process counts as alive if its id and start time match those in its claim."""
        if self.pid == os.getpid():
            return self.run in _running
        try:
            process = psutil.Process(self.pid)
            later, ended = process.create_time() - self.started, process.status()
        except psutil.Error as error:
            return isinstance(error, psutil.AccessDenied)
        # On Linux, setting the clock shifts the boot time and all process start times equally.
        drift = min(abs(later), abs(later - (psutil.boot_time() - self.booted)))
        return drift < 1.5 and ended != psutil.STATUS_ZOMBIE


@cache
def _start_times(pid: int) -> tuple[float, float]:
    """Those of this process and of the machine. A forked child has another `pid`."""
    return psutil.Process(pid).create_time(), psutil.boot_time()


@contextmanager
def new_run() -> Iterator[Owner]:
    """An owner who is alive for the length of the context."""
    _running.add(run := secrets.token_hex(8))
    try:
        yield Owner.this_process(run)
    finally:
        _running.discard(run)


class Claims:
    """The claims, which are stored in the study's notes. Use it inside a transaction."""

    def __init__(self, study: Study) -> None:
        self._study = study
        #: For each trial that was leased here: its start, and the length of the log at that time.
        self._attempts: dict[int, tuple[float | None, int]] = {}

    def claim(self, trial: int, owner: Owner, interruptions: int = 0) -> None:
        """Give a trial to an owner in this process."""
        lease = {"owner": owner, "host": socket.gethostname(), "expires": None}
        claim = {**lease, "interruptions": interruptions}
        self._save({**self._entries(), str(trial): claim})
        if (study := self._study).leases:
            study.leases.grant(trial)
            attempt = study.trials[trial].started, len(study.log)
            study.after_commit.append(partial(self._attempts.update, {trial: attempt}))

    def is_lost(self, trial: int) -> bool:
        """Whether the lease that was granted here ran out, and a run then took the trial over."""
        if trial not in self._attempts:
            return False
        study, (started, entries) = self._study, self._attempts[trial]
        # A takeover changes the start without an entry in the log, whereas `retry` makes one.
        if after := next((each for each in study.log[entries:] if each.id == trial), None):
            return after.error == _GIVEN_UP or (after.started != started and not after.is_open)
        return study.trials[trial].started != started

    def lost_attempt(self, record: Record) -> Record | None:
        """The trial as it was handed out here, if it `is_lost`."""
        if not self.is_lost(record.id):
            return None
        return Record(record.id, record.point, started=self._attempts[record.id][0])

    def write_result(self, record: Record) -> Record:
        """A lost attempt's result becomes a discarded trial: it is kept, but does not count."""
        if self.is_lost(record.id):
            return self._study.add(record._replace(state="discarded", finished=clock.now()))
        return self._study.write(record)

    def drop(self, trial: int) -> None:
        if self._study.leases:
            self._study.after_commit.append(partial(self._forget, trial))
        self._save({key: claim for key, claim in self._entries().items() if key != str(trial)})

    def release(self, owner: Owner, suspects: Collection[int] = ()) -> None:
        """Leave an owner's trials to whoever runs next, though its process lives on.

        It counts as an interruption only for the `suspects`, which may have ended the run.
        """
        entries = self._entries()
        for key, claim in entries.items():
            if claim["owner"] == list(owner):
                claim.update(owner=None, excused=int(key) not in suspects)
                if self._study.leases:
                    self._study.leases.end(int(key))
        self._save(entries)

    def running(self) -> int:
        """The number of trials that living runs are evaluating."""
        return sum(owner.run is not None for owner in self._living().values())

    def must_wait(self, owner: Owner) -> bool:
        """Whether `owner` may take no further trial now, because a last attempt runs alone."""
        entries, living = self._entries(), self._living()
        own = [claim["interruptions"] for key, claim in entries.items() if living.get(key) == owner]
        orphans = [_interruptions(claim) for key, claim in entries.items() if key not in living]
        return bool(own) and INTERRUPTIONS - 1 in own + orphans

    def take_over(self, owner: Owner, besides: Collection[int] = ()) -> Record | None:
        """Claim the first trial whose owner is gone, or fail or discard it if it cannot run."""
        study, living = self._study, self._living()
        for key, claim in self._entries().items():
            if key in living or int(key) in besides:
                continue
            record, interruptions = study.trials[int(key)], _interruptions(claim)
            if study.space.outside(record.point):
                study.write(record._replace(state="discarded"))
            elif interruptions >= INTERRUPTIONS:
                study.write(record.with_failure(_GIVEN_UP))
            else:
                record = study.restart(record.id)
                self.claim(record.id, owner, interruptions)
                return record
        return None

    def _forget(self, trial: int) -> None:
        self._attempts.pop(trial, None)

    def _living(self) -> dict[str, Owner]:
        entries = self._entries().items()
        owners = {key: Owner(*claim["owner"]) for key, claim in entries if claim["owner"]}
        if leases := self._study.leases:
            leased = ((k, owner) for k, owner in owners.items() if int(k) in leases.active)
            return {k: owner for k, owner in leased if not leases.active[int(k)] or owner.alive}
        alive = {owner for owner in set(owners.values()) if owner.alive}
        return {key: owner for key, owner in owners.items() if owner in alive}

    def _entries(self) -> dict[str, Any]:
        """A claim lapses when its trial is no longer pending."""
        pending, entries = self._study.data.pending, self._study.note("claims", {})
        return {key: claim for key, claim in entries.items() if int(key) in pending}

    def _save(self, entries: dict[str, Any]) -> None:
        self._study.write_note("claims", entries)


def _interruptions(claim: dict[str, Any]) -> int:
    """How often an orphaned trial was interrupted. A release by `Claims.release` may not count."""
    return int(claim["interruptions"]) + (not claim.get("excused"))
