"""Copies a study from one location to another."""

from spotlite.errors import StorageError, WrongStudy
from spotlite.loop.storage.base import Location
from spotlite.loop.storage.rows import Content


def copy_study(source: Location, target: Location) -> int:
    """Copy the study as it is at one moment, all or nothing, and return its number of trials."""
    content = Content([], [], {})
    if source.exists():
        with source.open().transaction(write=False) as file:
            try:
                content = Content(file.entries(0), list(file.steps(0).values()), file.notes())
            except ValueError as error:
                raise StorageError(f"the study {source} is damaged: {error}") from None
    if "problem" not in content.notes:
        raise WrongStudy(f"there is no study at {source}")
    target.create(content)
    return len({row.trial for row in content.log})
