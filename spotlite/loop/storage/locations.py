"""Turns the user's `storage` into the location of a study."""

import os
import re
from pathlib import Path
from typing import Any

from spotlite.loop.storage.base import Location
from spotlite.loop.storage.postgres.url import EXAMPLE, Url
from spotlite.loop.storage.sqlite import File

#: `Path` turns the two slashes of a URL into one.
#: libpq's other form, which would be taken for a file's name, password and all.
_CONNECTION_STRING = re.compile(r"\s*(host|hostaddr|dbname|user|password|port|service) *=.* \w+ *=")
_POSTGRES = re.compile(r"\s*postgres(ql)?:[/\\]", re.IGNORECASE)


def locate(storage: Any) -> Location:
    """Nothing is opened or created."""
    if isinstance(storage, File | Url):
        return storage
    expected = f"storage must be the path of a file, such as 'study.db', or a URL such as {EXAMPLE}"
    if not isinstance(storage, str | os.PathLike):
        raise TypeError(f"{expected}, got {type(storage).__name__}")
    if _POSTGRES.match(text := os.fspath(storage)):
        return Url.parse(text)
    if _CONNECTION_STRING.match(text):
        raise ValueError(f"{expected}, and no connection string of keywords")
    if is_url(text) or text in ("", ":memory:"):
        raise ValueError(f"{expected}, got {without_urls(text)!r}")
    return File(Path(storage).expanduser().absolute())  # an objective may change the directory


def is_url(storage: Any) -> bool:
    if not isinstance(storage, str | os.PathLike):
        return False
    return "://" in (text := os.fspath(storage)) or bool(
        _POSTGRES.match(text) or _CONNECTION_STRING.match(text)
    )


def without_urls(text: str) -> str:
    """Text for a message that quotes input. A line that may go on to a password is cut short."""
    return re.sub(r"(?i)(postgres[\w+]*://|://(?=.*(@|password))).*", r"\1…", text)
