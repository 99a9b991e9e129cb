"""Trials as tables, and tables as trials. pandas and openpyxl are imported only when needed."""

from spotlite.loop.tables.columns import Layout
from spotlite.loop.tables.merging import add_once, merge, not_yet_in
from spotlite.loop.tables.reading import Entry, is_table, read, read_points
from spotlite.loop.tables.writing import as_csv, as_frame, as_grid, as_plan, as_workbook

__all__ = [
    "Entry",
    "Layout",
    "add_once",
    "as_csv",
    "as_frame",
    "as_grid",
    "as_plan",
    "as_workbook",
    "is_table",
    "merge",
    "not_yet_in",
    "read",
    "read_points",
]
