"""A study that is being served: its replica for reading, and its engine for writing."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus

from spotlite.dashboard.refusal import Refusal
from spotlite.dashboard.replica import Replica
from spotlite.dashboard.source import Source
from spotlite.errors import ConfigError, TableError
from spotlite.loop import Engine


class ServedStudy:
    """Nothing is read before the first request. Any thread may use it."""

    def __init__(self, source: Source, reopen: Callable[[], Source]) -> None:
        self.source, self._reopen = source, reopen
        self._replica: Replica | None = None
        self._engine: Engine | None = None
        self._reading, self._writing = threading.Lock(), threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[Replica]:
        """The replica, up to date. It stands still inside the context, so fit no model there."""
        with self._reading:
            replica, self._replica = self._replica, None  # after an error, it is read anew
            while replica is None or not replica.catch_up():
                replica = Replica(self.source, self._read_problem)
            self._replica = replica
            yield replica

    @contextmanager
    def writing(self, needs_pool: bool = False) -> Iterator[Engine]:
        """The engine, in a transaction."""
        with self.reading():  # notices a change of the problem
            if not self.source.is_writable:
                raise Refusal("the study is read-only", HTTPStatus.CONFLICT)
        with self._writing:
            engine = self._open_engine(needs_pool)
            with engine.study.transaction():
                yield engine

    def _read_problem(self) -> Source:
        # Opening may look at the file's first bytes, and closing a file releases all of this
        # process's POSIX locks on it. So no transaction may be under way.
        with self._writing:
            self.source, self._engine = self._reopen(), None
            return self.source

    def _open_engine(self, needs_pool: bool) -> Engine:
        try:
            self._engine = self._engine or self.source.open_engine(True)
        except (ConfigError, TableError):
            if needs_pool:
                raise
            return self.source.open_engine(False)  # results are recorded even if it is used up
        return self._engine
