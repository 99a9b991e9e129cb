"""Workers in processes of our own, which can be killed.

Each is a loky pool of one, so that a crash or a timeout touches one trial alone. loky starts a
fresh interpreter on every system, and does not import the user's main script again.
"""

import contextlib
import io
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

import loky
import psutil

from spotlite.errors import TrialLost
from spotlite.loop.study.trial import Trial
from spotlite.loop.workers import base
from spotlite.loop.workers.base import TICK, Evaluation, Task, Workers
from spotlite.loop.workers.packing import pack_with_main, unpack_with_main
from spotlite.loop.workers.signals import with_status

#: loky would replace a process that has grown by 300 MB, along with all that the objective keeps.
NO_RECYCLING = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
#: Output is unbuffered, since a kill or a crash would lose it. Python's setting covers C too.
UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


class InProcesses(Workers):
    def __init__(self, task: Task, capacity: int, timeout: float | None) -> None:
        self.capacity, self._timeout = capacity, timeout
        self._payload = pack_with_main(task)
        self._workers: list[_Worker] = []

    def start(self, trial: Trial) -> None:
        idle = next((worker for worker in self._workers if worker.trial is None), None)
        if idle is None:
            self._workers.append(idle := _Worker(self._payload, self._timeout))
        idle.begin(trial)

    def collect(self, block: bool) -> dict[int, Evaluation]:
        while True:
            busy = {worker.trial.id: worker for worker in self._workers if worker.trial}
            done = {key: result for key, worker in busy.items() if (result := worker.poll())}
            if done or not block:
                return done
            for key, worker in busy.items():
                if error := worker.load_error:
                    raise base.not_started(key, error)
            wait([worker.future for worker in busy.values()], TICK, FIRST_COMPLETED)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()


class _Worker:
    """One process. A trial takes two calls: `_ready`, which is not timed, and then `_evaluate`."""

    def __init__(self, payload: bytes, timeout: float | None) -> None:
        self._payload, self._timeout = payload, timeout or float("inf")
        self._pool: Any = None
        self._pid: int | None = None
        self._deadline: float | None = None  # None until the process is ready
        self._fresh = True  # whether the process was started for this trial
        self.trial: Trial | None = None
        self.future: Future[Any] = Future()
        self.load_error: BaseException | None = None

    def begin(self, trial: Trial) -> None:
        self.trial, self._deadline, self._fresh = trial, None, self._pool is None
        if self._fresh:
            start_method = multiprocessing.get_start_method(allow_none=True)
            args, env = (os.getpid(), self._payload, start_method), NO_RECYCLING | UNBUFFERED
            self._pool = loky.ProcessPoolExecutor(1, initializer=_set_up, initargs=args, env=env)
        self._submit(_ready)

    def poll(self) -> Evaluation | None:
        """Advance the trial to its next call, and return its evaluation once it has finished."""
        assert self.trial
        if not self.future.done():
            if self._pid and _is_zombie(self._pid):
                _kill_group(self._pid)  # its forked children would hide its death from loky
            if self._deadline is None or time.monotonic() < self._deadline:
                return None
            self.kill()
            result = Evaluation(error=TrialLost(f"killed at the timeout of {self._timeout:g} s"))
        elif isinstance(error := self.future.exception(), BrokenExecutor):
            self.kill()
            if self._deadline is None and not self._fresh:  # it died between two trials
                self.begin(self.trial)
                return None
            result = Evaluation(error=_cause_of_death(error))
        elif error and self._deadline is None:
            self.load_error = error
            return None
        elif error:
            result = Evaluation(
                error=error if isinstance(error, Exception) else TrialLost(repr(error))
            )
        elif self._deadline is None:
            self._pid, self._deadline = self.future.result(), time.monotonic() + self._timeout
            self._submit(_evaluate, self.trial)
            return None
        else:
            result = self.future.result()
        self.trial = None
        return result

    def kill(self) -> None:
        """End the process and all that it has started."""
        pool, pid, self._pool, self._pid = self._pool, self._pid, None, None
        if pool:
            feeder = getattr(getattr(pool, "_call_queue", None), "_thread", None)
            pool.shutdown(kill_workers=True)
            if feeder:  # Python warns if it exits while this thread frees the pool's semaphores
                feeder.join(TICK * 10)
        if pid:
            _kill_group(pid)

    def _submit(self, *call: Any) -> None:
        try:
            self.future = self._pool.submit(*call)
        except BrokenExecutor as error:
            self.future = Future()
            self.future.set_exception(error)


def _cause_of_death(error: BaseException) -> Exception:
    found = re.search(r"exit codes of the workers are \{(\w+\((-?\d+)\))\}", str(error))
    if not found:
        return TrialLost("its worker process died")
    hint = ", as when memory runs out" if "SIGKILL" in found[1] else ""
    return with_status(TrialLost(f"its worker process died with {found[1]}{hint}"), int(found[2]))


def _is_zombie(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _kill_group(leader: int) -> None:
    """Kill a process group, which includes descendants whose own parent has ended."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


# The rest runs in the worker.

_state: dict[str, Any] = {}


def _set_up(parent: int, payload: bytes, start_method: str | None) -> None:
    """Detach the worker from the terminal's Ctrl-C, and make it exit when its parent does."""
    if hasattr(os, "setsid"):
        os.setsid()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    # loky makes itself the default, but the objective should start processes as in the parent.
    multiprocessing.set_start_method(start_method, force=True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # whole lines, so that workers do not mix theirs
            stream.reconfigure(line_buffering=True, write_through=False)
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    _state["payload"] = payload


def _exit_with_parent(parent: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(TICK)
            _flush()
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    _kill_group(os.getpid())
    os._exit(1)


def _ready() -> int:
    """Load the task, so that its imports do not count against a timeout."""
    if "task" not in _state:
        _state["task"] = unpack_with_main(_state["payload"])
    return os.getpid()


def _evaluate(trial: Trial) -> Evaluation:
    try:
        return base.attempt_remotely(_state["task"], trial)
    finally:
        _flush()


def _flush() -> None:
    """Write out an unfinished line, which a kill would lose."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with contextlib.suppress(Exception):  # the objective may have closed or replaced it
            stream.flush()
