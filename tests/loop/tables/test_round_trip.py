"""What is exported reads back equal, on every route."""

import csv
import io
import math

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import spotlite as sl
from spotlite.loop import tables
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.trial import Record
from spotlite.space import Space

ROUTES = ["frame", "csv", "tsv", "xlsx"]
PIECES = [
    *"a ,;\t\r\n\0\x1b\x1a'\"=-+@%ü😀\uffff",
    *("_x000D_", "_x005F_", "_x0041", "3.10", "3.1", "007", "1,234", "TRUE", "nan", "#N/A", ', "'),
]
TEXT = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)
FINITE = st.floats(allow_nan=False, allow_infinity=False)
INFO = st.recursive(
    st.none() | st.booleans() | st.integers() | FINITE | TEXT | st.just("\udc80"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=4,
)
OUTCOMES = st.builds(
    sl.Outcome,
    st.tuples(FINITE, st.floats()),
    variance=st.none() | st.tuples(*[st.floats(0, 1e300)] * 2),
    constraints=st.tuples(st.floats(allow_nan=False), st.booleans()),
    info=INFO,
)
LEVELS = st.lists(
    TEXT | st.sampled_from([None, "", True, 3.1, 7, 0.1 + 0.2, 10**20, 10**20 + 1, math.inf]),
    min_size=2,
    max_size=5,
    unique_by=repr,
)
ROWS = st.lists(
    st.tuples(st.floats(-1e300, 1e300), st.integers(-(10**19), 10**19), OUTCOMES | TEXT),
    min_size=5,
    max_size=5,
)


def read_back(folder, route, records, space, objectives):
    if route == "frame":
        table = tables.as_frame(records, space, objectives)
    else:
        grid, table = tables.as_grid(records, space, objectives), folder / f"trials.{route}"
        delimiter = "\t" if route == "tsv" else ","
        table.write_bytes(
            tables.as_workbook(grid) if route == "xlsx" else tables.as_csv(grid, delimiter)
        )
    return [
        entry.record._replace(id=int(entry.trial))
        for entry in tables.read(table, space, objectives)
    ]


def content(record):
    """A failure's values are given by its cause, and not by columns of their own."""
    outcome = record.outcome
    extras = outcome and (outcome.variances, outcome.constraints, outcome.info)
    return repr((record.id, record.point, record.state, record.values, record.error, extras))


@pytest.mark.parametrize("route", ROUTES)
@given(TEXT, LEVELS, ROWS)
@example("c", [" a", "a"], [(0.1 + 0.2, 2**53 + 1, 'said a, "b"')] * 5)
def test_an_export_reads_back_equal(scratch, route, name, levels, rows):
    count = sl.Int(-(10**19), 10**19, when={name: [levels[0]]})
    space = Space({name: sl.Factor(levels), "x": sl.Float(-1e300, 1e300), "n": count})
    records = []
    for k, (x, n, result) in enumerate(rows):
        record = Record(k, (k % len(levels), x, None if k % len(levels) else n))
        failed = isinstance(result, str)
        records.append(record.with_failure(result) if failed else record.with_result(result))
    found = read_back(scratch, route, records, space, Objectives.of(["minimize", "maximize"]))
    assert list(map(content, found)) == list(map(content, records))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("piece", ["step done; ", "'=", "😀", " "])
def test_long_text_stays_whole(tmp_path, route, piece):
    space, limit = Space({"x": sl.Float(0, 1)}), csv.field_size_limit()
    records = [
        Record(0, (0.5,)).with_result(sl.Outcome(1, info={"log": piece * 70_000, "lot": "K"})),
        Record(1, (0.5,)).with_result(sl.Outcome(2, info="short")),
        Record(2, (0.5,)).with_failure((piece + "\x1b") * 30_000),
    ]
    assert read_back(tmp_path, route, records, space, Objectives.of("minimize")) == records
    assert csv.field_size_limit() == limit


def test_a_workbook_suits_other_programs():
    record = Record(0, (0.1 + 0.2,)).with_result(sl.Outcome(1, info=["Jürgen", "😀" * 40_000]))
    grid = tables.as_grid([record], Space({"x": sl.Float(0, 1)}), Objectives.of("minimize"))
    names, row = openpyxl.load_workbook(io.BytesIO(tables.as_workbook(grid))).active.values
    cells = dict(zip(names, row, strict=True))
    assert cells["x"] == 0.1 + 0.2 and cells["info"].startswith('["Jürgen"')
    assert names[-3:] == ("info", "info (part 2)", "info (part 3)")
    assert all(len(cell.encode("utf-16-le")) <= 2 * 32_767 for cell in row[-3:])
