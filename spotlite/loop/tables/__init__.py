"""Trials as tables, and tables as trials. pandas and openpyxl are imported only when needed.

files       bytes to a grid of cells
columns     which column is which, and where the header is
cells       a cell to a number or a level
reading     rows to records
merging     records into a study that may know some of them already
writing     records to a DataFrame, CSV or XLSX
existing    whether a file can be replaced without a loss
"""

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
