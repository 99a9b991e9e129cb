"""Threads: none for BLAS around model work, and our own for large kernel blocks.

NumPy and SciPy each bring a BLAS with a pool of spinning threads. On the small and middling
matrices of a surrogate, the pools cost more than they give, and they make results depend on the
number of cores. Rows of a kernel block are independent, so their threads change no bit.
"""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator
from typing import Any

from threadpoolctl import ThreadpoolController

#: A thread must have at least this many kernel entries to build, about 3 ms, to be worth starting.
ENTRIES_PER_THREAD = 1_000_000


@functools.cache
def _blas_libraries() -> list[Any]:
    """Found once, because the search through loaded libraries takes milliseconds."""
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found too)

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneBlasThread(ContextDecorator):
    """Holds BLAS to one thread. The limit is process-wide, so the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._previous: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                counts = [(library, library.num_threads) for library in _blas_libraries()]
                self._previous = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._previous:
                    library.set_num_threads(1)
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                for library, count in self._previous:
                    library.set_num_threads(count)

    def allowance(self) -> int:
        """The threads that the user allows BLAS, and so us: by default, one for each core."""
        with self:
            return max((count for _, count in self._previous), default=1)

    def _renew_lock(self) -> None:
        self._lock = threading.Lock()


one_blas_thread = _OneBlasThread()

if hasattr(os, "register_at_fork"):  # a child must not inherit a lock that another thread holds
    os.register_at_fork(after_in_child=one_blas_thread._renew_lock)


def over_rows(work: Callable[[slice], None], rows: int, entries: int) -> None:
    """Call `work` on slices that cover the rows of a block, in threads if it has many entries.

    The threads end with the call, so none is alive at a fork.
    """
    threads = min(entries // ENTRIES_PER_THREAD, rows)
    if threads < 2 or (threads := min(threads, one_blas_thread.allowance())) < 2:
        return work(slice(0, rows))
    first, *others = (slice(k * rows // threads, (k + 1) * rows // threads) for k in range(threads))
    with ThreadPoolExecutor(threads - 1) as pool:
        done = pool.map(work, others)
        work(first)
        list(done)  # raises what a thread raised
