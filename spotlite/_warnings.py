"""Ignores some warnings for a while, also when several threads do so at once."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def ignoring(category: type[Warning], message: str = "", module: str = "") -> Iterator[None]:
    """Add one filter, and remove that same one at the end.

    `warnings.catch_warnings` restores a saved list instead, so overlapping threads leave each
    other's filters in place permanently.
    """
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", re.compile(message), category, re.compile(module), 0))
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # the user may have reset the filters
            filters.remove(entry)
