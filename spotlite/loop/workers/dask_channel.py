"""The channel to trials on Dask. Steps travel as events, and rules as the scheduler's metadata."""

import pickle
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from spotlite.loop.workers.channels import Link
from spotlite.search import StoppingRule

#: Seconds between two exchanges of a trial with the scheduler.
EXCHANGE_INTERVAL = 0.25
#: Takes the place of a rule, to tell a trial that the run no longer waits for it.
ABANDONED = b"abandoned"


class DaskChannel:
    """A failed request is ignored here, because `OnDask` reports a scheduler that is gone."""

    def __init__(self, client: Any) -> None:
        self._client, self._topic = client, f"spotlite-steps-{secrets.token_hex(8)}"
        self._keys: dict[int, str] = {}  # a random key for each trial's present attempt
        self._steps: dict[str, bytearray] = {}
        self._abandoned: dict[str, bytes] = {}
        self._rules: dict[str, bytes] = {}
        self._listening = False

    def open(self, trial: int, on_step: Callable[[], None]) -> Link:
        with suppress(Exception):
            if not self._listening:
                self._client.subscribe_topic(self._topic, self._note_steps)
                self._listening = True
        key = self._keys[trial] = secrets.token_hex(8)
        self._steps[key] = bytearray()
        return _DaskLink(self._topic, key)

    def steps(self, trial: int) -> bytes:
        return bytes(self._steps[self._keys[trial]])

    def publish(self, rules: dict[int, StoppingRule]) -> None:
        self._rules = {self._keys[trial]: pickle.dumps(rule) for trial, rule in rules.items()}
        self._write_metadata()

    def abandon(self, trial: int) -> None:
        """Tell a trial that may still be running to end at its next step."""
        self._abandoned[self._keys[trial]] = ABANDONED
        self._write_metadata()

    def release(self, trial: int) -> None:
        del self._steps[self._keys.pop(trial)]

    def close(self) -> None:
        if self._keys or self._rules:
            self._abandoned |= dict.fromkeys(self._keys.values(), ABANDONED)
            self._rules = {}
            self._write_metadata()
        with suppress(Exception):
            if self._listening:
                self._client.unsubscribe_topic(self._topic)

    def _write_metadata(self) -> None:
        with suppress(Exception):
            if self._client.status == "running":
                self._client.set_metadata([self._topic], self._rules | self._abandoned)

    def _note_steps(self, event: tuple[float, Any]) -> None:
        """Runs in the client's thread. A trial that Dask starts again sends from offset 0."""
        key, offset, data = event[1]
        if (steps := self._steps.get(key)) is not None and offset <= len(steps):
            steps[offset:] = data


class _DaskLink(Link):
    """From the first step on, a thread talks to the scheduler, so that no step waits for it."""

    def __init__(self, topic: str, key: str) -> None:
        self._topic, self._key = topic, key

    def connect(self) -> None:
        from distributed import get_worker

        self._worker, self._steps, self._over = get_worker(), bytearray(), threading.Event()
        self._newest = self._received = b""

    def send(self, step: bytes) -> None:
        self._steps += step
        if len(self._steps) == len(step):
            threading.Thread(target=self._exchange, daemon=True).start()

    def receive(self) -> StoppingRule | None:
        if (data := self._newest) == self._received:
            return None
        self._received, self.abandoned = data, data == ABANDONED
        return None if self.abandoned else pickle.loads(data)

    def disconnect(self) -> None:
        self._over.set()

    def _exchange(self) -> None:
        from distributed.utils import sync

        worker, keys, sent = self._worker, [self._topic, self._key], 0
        while not self._over.is_set():
            with suppress(Exception):
                if data := bytes(self._steps[sent:]):
                    worker.log_event(self._topic, [self._key, sent, data])
                    sent += len(data)
                newest = sync(worker.loop, worker.scheduler.get_metadata, keys=keys, default=b"")
                self._newest = bytes(newest) or self._newest
            self._over.wait(EXCHANGE_INTERVAL)
