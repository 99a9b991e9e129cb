"""Signals that stop a job: Ctrl-C, a scheduler's SIGTERM, and the SIGHUP of a closed terminal.

They may reach every process of the job, in any order, and the trials that they end have not failed.
"""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from types import FrameType
from typing import Any, Self

STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]
#: A signal to the whole job is assumed to reach all of its processes within this many seconds.
SPREAD = 2.0

_active: list[StopSignals] = []
_forking = threading.local()


class StopSignals:
    """A context that notes stop signals, and passes each on to the handler that it had before.

    A signal that would have ended the process raises KeyboardInterrupt, so that the run can shut
    down. Unless `survive` is set, it ends the process when the context is left. Outside the main
    thread the context does nothing.
    """

    def __init__(self, survive: bool = False) -> None:
        self._survive = survive
        self._previous: dict[int, Any] = {}
        self._installed: dict[int, Any] = {}
        self._raised: BaseException | None = None
        self._fatal: int | None = None
        self._received_at = -math.inf

    def __enter__(self) -> Self:
        for number, handler in _replaceable_handlers().items():
            self._previous[number] = handler
            signal.signal(number, self._handle)
            self._installed[number] = signal.getsignal(number)
        _active.append(self)
        return self

    def __exit__(self, *error: object) -> None:
        self._restore()
        if self._fatal:
            signal.signal(self._fatal, signal.SIG_DFL)
            signal.raise_signal(self._fatal)

    @property
    def stopped(self) -> bool:
        """Whether a signal has asked for the run to end."""
        return self._raised is not None

    def raise_if_stopped(self) -> None:
        """Raise the handler's exception again, since the objective may have caught it."""
        if self._raised:
            raise self._raised

    def reaches_this_process(self) -> bool:
        """Wait to see if a signal that killed a worker arrives here too. Its handler may raise."""
        now = time.monotonic()
        while self._received_at < now - SPREAD and time.monotonic() < now + SPREAD:
            time.sleep(0.01)
        return self._received_at >= now - SPREAD

    def _handle(self, number: int, frame: FrameType | None) -> None:
        previous = self._previous[number]
        if self.stopped and time.monotonic() < self._received_at + SPREAD and self in _active:
            return  # a job often gets its signal twice, and the second must not stop the shutdown
        self._received_at = time.monotonic()
        try:
            if callable(previous):
                previous(number, frame)
                return
            self._fatal = None if self._survive else number
            if self not in _active:  # a handler that the objective installed has called this one
                self.__exit__()
            raise KeyboardInterrupt
        except BaseException as raised:
            self._raised = raised
            raise

    def _restore(self) -> None:
        if self in _active:
            _active.remove(self)
            for number, handler in self._installed.items():
                if signal.getsignal(number) is handler:  # otherwise the objective has set its own
                    signal.signal(number, self._previous[number])


def with_status(error: Exception, status: int) -> Exception:
    """Give an error the exit status of its process, under the name that `subprocess` uses."""
    vars(error)["returncode"] = status
    return error


def ended_by_stop_signal(error: BaseException | None) -> bool:
    """Whether the error is that of a process which signal n ended: status -n, or 128 + n."""
    status = getattr(error, "returncode", None)
    return isinstance(status, int) and (-status in STOP_SIGNALS or status - 128 in STOP_SIGNALS)


def _replaceable_handlers() -> dict[int, Any]:
    """The handlers of the stop signals, unless ignored (nohup) or installed outside Python."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    handlers = {int(number): signal.getsignal(number) for number in STOP_SIGNALS}
    return {key: each for key, each in handlers.items() if each not in (signal.SIG_IGN, None)}


def _before_fork() -> None:
    """Hold signals back, since Python drops those that a child gets before it is set up."""
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS if _active else [])


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _after_fork_in_child() -> None:
    """A forked process, such as a pool's worker, gets the user's own handlers."""
    for signals in _active[::-1]:
        signals._restore()
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child
    )
