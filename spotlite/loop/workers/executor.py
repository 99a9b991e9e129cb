"""Evaluates trials on a user's executor, whose tasks cannot be killed. It is never shut down."""

import pickle
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from spotlite.errors import ExecutorError, TrialLost
from spotlite.loop.workers.base import TICK, Evaluation, Stall, Task, attempt_remotely, not_started
from spotlite.loop.workers.channels import SYNC_INTERVAL, Channel, FileChannel
from spotlite.loop.workers.packing import pack
from spotlite.loop.workers.stepping import Assignment

#: If abandoned trials hold every worker, the run waits this many timeouts for one of them to end,
#: and at least this many seconds.
PATIENCE = 10


@dataclass
class Job:
    """One submission of a trial."""

    assignment: Assignment
    future: Future[Evaluation]
    nonce: str  # a random id of this submission
    started: float | None = None  # None while it waits in the executor's queue


class OnExecutor:
    """Any executor. A trial's clock starts when its future says that it runs."""

    #: Whether trials announce their start, so that one which has not done so has not run.
    _announces = False

    def __init__(
        self, task: Task, executor: Any, capacity: int | None, timeout: float | None
    ) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
        # `Executor` has no way to ask for its size, so the standard ones are looked into.
        self._size: int | None = getattr(executor, "_max_workers", None)
        self.capacity = capacity or self._size or 1
        self._task, self._executor, self._timeout = task, executor, timeout
        self.channel: Channel = FileChannel()
        self._jobs: dict[int, Job] = {}
        self._abandoned: list[Job] = []
        self._shows_starts = self._announces or isinstance(executor, ThreadPoolExecutor)

    def start(self, assignment: Assignment) -> None:
        trial, nonce = assignment.trial, secrets.token_hex(8)
        try:
            future = self._submit(partial(attempt_remotely, self._task, assignment), nonce)
        except Exception as error:
            raise ExecutorError(f"the executor does not take trial {trial.id}: {error}") from error
        self._jobs[trial.id] = Job(assignment, future, nonce)

    def collect(self, block: bool) -> dict[int, Evaluation]:
        deadline = time.monotonic() + SYNC_INTERVAL
        while True:
            jobs = list(self._jobs.items())
            done = {key: evaluation for key, job in jobs if (evaluation := self._poll(job))}
            self._jobs = {key: each for key, each in self._jobs.items() if key not in done}
            if done or not block:
                return done
            self._handle_lost_jobs()
            wait([job.future for job in self._jobs.values()], TICK, FIRST_COMPLETED)
            if self.stall() or time.monotonic() > deadline:
                return {}

    def stall(self) -> Stall | None:
        if any(each.future.done() or self._has_started(each) for each in self._jobs.values()):
            return None
        self._abandoned = [job for job in self._abandoned if self._holds_worker(job)]
        if self._timeout and len(self._abandoned) >= (self._size or self.capacity):
            cause = "trials that ran into their timeout still hold all of the executor's workers"
            return Stall(cause, PATIENCE * max(self._timeout, 1))
        return None

    def suspects(self) -> list[int]:
        return [
            key
            for key, job in self._jobs.items()
            if isinstance(error_of(job), BrokenExecutor) and self._may_have_run(job)
        ]

    def close(self) -> None:
        for job in self._jobs.values():
            job.future.cancel()

    def _submit(self, call: Callable[[], Evaluation], nonce: str) -> Future[Evaluation]:
        return self._executor.submit(_evaluate, _PortableCall(call), nonce)

    def _has_started(self, job: Job) -> bool:
        """If the executor has never reported a running future, a queued job counts as started."""
        if not self._shows_starts:
            self._shows_starts = any(each.future.running() for each in self._jobs.values())
        return job.future.running() or not self._shows_starts

    def _may_have_run(self, job: Job) -> bool:
        return not self._announces or self._has_started(job)

    def _holds_worker(self, abandoned: Job) -> bool:
        return not abandoned.future.done()

    def _poll(self, job: Job) -> Evaluation | None:
        """A trial's evaluation. None if it is not over, or if the executor is at fault."""
        future = job.future
        if not future.done():
            return self._abandon(job) if self._is_late(job) else None
        if future.cancelled():
            return None
        if (error := future.exception()) is None:
            return future.result()
        if isinstance(error, BrokenExecutor) or not isinstance(error, Exception):
            return None
        return Evaluation(error=error) if self._may_have_run(job) else None

    def _is_late(self, job: Job) -> bool:
        if self._timeout is None:
            return False
        now = time.monotonic()
        job.started = (job.started or now) if self._has_started(job) else None
        return job.started is not None and now - job.started >= self._timeout

    def _abandon(self, job: Job) -> Evaluation:
        job.future.cancel()
        self._abandoned.append(job)
        error = TrialLost(f"abandoned at the timeout of {self._timeout:g} s")
        return Evaluation(error=error, seconds=self._timeout)

    def _handle_lost_jobs(self) -> None:
        """Raise if the executor has ended a job without evaluating its trial."""
        for key, job in self._jobs.items():
            pending = f"trial {key} stays pending, since the executor"
            if job.future.cancelled():
                raise ExecutorError(f"{pending} cancelled it")
            error = error_of(job)
            if isinstance(error, BrokenExecutor):
                raise ExecutorError(f"{pending} broke: {error}")
            if error and not isinstance(error, Exception):  # Ctrl-C reaches a pool's workers too
                raise ExecutorError(f"{pending} was interrupted by {error!r}")
            if error and not self._may_have_run(job):
                raise not_started(key, error)


class OnProcessPool(OnExecutor):
    """A process pool reports queued futures as running, so a trial signals its start by a file."""

    _announces = True
    _folder: Path | None = None

    def close(self) -> None:
        super().close()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _submit(self, call: Callable[[], Evaluation], nonce: str) -> Future[Evaluation]:
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="spotlite-"))
        return super()._submit(partial(_announced, self._folder / nonce, call), nonce)

    def _has_started(self, job: Job) -> bool:
        return self._folder is not None and (self._folder / job.nonce).exists()


def is_process_pool(executor: Any) -> bool:
    """Whether it is the standard library's pool, loky's, or that of joblib's copy of loky."""
    return any(kind.__name__ == "ProcessPoolExecutor" for kind in type(executor).__mro__)


def error_of(job: Job) -> BaseException | None:
    """The exception that the executor has ended a job with, if any."""
    future = job.future
    return future.exception() if future.done() and not future.cancelled() else None


class _PortableCall:
    """Wraps a call so that cloudpickle serialises it, but only if the executor pickles it.

    It arrives as bytes, so that a missing import raises an error and does not end the worker.
    """

    def __init__(self, call: Callable[[], Evaluation]) -> None:
        self.call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (pack(self.call),)


def _evaluate(call: _PortableCall | bytes, nonce: str) -> Evaluation:
    """Run the call. The unused `nonce` keeps a caching executor from reusing an earlier result."""
    return pickle.loads(call)() if isinstance(call, bytes) else call.call()


def _announced(marker: Path, call: Callable[[], Evaluation]) -> Evaluation:
    with suppress(OSError):  # the folder is gone if the run has ended meanwhile
        marker.touch()
    return call()
