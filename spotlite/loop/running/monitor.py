"""Follows a run's trials while they are evaluated: stores their steps, and sends newer rules."""

import contextlib
import time
from collections.abc import Callable

from spotlite.errors import StorageError
from spotlite.loop.engine import Engine
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.steps import Curve
from spotlite.loop.study.trial import Record
from spotlite.loop.workers import Assignment, Evaluation
from spotlite.loop.workers.channels import SYNC_INTERVAL, Channel, decode_steps


class Monitor:
    def __init__(self, engine: Engine, channel: Channel, show: Callable[[Snapshot], None]) -> None:
        self._engine, self._study, self._channel, self._show = engine, engine.study, channel, show
        self.running: dict[int, Record] = {}  # the trials that this run has claimed
        self._began: dict[int, float] = {}  # those of them that a worker has been given
        self._stored: dict[int, int] = {}  # how many of their steps the study has
        self._synced_at = time.monotonic()
        self._version = self._study.data.version  # of the data behind the rules last published

    def assign(self, record: Record) -> Assignment:
        """Prepare a new attempt at a claimed trial."""
        study, link = self._study, self._channel.open(record.id, self.sync)
        rule = self._engine.stopping_rule(record)
        self._began[record.id], self._stored[record.id] = time.monotonic(), 0
        return Assignment(record.trial(study.space), study.objectives, rule, link)

    def forget(self, trial: int) -> None:
        del self.running[trial], self._began[trial], self._stored[trial]
        self._channel.release(trial)

    def finished_record(self, trial: int, evaluation: Evaluation) -> Record:
        """The record of an evaluation. One that never came back keeps the steps that did arrive."""
        outcome, error, steps, seconds = evaluation
        if steps:
            curve, cost = steps.curve, steps.last.cost if steps.last else None
        else:
            curve, cost = self._steps(trial)
        if seconds is None:
            seconds = time.monotonic() - self._began[trial]
        record = self.running[trial]._replace(curve=curve, seconds=seconds)
        if error:
            spent = None if cost is None else Outcome(None, cost=cost)
            return record.with_failure(error)._replace(outcome=spent)
        return record.with_steps(steps) if steps and not outcome else record.with_result(outcome)

    def sync(self) -> None:
        """Store the new steps, at most once in `SYNC_INTERVAL`, and keep the rules up to date."""
        if time.monotonic() >= self._synced_at + SYNC_INTERVAL:
            with contextlib.suppress(StorageError):  # the steps are stored with the result too
                self._store_steps()
            self._synced_at = time.monotonic()
        if self._version != self._study.data.version:
            self._version = self._study.data.version
            rules = {key: self._engine.stopping_rule(self.running[key]) for key in self._began}
            if any(rule.checkpoints for rule in rules.values()):
                self._channel.publish(rules)

    def running_steps(self) -> int:
        """The steps so far of the pending trials, those of other processes included."""
        pending = self._study.data.pending
        others = sum(len(record.curve) for key, record in pending.items() if key not in self._began)
        return others + sum(len(self._steps(key)[0]) for key in self._began)

    def running_cost(self) -> float:
        """The cost so far of this run's trials: as their steps have told it, or else in seconds."""
        told = [cost for key in self._began if (cost := self._steps(key)[1]) is not None]
        if told or self._study.data.has_costs:
            return sum(told)
        return sum(time.monotonic() - began for began in self._began.values())

    def _steps(self, trial: int) -> tuple[Curve, float | None]:
        return decode_steps(self._channel.steps(trial), len(self._study.objectives.names))

    def _store_steps(self) -> None:
        curves = {key: self._steps(key)[0] for key in self._began}
        if grown := {key: each for key, each in curves.items() if len(each) != self._stored[key]}:
            with self._study.transaction():
                for key, curve in grown.items():
                    self._engine.record_steps(self.running[key], curve)
                snapshot = self._engine.snapshot()
            self._stored |= {key: len(curve) for key, curve in grown.items()}
            self._show(snapshot)
