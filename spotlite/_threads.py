"""BLAS limits around model work.

NumPy and SciPy each bring a BLAS with a pool of spinning threads. On the small and middling
matrices of a surrogate, the pools cost more than they give.
"""

import functools
import os
import threading
from contextlib import ContextDecorator
from typing import Any

from threadpoolctl import ThreadpoolController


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

    def _renew_lock(self) -> None:
        self._lock = threading.Lock()


one_blas_thread = _OneBlasThread()

if hasattr(os, "register_at_fork"):  # a child must not inherit a lock that another thread holds
    os.register_at_fork(after_in_child=one_blas_thread._renew_lock)
