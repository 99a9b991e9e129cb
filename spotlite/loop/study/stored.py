"""Reads from a study's file what is needed to check the user's input before the study is opened."""

import json
import os
from pathlib import Path
from typing import Any

from spotlite.loop.storage.sqlite import Storage
from spotlite.loop.study import problem
from spotlite.space import Space


def stored_notes(storage: Any) -> dict[str, str]:
    """The notes of a study that is not open, or none if it has no file yet."""
    path = Path(storage).expanduser() if isinstance(storage, str | os.PathLike) else None
    if not (path and path.is_file() and path.stat().st_size):
        return {}
    with Storage(path).transaction(write=False) as file:
        return file.notes()


def stored_earlier_codes(storage: Any, space: Space) -> dict[str, float]:
    """`Study.earlier_codes`, for a table that is checked before the study is opened."""
    try:
        return problem.load_codes(space, problem.added_variables(space, stored_notes(storage)))
    except (KeyError, TypeError, json.JSONDecodeError):  # opening the study reports the damage
        return {}
