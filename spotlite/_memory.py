"""Refuses work that cannot fit in memory, before the system kills the process for it."""

import contextlib
from pathlib import Path

from spotlite.errors import TooLarge

#: So many float64 numbers are granted without a look at the system.
ALWAYS_GRANTED = 2**25
#: Where Linux keeps a container's limit, in its two layouts.
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def fits(numbers: float) -> bool:
    """Whether there is room for so many more float64 numbers."""
    return numbers <= ALWAYS_GRANTED or 8 * numbers <= available_bytes()


def require(numbers: float, work: str, advice: str) -> None:
    """Raise `TooLarge` unless the numbers fit."""
    if not fits(numbers):
        raise TooLarge(
            f"{work} needs about {8 * numbers / 1e9:,.1f} GB, but only "
            f"{available_bytes() / 1e9:,.1f} GB are free; {advice}"
        )


def available_bytes() -> int:
    """The least that the machine, the container and the process's own limit leave."""
    import psutil

    process = psutil.Process()
    used, room = process.memory_info(), [psutil.virtual_memory().available]
    for path in CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
            room.append(int(Path(path).read_text(encoding="ascii")) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    return max(min(room), 0)
