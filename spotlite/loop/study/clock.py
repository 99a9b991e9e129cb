"""The time of a study's changes. Inside a transaction it is the database's, for all machines."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_clock: ContextVar[Callable[[], float] | None] = ContextVar("clock", default=None)


def now() -> float:
    """Seconds since 1970."""
    return (_clock.get() or time.time)()


@contextmanager
def following(clock: Callable[[], float]) -> Iterator[None]:
    token = _clock.set(clock)
    try:
        yield
    finally:
        _clock.reset(token)
