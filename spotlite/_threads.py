"""Limits BLAS to one thread during model work, and splits large kernel blocks among threads.

On a surrogate's small matrices, BLAS threads cost more than they save, and make results depend on
the number of cores. Rows of a kernel block are independent, so splitting them changes no result.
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
def _blas_libraries(per_thread: bool) -> list[Any]:
    """Cached, because the search through the loaded libraries takes milliseconds."""
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found too)

    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if _is_per_thread(library) == per_thread]


def _is_per_thread(library: Any) -> bool:
    """Whether threadpoolctl limits this library for the calling thread alone."""
    if hasattr(library, "_real_set_num_threads"):
        return bool(library.threading_layer == "openmp")
    return "MKL_Set_Num_Threads_Local" in getattr(library, "check_symbols", ())


def _set_threads(library: Any, count: int) -> None:
    """Set the limit without becoming OpenBLAS's controlling thread.

    threadpoolctl's public setter gives the first thread that calls it control of OpenBLAS, and
    then ignores every other thread: the user's, and those of our other searches.
    """
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


class _Limit:
    """A limit of one thread, which the first holder sets and the last one lifts."""

    def __init__(self, per_thread: bool) -> None:
        self._per_thread, self._holders = per_thread, 0
        self.previous: list[tuple[Any, int]] = []

    def acquire(self) -> None:
        if self._holders == 0:
            counts = [(each, each.num_threads) for each in _blas_libraries(self._per_thread)]
            self.previous = [(library, count) for library, count in counts if count != 1]
            for library, _ in self.previous:
                _set_threads(library, 1)
        self._holders += 1

    def release(self) -> None:
        self._holders -= 1
        if self._holders == 0:
            for library, count in self.previous:
                if library.num_threads == 1:  # otherwise the user has set another limit since
                    _set_threads(library, count)


class _ThreadLimit(_Limit, threading.local):
    """A `_Limit` of which each thread has its own."""


class _OneBlasThread(ContextDecorator):
    """Limits BLAS to one thread. It may be nested, and entered from several threads at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits = (_Limit(per_thread=False), _ThreadLimit(per_thread=True))

    def __enter__(self) -> None:
        with self._lock:
            for limit in self._limits:
                limit.acquire()

    def __exit__(self, *error: object) -> None:
        with self._lock:
            for limit in self._limits:
                limit.release()

    def allowance(self) -> int:
        """How many threads we may use: the user's limit for BLAS, by default one per core."""
        with self:
            return max((count for limit in self._limits for _, count in limit.previous), default=1)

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
