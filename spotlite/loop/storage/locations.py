"""Turns the user's `storage` into the location of a study."""

import os
from pathlib import Path
from typing import Any

from spotlite.loop.storage.base import Location
from spotlite.loop.storage.sqlite import File


def locate(storage: Any) -> Location:
    """Nothing is opened or created."""
    if isinstance(storage, File):
        return storage
    if not isinstance(storage, str | os.PathLike):
        raise TypeError(f"storage must be the path of a file, got {storage!r}")
    if is_url(storage) or os.fspath(storage) in ("", ":memory:"):
        raise ValueError(f"storage must be the path of a file, such as 'study.db', got {storage!r}")
    return File(Path(storage).expanduser().absolute())  # an objective may change the directory


def is_url(storage: Any) -> bool:
    return isinstance(storage, str | os.PathLike) and "://" in os.fspath(storage)
