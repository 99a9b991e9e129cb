"""Workers in processes of our own, which can be killed.

Each is a loky pool of one, so that a crash or a timeout touches one trial alone. loky starts a
fresh interpreter on every system, and does not import the user's main script again.
"""

import contextlib
import io
import multiprocessing
import os
import re
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from pathlib import Path
from typing import Any

import loky
import psutil

from spotlite.errors import TrialLost
from spotlite.loop.workers import base
from spotlite.loop.workers.base import TICK, UNBUFFERED, Evaluation, Task, Workers
from spotlite.loop.workers.channels import SYNC_INTERVAL, FileChannel
from spotlite.loop.workers.packing import pack_with_main, unpack_with_main
from spotlite.loop.workers.signals import with_status
from spotlite.loop.workers.stepping import Assignment

#: loky would replace a process that has grown by 300 MB, along with all that the objective keeps.
NO_RECYCLING = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


class InProcesses(Workers):
    def __init__(self, task: Task, capacity: int, timeout: float | None) -> None:
        self.capacity, self._timeout = capacity, timeout
        self._payload = pack_with_main(task)
        self.channel = self._files = FileChannel()
        self._workers: list[_Worker] = []

    def start(self, assignment: Assignment) -> None:
        idle = next((worker for worker in self._workers if worker.assignment is None), None)
        if idle is None:
            self._workers.append(idle := _Worker(self._payload, self._timeout, self._files.folder))
        idle.begin(assignment)

    def collect(self, block: bool) -> dict[int, Evaluation]:
        deadline = time.monotonic() + SYNC_INTERVAL
        while True:
            busy = {each.assignment.trial.id: each for each in self._workers if each.assignment}
            done = {key: result for key, worker in busy.items() if (result := worker.poll())}
            if done or not block or time.monotonic() > deadline:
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

    def __init__(self, payload: bytes, timeout: float | None, folder: Path | None) -> None:
        self._payload, self._timeout = payload, timeout or float("inf")
        self._folder = folder  # of the channel
        self._pool: Any = None
        self._pid: int | None = None
        self._deadline: float | None = None  # None until the process is ready
        self._fresh = True  # whether the process was started for this trial
        self.assignment: Assignment | None = None
        self.future: Future[Any] = Future()
        self.load_error: BaseException | None = None

    def begin(self, assignment: Assignment) -> None:
        self.assignment, self._deadline, self._fresh = assignment, None, self._pool is None
        if self._fresh:
            start_method = multiprocessing.get_start_method(allow_none=True)
            args = os.getpid(), self._payload, start_method, self._folder
            env = NO_RECYCLING | UNBUFFERED
            self._pool = loky.ProcessPoolExecutor(1, initializer=_set_up, initargs=args, env=env)
        self._submit(_ready)

    def poll(self) -> Evaluation | None:
        """Advance the trial to its next call, and return its evaluation once it has finished."""
        assert self.assignment
        if not self.future.done():
            if self._pid and _is_zombie(self._pid):
                _kill_session(self._pid)  # its forked children would hide its death from loky
            if self._deadline is None or time.monotonic() < self._deadline:
                return None
            self.kill()
            lost = TrialLost(f"killed at the timeout of {self._timeout:g} s")
            result = Evaluation(error=lost, seconds=self._timeout)
        elif isinstance(error := self.future.exception(), BrokenExecutor):
            self.kill()
            if self._deadline is None and not self._fresh:  # it died between two trials
                self.begin(self.assignment)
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
            self._submit(_evaluate, self.assignment)
            return None
        else:
            result = self.future.result()
        self.assignment = None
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
            _kill_session(pid)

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


def _kill_session(leader: int) -> None:
    """Kill a worker's session, which includes descendants whose own parent has ended."""
    if not hasattr(os, "killpg"):
        return
    for pid in filter(None, psutil.pids()):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if os.getsid(pid) == leader != (group := os.getpgid(pid)):
                os.killpg(group, signal.SIGKILL)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)  # last, since the caller may belong to this group


# The rest runs in the worker.

_state: dict[str, Any] = {}


def _set_up(parent: int, payload: bytes, start_method: str | None, folder: Path | None) -> None:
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
    threading.Thread(target=_exit_with_parent, args=(parent, folder), daemon=True).start()
    _state["payload"] = payload


def _exit_with_parent(parent: int, folder: Path | None) -> None:
    """Wait for the parent to be killed, and then clean up in its place."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(TICK)
            _flush()
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    _kill_session(os.getpid())
    os._exit(1)


def _ready() -> int:
    """Load the task, so that its imports do not count against a timeout."""
    if "task" not in _state:
        _state["task"] = unpack_with_main(_state["payload"])
    return os.getpid()


def _evaluate(assignment: Assignment) -> Evaluation:
    try:
        return base.attempt_remotely(_state["task"], assignment)
    finally:
        _flush()


def _flush() -> None:
    """Write out an unfinished line, which a kill would lose."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with contextlib.suppress(Exception):  # the objective may have closed or replaced it
            stream.flush()
