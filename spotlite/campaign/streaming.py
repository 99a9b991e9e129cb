"""Reads a command's output while it runs, and ends the command early with all that it started."""

import codecs
import os
import re
import subprocess
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from spotlite._files import marked_encoding
from spotlite.loop import UNBUFFERED

#: Seconds between two looks at a command that has printed nothing new.
POLL_INTERVAL = 0.02
#: Seconds that a command has to clean up after SIGTERM, before it is killed.
GRACE = 3.0
#: Output is read in pieces of this many bytes, and a longer line loses its beginning.
LONGEST_LINE = 4_000_000
#: A shell that waits for its input to close, and then kills its process group.
WATCHDOG = ("/bin/sh", "-c", "trap '' TERM; read line; kill -s KILL 0")


@contextmanager
def started(arguments: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Start a command. On leaving, what is left of it gets SIGTERM, and then SIGKILL.

    On POSIX it runs in a process group of its own, which also holds descendants whose parent has
    ended. A watchdog leads the group, and kills it even if this process is killed first.
    """
    with ExitStack() as stack:
        group = None
        if os.name == "posix":
            watchdog = subprocess.Popen(WATCHDOG, stdin=subprocess.PIPE, process_group=0)
            group = stack.enter_context(watchdog).pid
        env = os.environ | UNBUFFERED
        process = subprocess.Popen(arguments, env=env, process_group=group, **options)
        try:
            yield process
        finally:
            _end(process, group)


def lines(path: Path, process: subprocess.Popen[bytes]) -> Generator[str, None, None]:
    """Each line that the process writes to a file, as soon as it is whole or the process ends."""
    with path.open("rb", buffering=0) as file:
        while process.poll() is None and os.fstat(file.fileno()).st_size < 4:
            time.sleep(POLL_INTERVAL)
        encoding = marked_encoding(file.read(4)) or "utf-8"
        decoder, rest = codecs.getincrementaldecoder(encoding)(errors="replace"), ""
        file.seek(0)
        while True:
            ended = process.poll() is not None  # asked before reading, so that no output is missed
            data = file.read(LONGEST_LINE)
            *whole, rest = re.split(r"[\r\n]", rest[-LONGEST_LINE:] + decoder.decode(data))
            yield from whole
            if ended and len(data) < LONGEST_LINE:
                break
            if not data:
                time.sleep(POLL_INTERVAL)
        yield rest


def _end(process: subprocess.Popen[bytes], group: int | None) -> None:
    family = _family(process, group)
    try:
        for member in family:
            with suppress(psutil.Error):
                member.terminate()
        deadline = time.monotonic() + GRACE
        while any(map(_is_alive, family)) and time.monotonic() < deadline:
            time.sleep(POLL_INTERVAL)
    finally:
        for member in family | _family(process, group):
            with suppress(psutil.Error):
                member.kill()
        process.wait()


def _family(process: subprocess.Popen[bytes], group: int | None) -> set[psutil.Process]:
    """The process, its descendants, and the members of its group other than the watchdog."""
    family = set()
    if process.poll() is None:
        with suppress(psutil.Error):
            family.add(root := psutil.Process(process.pid))
            family.update(root.children(recursive=True))
    for pid in psutil.pids() if group else ():
        with suppress(OSError, psutil.Error):
            if pid != group == os.getpgid(pid):
                family.add(psutil.Process(pid))
    return family


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
