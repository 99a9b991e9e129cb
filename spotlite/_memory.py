"""Refuses work that cannot fit in memory, before the system kills the process for it."""

import contextlib
from pathlib import Path

from spotlite.errors import TooLarge

#: Requests for up to this many float64 numbers skip the check of the free memory.
ALWAYS_GRANTED = 2**25
#: A container's memory limit, under cgroup v2 and v1.
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def fits(numbers: float) -> bool:
    """Whether this many more float64 numbers fit in memory."""
    return numbers <= ALWAYS_GRANTED or 8 * numbers <= available_bytes()


def require(numbers: float, work: str, advice: str) -> None:
    """Raise `TooLarge` unless the numbers fit."""
    if not fits(numbers):
        raise TooLarge(
            f"{work} needs about {8 * numbers / 1e9:,.1f} GB, but only "
            f"{available_bytes() / 1e9:,.1f} GB are free; {advice}"
        )


def available_bytes() -> int:
    """The free memory under the tightest limit: the machine's, the container's or the process's."""
    import psutil

    process = psutil.Process()
    used, room = process.memory_info(), [psutil.virtual_memory().available]
    for path in CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
            room.append(int(Path(path).read_text(encoding="ascii")) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    return max(min(room), 0)
