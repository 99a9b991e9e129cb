"""Workers on a Dask cluster, whose executor differs from the standard ones in three ways.

Its size changes, and may fall to zero. Its futures never say that they run, so each trial announces
its start as an event. And it blames a worker's death on every task that it had sent there.
"""

import contextlib
import math
import pickle
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from spotlite.errors import ExecutorError, TrialLost
from spotlite.loop.workers.base import Evaluation, Stall, Task
from spotlite.loop.workers.dask_channel import DaskChannel
from spotlite.loop.workers.executor import Job, OnExecutor, error_of
from spotlite.loop.workers.packing import pack
from spotlite.loop.workers.stepping import Assignment

#: Seconds between two requests for the list of the cluster's workers.
WORKER_POLL_INTERVAL = 1.0
#: The run stops if Dask drops a trial this many times because of workers that died while idle.
UNEXPLAINED_DEATHS = 3


def is_dask(executor: Any) -> bool:
    """Whether it is a client, or a client's executor. Neither needs Dask to be imported."""
    return not isinstance(executor, type) and hasattr(_client_of(executor), "get_executor")


class OnDask(OnExecutor):
    _announces = True

    def __init__(
        self, task: Task, executor: Any, capacity: int | None, timeout: float | None
    ) -> None:
        client = self._client = _client_of(executor)
        self._topic, self._listening = f"spotlite-{secrets.token_hex(8)}", False
        self._worker_of: dict[str, str] = {}  # by nonce, the address at which it last started
        self._unfinished: dict[str, set[str]] = defaultdict(set)  # by address, the nonces
        self._returned: set[str] = set()  # the nonces of calls that have ended
        self._counted_at = -math.inf
        self._threads: dict[str, int] = {}  # by address
        self._suspects: list[Assignment] = []  # ran when a worker died, and wait to run alone
        self._held: list[Assignment] = []  # wait until the suspects have run
        self._alone: int | None = None  # the suspect that is running now
        self._unexplained: Counter[int] = Counter()
        executor = client.get_executor() if executor is client else executor
        super().__init__(task, executor, capacity or sum(client.nthreads().values()), timeout)
        self.channel = self._dask_channel = DaskChannel(client)

    def start(self, assignment: Assignment) -> None:
        if self._suspects or self._alone in self._jobs:
            self._held.append(assignment)
        else:
            super().start(assignment)

    def stall(self) -> Stall | None:
        if any(job.future.done() for job in self._jobs.values()):
            return None
        if time.monotonic() > self._counted_at + WORKER_POLL_INTERVAL:
            self._count_workers()
        return super().stall() if self._threads else Stall("the Dask cluster has no worker")

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the client may be closed, or cut off
            super().close()
            if self._listening:
                self._client.unsubscribe_topic(self._topic)

    def _submit(self, call: Callable[[], Evaluation], nonce: str) -> Future[Evaluation]:
        def spotlite_trial(payload: bytes) -> Any:
            """A local function is pickled by value, so the scheduler does not need spotlite."""
            return pickle.loads(payload)()

        if not self._listening:
            self._client.subscribe_topic(self._topic, self._note_event)
            self._listening = True
        payload = pack(partial(_announced, self._topic, nonce, call))
        return self._executor.submit(spotlite_trial, payload)

    def _note_event(self, event: tuple[float, Any]) -> None:
        """Runs in the client's thread. A trial starts again if its worker has died."""
        nonce, address = event[1]
        if address is None:
            self._returned.add(nonce)
            return
        self._worker_of[nonce] = address
        self._unfinished[address].add(nonce)
        for job in list(self._jobs.values()):
            if job.nonce == nonce:
                job.started = None

    def _count_workers(self) -> None:
        """Refresh the list of workers. A trial whose worker is gone counts as queued again."""
        before, self._counted_at = dict(self._worker_of), time.monotonic()
        try:
            self._threads = self._client.nthreads()
        except Exception as error:
            if self._client.status == "running":  # one lost request does not end a long run
                return
            message = f"the trials stay pending, since the Dask scheduler is gone: {error}"
            raise ExecutorError(message) from error
        self._size = sum(self._threads.values())
        for nonce, address in before.items():
            if address not in self._threads and self._worker_of[nonce] == address:
                del self._worker_of[nonce]

    def _has_started(self, job: Job) -> bool:
        return job.nonce in self._worker_of

    def _holds_worker(self, abandoned: Job) -> bool:
        """An abandoned future is cancelled, so only the events of `_announced` show its end."""
        return self._has_started(abandoned) and abandoned.nonce not in self._returned

    def _is_late(self, job: Job) -> bool:
        if super()._is_late(job):
            with contextlib.suppress(ExecutorError):  # if the scheduler is gone, `stall` says so
                self._count_workers()
        return super()._is_late(job)

    def _abandon(self, job: Job) -> Evaluation:
        self._dask_channel.abandon(job.assignment.trial.id)
        return super()._abandon(job)

    def _poll(self, job: Job) -> Evaluation | None:
        if (address := _dead_worker(job)) is None:
            evaluation = super()._poll(job)
            if evaluation and job.future.done() and not job.future.cancelled():
                self._worker_of.pop(job.nonce, None)
                for nonces in list(self._unfinished.values()):
                    nonces.discard(job.nonce)
            return evaluation
        ran = self._unfinished[address]
        if job.nonce in ran and (len(ran) == 1 or job.assignment.trial.id == self._alone):
            return Evaluation(error=TrialLost("its Dask worker died while it ran"))
        return None

    def _handle_lost_jobs(self) -> None:
        """Resubmit the trials that Dask dropped. One that may have killed a worker runs alone."""
        for key, job in list(self._jobs.items()):
            if (address := _dead_worker(job)) and not self._poll(job):
                ran = self._unfinished[address]
                self._unexplained[key] += not ran
                if self._unexplained[key] >= UNEXPLAINED_DEATHS:
                    cause = "Dask's workers keep dying before they start it"
                    raise ExecutorError(f"trial {key} stays pending, since {cause}")
                suspect = job.nonce in ran or key == self._alone
                (self._suspects if suspect else self._held).append(job.assignment)
                del self._jobs[key]
        if self._suspects and not self._jobs:
            self._alone = self._suspects[0].trial.id
            super().start(self._suspects.pop(0))
        held, self._held = self._held, []
        for assignment in held:
            self.start(assignment)
        super()._handle_lost_jobs()

    def _may_have_run(self, job: Job) -> bool:
        return self._has_started(job) or _dead_worker(job) is not None


def _client_of(executor: Any) -> Any:
    return getattr(executor, "_client", None) or executor


def _dead_worker(job: Job) -> str | None:
    """The address of the worker whose death made Dask drop the job, or None."""
    error: Any = error_of(job)
    return error.last_worker.address if type(error).__name__ == "KilledWorker" else None


def _announced(topic: str, nonce: str, call: Callable[[], Evaluation]) -> Evaluation:
    """Log the call's start, with the worker's address, and its end, with None.

    The scheduler must have the first event before the call, which may crash or hold the GIL.
    """
    from distributed import get_worker
    from distributed.utils import sync

    worker = get_worker()
    sync(worker.loop, worker.scheduler.log_event, topic=topic, msg=[nonce, worker.address])
    evaluation = call()
    worker.log_event(topic, [nonce, None])
    return evaluation
