"""A small process that renews leases while the thread that should do so cannot run.

A call into C that holds the GIL stops every thread of its process, perhaps for hours. The standby
then renews in its place, as long as that process is neither dead nor stopped. Until it is needed,
it imports next to nothing and has no connection.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spotlite.loop.storage.postgres.url import Url

#: The standby steps in when the thread has been silent for this many of its intervals.
SILENCE = 1.5


class Standby:
    """Where no process can be started, it does nothing, and the thread renews alone."""

    def __init__(self, url: "Url", holder: str, interval: float) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if sys.executable and not getattr(sys, "frozen", False):
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,  # out of reach of Ctrl-C
                )
        # The password goes through the pipe, since any user can read a process's arguments.
        job = {"options": dict(url.options), "study": url.study, "holder": holder}
        more = {"interval": interval, "pid": os.getpid(), "path": list(map(str, sys.path))}
        self._send(json.dumps(job | more))

    def reassure(self) -> None:
        self._send("")

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()

    def _send(self, line: str) -> None:
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError, ValueError):  # it has ended, or was closed just now
                self._process.stdin.write(f"{line}\n".encode())


def _serve() -> None:
    job, heard = json.loads(sys.stdin.readline()), threading.Event()
    sys.path[:] = job["path"]

    def listen() -> None:
        for _ in sys.stdin:
            heard.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    parent, pause = os.getppid(), SILENCE * job["interval"]
    while True:
        is_silent = not heard.wait(pause)
        heard.clear()
        if os.getppid() != parent:  # A fork of the dead process may keep the pipe open.
            os._exit(0)
        if is_silent:
            _renew(job)
        pause = job["interval"] * (1 if is_silent else SILENCE)


def _renew(job: dict[str, Any]) -> None:
    import psutil

    from spotlite.loop.storage.postgres.connections import Disconnected, Pool, Refused
    from spotlite.loop.storage.postgres.leases import renew

    halted = psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP, psutil.STATUS_ZOMBIE
    if psutil.Process(job["pid"]).status() not in halted:
        with contextlib.suppress(Disconnected, Refused), Pool(job["options"]).connection() as each:
            renew(each, job["study"], job["holder"])


if __name__ == "__main__":
    _serve()
