"""Workers behind a user's executor, which cannot be killed, and is not shut down."""

from __future__ import annotations

import pickle
import secrets
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from spotlite.errors import ExecutorError, TrialLost
from spotlite.loop.trial import Trial
from spotlite.loop.workers.base import TICK, Task, Verdict, attempt_remotely, pack


@dataclass
class Flight:
    future: Future[Verdict]
    nonce: str
    since: float = field(default_factory=time.monotonic)


class OnExecutor:
    def __init__(self, task: Task, executor: Any, width: int | None, timeout: float | None) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
        # `Executor` has no way to ask for its size, so the standard ones are looked into.
        self.width = width or getattr(executor, "_max_workers", None) or 1
        self._task, self._executor, self._timeout = task, executor, timeout
        self._flights: dict[int, Flight] = {}

    def start(self, trial: Trial) -> None:
        nonce = secrets.token_hex(8)
        try:
            future = self._executor.submit(_evaluate, _Parcel(self._call(trial, nonce)), nonce)
        except Exception as error:
            raise ExecutorError(f"the executor does not take trial {trial.id}: {error}") from error
        self._flights[trial.id] = Flight(future, nonce)

    def collect(self, block: bool) -> dict[int, Verdict]:
        while True:
            flights, busy = self._flights, self._busy()
            done = {
                key: verdict
                for key, flight in flights.items()
                if (verdict := self._poll(flight, busy))
            }
            self._flights = {key: flight for key, flight in flights.items() if key not in done}
            if done or not block:
                return done
            for key, flight in flights.items():
                if cause := _breakdown(flight.future):
                    raise ExecutorError(f"trial {key} stays pending, since the executor {cause}")
            wait([flight.future for flight in flights.values()], TICK, FIRST_COMPLETED)

    def close(self) -> None:
        for flight in self._flights.values():
            flight.future.cancel()

    def _call(self, trial: Trial, nonce: str) -> Callable[[], Verdict]:
        return partial(attempt_remotely, self._task, trial)

    def _running(self, flight: Flight) -> bool:
        return flight.future.running()

    def _busy(self) -> bool:
        """Whether a trial that waits has good reason to, so that its clock stands still."""
        return any(map(self._running, self._flights.values()))

    def _poll(self, flight: Flight, busy: bool) -> Verdict | None:
        future = flight.future
        if not future.done():
            if busy and not self._running(flight):
                flight.since = time.monotonic()
            if self._timeout is None or time.monotonic() - flight.since < self._timeout:
                return None
            future.cancel()
            return Verdict(error=TrialLost(f"abandoned at the timeout of {self._timeout:g} s"))
        if _breakdown(future):
            return None
        error = future.exception()
        return Verdict(error=error) if isinstance(error, Exception) else future.result()


def _breakdown(future: Future[Verdict]) -> str | None:
    """What went wrong with the executor itself, for which a trial should not be blamed."""
    if future.cancelled():
        return "cancelled it"
    error = future.exception() if future.done() else None
    if isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches a process pool's workers too
        return "was interrupted"
    return f"broke: {error}" if isinstance(error, BrokenExecutor) else None


class _Parcel:
    """A call that any executor can pickle, and that one with threads need not.

    It arrives as bytes, so that a missing import fails the trial and not the worker.
    """

    def __init__(self, call: Callable[[], Verdict]) -> None:
        self.call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (pack(self.call),)


def _evaluate(parcel: _Parcel | bytes, nonce: str) -> Verdict:
    """Without the `nonce`, Dask could answer a repeated call from its memory."""
    return pickle.loads(parcel)() if isinstance(parcel, bytes) else parcel.call()
