"""Reads trials, pools and points from tables: CSV, TSV, XLSX or a DataFrame.

Reading has these steps, which `trial_reader` runs in order:

1. `spotlite.sheets` opens a file as raw rows, whose cells are not yet interpreted.
2. `header` finds the row of column names, and the study's columns in it.
3. `notation` infers each column's decimal mark and the meaning of its percentages.
4. `row_parser` reads each row's settings and results, with `cell_values` and `level_matching`.
5. `row_states` tells the finished rows from the others.

`table_source` has the first steps, which the other readers use too.
"""
