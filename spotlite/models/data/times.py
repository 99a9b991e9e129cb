"""Converts dates and durations among a model's inputs to numbers of days."""

import datetime as dt
from typing import Any

import numpy as np

from spotlite._checks import is_missing

NUMBERS = "numbers"
DAY, EPOCH = dt.timedelta(days=1), dt.datetime(1970, 1, 1)


def in_days(cell: Any) -> tuple[str, Any]:
    """A cell's kind, and its value in days: since 1970, since midnight, or as a duration.

    Any other cell has the kind `NUMBERS`, and is returned as it is.
    """
    if isinstance(cell, np.datetime64):
        return "dates", (cell - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    if isinstance(cell, np.timedelta64):
        return "durations", cell / np.timedelta64(1, "D")
    cell = getattr(cell, "start_time", cell)  # a pandas Period
    if isinstance(cell, dt.datetime):
        if is_missing(cell):
            return "dates", np.nan
        if cell.utcoffset() is not None:
            return "dates with a time zone", (cell - EPOCH.replace(tzinfo=dt.UTC)) / DAY
        return "dates", (cell - EPOCH) / DAY
    if isinstance(cell, dt.date):
        return "dates", (cell - EPOCH.date()) / DAY
    if isinstance(cell, dt.time):
        return "times of day", (dt.datetime.combine(EPOCH, cell, None) - EPOCH) / DAY
    if isinstance(cell, dt.timedelta):
        return "durations", cell / DAY
    return NUMBERS, cell
