"""Carries steps from running trials to the run, and newer stopping rules the other way.

The run holds a `Channel`, and each trial a `Link` to it. Neither waits for the other, and a trial
whose link fails still runs, with the rule that it started with.
"""

import math
import os
import pickle
import secrets
import shutil
import struct
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import numpy as np

from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.steps import NO_STEPS, Curve
from spotlite.search import StoppingRule

#: Seconds between two looks of the run at the steps of its running trials.
SYNC_INTERVAL = 1.0
#: A trial looks for a newer rule in a file at most once in this many seconds.
RULE_INTERVAL = 0.05


def encode_step(step: Outcome) -> bytes:
    """A row of float64: the number of constraints, the cost or NaN, the values, the constraints."""
    cost = math.nan if step.cost is None else step.cost
    row = (len(step.constraints), cost, *step.values, *step.excess)
    return struct.pack(f"<{len(row)}d", *row)


def decode_steps(data: bytes, objectives: int) -> tuple[Curve, float | None]:
    """The curve and its last step's cost. A row that has only partly arrived is left out."""
    numbers = np.frombuffer(data, "<f8", len(data) // 8)
    if len(numbers) == 0 or len(numbers) < (width := 2 + objectives + int(numbers[0])):
        return NO_STEPS, None
    rows = numbers[: len(numbers) // width * width].reshape(-1, width)
    cost = float(rows[-1, 1])
    return Curve.of(rows[:, 2:], objectives), None if math.isnan(cost) else cost


class Link:
    """A trial's end of a channel. This base class is connected to nothing."""

    #: Whether the run has stopped waiting for the trial, as after a timeout.
    abandoned = False

    def connect(self) -> None:
        """Called where the trial runs, before the objective."""

    def send(self, step: bytes) -> None:
        """Pass on an encoded step."""

    def receive(self) -> StoppingRule | None:
        """A newer rule, if one has arrived since the last call."""
        return None

    def disconnect(self) -> None:
        """Called after the objective."""


class Channel(Protocol):
    """The run's end. Trials are named by their ids."""

    def open(self, trial: int, on_step: Callable[[], None]) -> Link:
        """The link for a new attempt at a trial, which has no steps yet.

        If the trial blocks the run, the link calls `on_step` to let the run look at its steps.
        """

    def steps(self, trial: int) -> bytes:
        """The encoded steps that have arrived."""

    def publish(self, rules: dict[int, StoppingRule]) -> None:
        """Send newer rules to the running trials."""

    def release(self, trial: int) -> None:
        """Forget a trial. If it still runs, it ends at one of its next steps."""

    def close(self) -> None:
        """Release all trials."""


class DirectChannel(Link):
    """Both ends in one object, for trials that the run itself calls, one at a time."""

    def __init__(self) -> None:
        self._steps = bytearray()
        self._rule: StoppingRule | None = None

    def open(self, trial: int, on_step: Callable[[], None]) -> Link:
        self._on_step = on_step
        return self

    def send(self, step: bytes) -> None:
        self._steps += step
        self._on_step()

    def steps(self, trial: int) -> bytes:
        return bytes(self._steps)

    def publish(self, rules: dict[int, StoppingRule]) -> None:
        self._rule = next(iter(rules.values()), None)

    def receive(self) -> StoppingRule | None:
        rule, self._rule = self._rule, None
        return rule

    def release(self, trial: int) -> None:
        self.close()

    def close(self) -> None:
        self._steps, self._rule = bytearray(), None


class FileChannel:
    """Two files for each trial in a private temporary folder, for workers on this machine.

    Each step is appended to its file at once, so a crash or a kill loses none.
    """

    def __init__(self) -> None:
        self.folder: Path | None = None
        self._links: dict[int, _FileLink] = {}

    def open(self, trial: int, on_step: Callable[[], None]) -> Link:
        try:
            self.folder = self.folder or Path(tempfile.mkdtemp(prefix="spotlite-"))
            link = _FileLink(self.folder / secrets.token_hex(8))
            link.steps.touch()
        except OSError:
            return Link()
        self._links[trial] = link
        return link

    def steps(self, trial: int) -> bytes:
        with suppress(KeyError, OSError):
            return self._links[trial].steps.read_bytes()
        return b""

    def publish(self, rules: dict[int, StoppingRule]) -> None:
        for trial, rule in rules.items():
            with suppress(KeyError, OSError):
                path = self._links[trial].rule
                (draft := path.with_suffix(".new")).write_bytes(pickle.dumps(rule))
                draft.replace(path)

    def release(self, trial: int) -> None:
        with suppress(KeyError, OSError):
            link = self._links.pop(trial)
            link.steps.unlink()
            link.rule.unlink()

    def close(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)


class _FileLink(Link):
    def __init__(self, stem: Path) -> None:
        self.steps, self.rule = stem.with_suffix(".steps"), stem.with_suffix(".rule")
        self._connected, self._looked_at, self._received = False, -math.inf, b""

    def connect(self) -> None:
        with suppress(OSError):  # a worker on another machine does not have the file
            os.truncate(self.steps, 0)  # an executor may run a task a second time
            self._connected = True

    def send(self, step: bytes) -> None:
        if not self._connected:
            return
        try:
            with self.steps.open("r+b", buffering=0) as file:
                file.seek(0, os.SEEK_END)
                file.write(step)
        except OSError as error:
            self._connected, self.abandoned = False, isinstance(error, FileNotFoundError)

    def receive(self) -> StoppingRule | None:
        if self._connected and (now := time.monotonic()) > self._looked_at + RULE_INTERVAL:
            self._looked_at = now
            with suppress(OSError):
                if (data := self.rule.read_bytes()) != self._received:
                    self._received = data
                    return pickle.loads(data)
        return None
