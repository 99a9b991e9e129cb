"""A study as tables. `header` names the columns, and `study_import` adds rows that were read."""

from spotlite.loop.tables.header import Layout
from spotlite.loop.tables.reading.pool_reader import read_candidates
from spotlite.loop.tables.reading.table_source import is_table
from spotlite.loop.tables.reading.trial_reader import Entry, read, read_points
from spotlite.loop.tables.study_import import add, add_once, merge, not_yet_in
from spotlite.loop.tables.writing.plan_workbook import as_plan_workbook
from spotlite.loop.tables.writing.trial_writer import as_csv, as_frame, as_grid, as_plan
from spotlite.loop.tables.writing.workbook import as_workbook

__all__ = [
    "Entry",
    "Layout",
    "add",
    "add_once",
    "as_csv",
    "as_frame",
    "as_grid",
    "as_plan",
    "as_plan_workbook",
    "as_workbook",
    "is_table",
    "merge",
    "not_yet_in",
    "read",
    "read_candidates",
    "read_points",
]
