"""Tells from a row's cells whether its trial is complete, failed, pruned or not finished."""

import re
from typing import Any, Literal

from spotlite.loop.tables.reading.row_parser import RowParser
from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import is_blank, normalized

FAILED = ("failed", "fail", "failure", "crashed", "error")
#: A value is not final in these states. A value typed into a pending row does count as final.
RUNNING = ("running", "in progress", "ongoing")
#: Words that people write in place of a result that they do not have yet.
PLACEHOLDERS = (
    *RUNNING,
    *("pending", "waiting", "awaiting", "queued", "planned", "scheduled", "not yet"),
    *("tbd", "tba", "tbc", "todo", "to do"),
)


def row_state(parser: RowParser, number: int) -> Literal["complete", "failed", "pruned"] | None:
    """None for a row that is no finished trial, such as a planned one or a repeated header.

    A row with only some of its results counts as complete here.
    """
    header = parser.header
    state = _keyword(parser.cell(number, header.state))
    if state == "pruned":
        return "pruned"
    results = [parser.cell(number, k) for k in header.values]
    marked = any(_keyword(cell) == "failed" for cell in results)
    failed = marked or state in FAILED
    if not failed:
        awaited = [is_awaited(cell) for cell in results]
        limits = (_keyword(parser.cell(number, k)) in PLACEHOLDERS for k in header.constraints)
        if all(awaited) or (any(limits) and not any(awaited)):
            return None
    if state == "discarded" or list(parser.rows[number]) == header.names:
        return None
    if not failed and parser.is_second_header(number):
        return None
    if not marked and state in (*FAILED, *RUNNING) and any(map(_has_value, results)):
        fate = "count as failures" if failed else "are passed over"
        parser.notes.setdefault(
            state,
            f"{parser.place(number)}: it has a result, but its state is {state}, and such rows "
            f"{fate}; if the result is final, set the state to complete",
        )
        if not failed:
            return None
    if state == "fail" and not parser.has_point(number):  # Optuna can fail while sampling.
        return None
    return "failed" if failed else "complete"


def is_awaited(cell: Any) -> bool:
    """Whether the cell of a result says that there is none yet."""
    return is_blank(cell) or _keyword(cell) in PLACEHOLDERS


def _keyword(cell: Any) -> str:
    """A keyword without its case and punctuation, such as that of ``T.B.D.`` or ``(running)``."""
    if not isinstance(cell, str):
        return ""
    return re.sub(r"[-_]", " ", re.sub(r"[.!?()\[\]]", "", normalized(cell))).strip()


def _has_value(cell: Any) -> bool:
    return cell_values.is_number(cell) or cell_values.percentage(cell, set()) is not None
