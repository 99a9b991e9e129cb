"""Reads from a study's file what is needed to check the user's input before the study is opened."""

import json
from typing import Any

from spotlite.loop.storage.locations import locate
from spotlite.loop.storage.rows import END
from spotlite.loop.study import problem
from spotlite.space import Space


def stored_notes(storage: Any) -> dict[str, str]:
    """The notes of a study that is not open, or none if it has no file yet."""
    if storage is None or not (location := locate(storage)).exists():
        return {}
    with location.open().transaction(False, END) as file:
        return file.notes()


def stored_earlier_codes(storage: Any, space: Space) -> dict[str, float]:
    """`Study.earlier_codes`, for a table that is checked before the study is opened."""
    try:
        return problem.load_codes(space, problem.added_variables(space, stored_notes(storage)))
    except (KeyError, TypeError, json.JSONDecodeError):  # opening the study reports the damage
        return {}
