"""What the dashboard needs to know of a study. Its caller opens configs and studies for it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from spotlite.loop import Engine, Location, Objectives
from spotlite.space import Space


@dataclass(frozen=True)
class Source:
    """One study, which need not have begun."""

    title: str
    label: str  # tells the studies of one config apart, and is otherwise empty
    location: Location
    space: Space
    objectives: Objectives
    units: Mapping[str, str]  # by column
    inputs: Sequence[Path]  # the files that describe it, such as its config and its pool
    open_engine: Callable[[bool], Engine]  # with or without its pool

    @property
    def is_writable(self) -> bool:
        """As far as can be told without writing. SQLite also writes a journal beside the file."""
        path = self.location.path
        if path is None or not path.exists():
            return True
        return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


#: Gives the studies of a config, of a study's file or of its URL. It writes nothing.
Opener: TypeAlias = Callable[[str], list[Source]]


def stamp(path: Path) -> tuple[int, int] | None:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
