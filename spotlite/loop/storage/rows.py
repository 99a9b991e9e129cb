"""The rows that pass between a study and its database. `docs/reference/study-format.md` has more.

They hold only integers, floats, text and bytes, which every SQL database can store.
"""

from typing import NamedTuple


class LogRow(NamedTuple):
    """A change to a trial. Format 1 lacks the fields that have defaults."""

    entry: int
    trial: int
    params: str
    state: str
    outcome: str | None
    error: str | None
    time: float
    started: float | None = None
    finished: float | None = None
    seconds: float | None = None
    steps: bytes | None = None
    step_constraints: int | None = None
    details: str | None = None


class StepRow(NamedTuple):
    """Consecutive steps of a pending trial."""

    trial: int
    started: float | None
    position: int  # the number of steps before these
    steps: bytes
    step_constraints: int


class Position(NamedTuple):
    """How much of a study a reader has already."""

    entries: int  # of the log
    step_row: int  # the number of the last row of steps


BEGINNING = Position(0, 0)
#: For a reader of the notes alone.
END = Position(2**62, 2**62)


class Content(NamedTuple):
    """All of a study."""

    log: list[LogRow]
    steps: list[StepRow]
    notes: dict[str, str]
