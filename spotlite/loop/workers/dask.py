"""Workers on a Dask cluster, whose executor differs from the standard ones in two ways.

It does not tell its size, and its futures never say that they run. So that time in the queue does
not count against a timeout, each trial announces its start as an event.
"""

from __future__ import annotations

import contextlib
import secrets
from collections.abc import Callable
from functools import partial
from typing import Any

from spotlite.errors import TrialLost
from spotlite.loop.trial import Trial
from spotlite.loop.workers.base import Task, Verdict
from spotlite.loop.workers.executor import Flight, OnExecutor


def is_dask(executor: Any) -> bool:
    """Whether it is a client, or a client's executor. Neither needs Dask to be imported."""
    return not isinstance(executor, type) and hasattr(_client_of(executor), "get_executor")


class OnDask(OnExecutor):
    def __init__(self, task: Task, executor: Any, width: int | None, timeout: float | None) -> None:
        client = self._client = _client_of(executor)
        self._topic, self._listening = f"spotlite-{secrets.token_hex(8)}", False
        self._started: set[str] = set()
        self._abandoned = False
        executor = client.get_executor() if executor is client else executor
        super().__init__(task, executor, width or sum(client.nthreads().values()), timeout)

    def close(self) -> None:
        super().close()
        if self._listening:
            with contextlib.suppress(Exception):  # the client may be closed, or cut off
                self._client.unsubscribe_topic(self._topic)

    def _call(self, trial: Trial, nonce: str) -> Callable[[], Verdict]:
        if self._timeout is None:
            return super()._call(trial, nonce)
        if not self._listening:
            self._client.subscribe_topic(self._topic, lambda event: self._started.add(event[1]))
            self._listening = True
        return partial(_announced, self._topic, nonce, super()._call(trial, nonce))

    def _running(self, flight: Flight) -> bool:
        return flight.nonce in self._started and not flight.future.done()

    def _busy(self) -> bool:
        """Workers may be yet to join. Only an abandoned trial can block the queue for good."""
        return super()._busy() or not self._abandoned

    def _poll(self, flight: Flight, busy: bool) -> Verdict | None:
        verdict = super()._poll(flight, busy)
        if verdict and type(verdict.error).__name__ == "KilledWorker":
            return Verdict(error=TrialLost("several Dask workers died while they ran it"))
        self._abandoned |= verdict is not None and isinstance(verdict.error, TrialLost)
        return verdict


def _client_of(executor: Any) -> Any:
    return getattr(executor, "_client", None) or executor


def _announced(topic: str, nonce: str, call: Callable[[], Verdict]) -> Verdict:
    from distributed import get_worker

    get_worker().log_event(topic, nonce)
    return call()
