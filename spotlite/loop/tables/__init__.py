"""Reads trials from tables (CSV, TSV, XLSX or a DataFrame), and writes trials as tables.

Reading has these steps, which `trial_reader` runs in order:

1. `spotlite.sheets` opens a file as raw rows, whose cells are not yet interpreted.
2. `header` finds the row of column names, and the study's columns in it.
3. `notation` infers each column's decimal mark and the meaning of its percentages.
4. `row_parser` reads each row's settings and results, with `cell_values` and `level_matching`.
5. `row_states` tells the finished rows from the others.

`table_source` has the first steps, which `related_reader` and `pool_reader` use too.
`study_import` then adds the trials to a study. `trial_writer` writes plans and exports as
grids and CSV, and `workbook` as XLSX. `plan_workbook` adds the `plan_style` and a `number_format`.
`overwrite_check` tells, with `workbook_marks`, whether a file can be replaced without a loss.
"""

from spotlite.loop.tables.header import Layout
from spotlite.loop.tables.plan_workbook import as_plan_workbook
from spotlite.loop.tables.pool_reader import read_candidates
from spotlite.loop.tables.study_import import add, add_once, merge, not_yet_in
from spotlite.loop.tables.table_source import is_table
from spotlite.loop.tables.trial_reader import Entry, read, read_points
from spotlite.loop.tables.trial_writer import as_csv, as_frame, as_grid, as_plan
from spotlite.loop.tables.workbook import as_workbook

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
