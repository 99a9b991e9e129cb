"""Cells that could be taken for something else are read rightly, or refused for that cause."""

import datetime
import io
import re
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spotlite as sl
from spotlite.errors import TableError

UNIT = sl.Float(0, 1)


def read(table, variable=UNIT):
    trials = sl.Optimizer({"a": variable}).add_table(table)
    return [(trial.params["a"], trial.value) for trial in trials]


def check(table, variable, expected):
    if isinstance(expected, str):
        with pytest.raises(TableError, match=expected):
            read(table, variable)
    else:
        assert read(table, variable) == expected


@pytest.fixture
def save(tmp_path):
    """Saves rows as a user would type them. In a workbook, 5% is 0.05 with a format."""

    def saved(route, rows, merges=(), header=("a", "value")):
        path = tmp_path / f"log.{route}"
        if route == "frame":
            return pd.DataFrame(rows, columns=header, dtype=object)
        if route == "csv":
            pd.DataFrame(rows, columns=header, dtype=object).to_csv(path, index=False)
            return path
        book = openpyxl.Workbook()
        for row in (header, *rows):
            book.active.append(row)
        for cell in (cell for row in book.active for cell in row):
            if re.fullmatch(r"[\d.]+%", str(cell.value)):
                cell.value, cell.number_format = float(cell.value[:-1]) / 100, "0.0%"
        for area in merges:
            book.active.merge_cells(area)
        book.save(path)
        return path

    return saved


DAYS = sl.Factor(["2024-02-04", "2024-04-02", datetime.date(2024, 3, 15)])
MARCH = [(datetime.date(2024, 3, 15), 1)]


@pytest.mark.parametrize("route", ["frame", "csv", "xlsx"])
@pytest.mark.parametrize(
    ("variable", "rows", "expected"),
    [
        (UNIT, [(0, 85.1), (1, "87.3%")], "87.3%.* percentage"),
        (UNIT, [("7%", 1), ("50%", 2), (0.2, 3)], [(0.07, 1), (0.5, 2), (0.2, 3)]),
        (sl.Int(5, 95), [("7%", 1), (20, 2)], [(7, 1), (20, 2)]),
        (sl.Float(0, 100), [("20%", 1)], "could mean 20 or 0.2"),
        (sl.Float(0, 50), [("10%", 1), ("30%", 2), ("55%", 3)], "could mean 10 or 0.1"),
        (sl.Float(0, 50), [("10%", 1), ("30%", 2), ("900%", 3)], "could mean 10 or 0.1"),
        (sl.Float(0, 50), [("60%", 1)], "could mean 60 or 0.6"),
        (sl.Float(0, 5), [("2%", 1), ("4%", 2), ("6%", 3)], "could mean 2 or 0.02"),
        (UNIT, [("0.2%", 1), ("1.2%", 2)], "could mean 0.2 or 0.002"),
        (UNIT, [("3%", 1), ("4%", 2)], [(0.03, 1), (0.04, 2)]),
        (sl.Float(0, 2), [("50%", 1), ("150%", 2)], [(0.5, 1), (1.5, 2)]),
        (sl.Float(500, 3000), [("1.500", 1), (800, 2)], [(1500, 1), (800, 2)]),
        (sl.Float(500, 3000), [("1,500", 1)], [(1500, 1)]),
        (sl.Float(500, 3000), [("1.500", "0,5")], [(1500, 0.5)]),
        (sl.Float(500, 3000), [("1.500", "0.5")], "could mean 1.500 or 1500"),
        (sl.Float(500, 3000), [("1.500", "2.345")], "could mean 2.345 or 2345"),
        (sl.Ordinal([500, 1500]), [("1.500", 1)], [(1500, 1)]),
        (sl.Float(1, 2), [("1,500", "2,345")], [(1.5, 2.345)]),
        (sl.Factor(["5%", "10%"]), [("10%", 1)], [("10%", 1)]),
        (sl.Ordinal([5, 10]), [("10%", 1)], [(10, 1)]),
        (sl.Ordinal([0.1, 10]), [("10%", 1)], "could be any"),
        (sl.Ordinal([75, 85]), [(85.3, 1)], [(85.3, 1)]),
        (UNIT, [(0, 2.5), (1, False)], "False'? is not a number"),
        (UNIT, [(0, True), (1, False)], [(0, 1), (1, 0)]),
        (UNIT, [(True, 1)], "column 'a'"),
        (UNIT, [("#N/A", "#DIV/0!"), (1, 2)], "spreadsheet's error"),
        (UNIT, [(0, "#N/A")], "spreadsheet's error"),
        (UNIT, [(0, "1.5-")], [(0, -1.5)]),
        (UNIT, [(0, "(1.5)")], "brackets"),
        (sl.Int(0, 9000), [("1,200", "1,234.5")], [(1200, 1234.5)]),
        (UNIT, [(0, "T.B.D."), (0.5, 3), (None, "In progress")], [(0.5, 3)]),
        (UNIT, [(0, datetime.date(2024, 5, 1))], "is not a number"),
        (sl.Factor(["1-2", "1-3"]), [(datetime.date(2024, 1, 2), 1)], "not one of the levels"),
        (sl.Factor(["1:2", "1:3"]), [(datetime.time(1, 2), 1)], [("1:2", 1)]),
        (DAYS, [("15.03.2024", 1), ("3/15/2024", 1), (45366, 1), *MARCH], MARCH * 4),
        (DAYS, [("02/04/2024", 1)], "could be any"),
        (sl.Factor([True, False]), [(0, 1)], [(False, 1)]),
    ],
)
def test_a_cell_means_the_same_on_every_route(save, route, variable, rows, expected):
    check(save(route, rows), variable, expected)


@pytest.mark.parametrize(
    ("text", "high", "expected"),
    [
        ("a;value 2;1.250 3;980 4;1.100", 5, "could mean 1.250 or 1250"),
        ("a\tvalue 2\t1.250 3\t980", 5, "could mean 1.250 or 1250"),
        ("a;value 2;125.000 3;980", 5, "could mean 125.000 or 125000"),
        ("a;value 1.500;1 2.000;2", 3000, "could mean 1.500 or 1500"),
        ("a;value 1.250;1 980;2", 1000, "could mean 1.250 or 1250"),
        ("a,value 2,1.250 3,980", 5, [(2, 1.25), (3, 980)]),
        ("a;value 2;1.250 3;2.345 4;2", 5, [(2, 1.25), (3, 2.345), (4, 2)]),
        ("a;value 2;99.125 3;100", 5, [(2, 99.125), (3, 100)]),
        ("a;value 2.5;1.250 3;980", 5, [(2.5, 1.25), (3, 980)]),
        ("a;value 2.125;1.250 3;980", 5, [(2.125, 1.25), (3, 980)]),
    ],
)
def test_three_digits_after_a_point_are_refused_if_they_may_be_thousands(
    tmp_path, text, high, expected
):
    (tmp_path / "log.csv").write_text(text.replace(" ", "\n"))
    check(tmp_path / "log.csv", sl.Float(0, high), expected)


def test_results_that_are_all_percentages_are_fractions_with_a_warning(save):
    with pytest.warns(UserWarning, match="87.3% is 0.873"):
        assert read(save("xlsx", [(0, "87.3%"), (1, "5%")])) == [(0, 0.873), (1, 0.05)]


@pytest.mark.parametrize("route", ["frame", "xlsx"])
def test_a_stored_number_does_not_tell_two_spellings_apart(save, route):
    check(save(route, [(3.1, 1)]), sl.Factor(["3.1", "3.10"]), "could be any")


@pytest.mark.parametrize(
    ("rows", "merges", "expected"),
    [
        ([("x", 1), (None, 2), (None, 3)], ["A2:A3"], [("x", 1), ("x", 2), (None, 3)]),
        ([("x", 1), (None, None)], ["B2:B3"], r"row 3: column 'value'.*merged.*B2:B3"),
        ([("x", 1), (None, None), ("x", 2)], ["A2:A3", "B2:B3"], [("x", 1), ("x", 2)]),
        ([(None, None, "g"), ("x", 1)], ["A1:A2", "B1:B2"], [("x", 1)]),
        ([("x", 1, 2)], ["B1:C1"], "heading 'value' is merged"),
        ([("x", 1), ("a closing remark", None)], ["A3:B3"], [("x", 1)]),
    ],
)
def test_merged_cells(save, rows, merges, expected):
    check(save("xlsx", rows, merges), sl.Factor([None, "x"]), expected)


@pytest.mark.parametrize(
    ("results", "by_spreadsheet", "expected"),
    [
        ((0, 0), False, "'=A2.*never computed"),
        ((0, 0), True, [(0, 0), (1, 0)]),
        ((0, 2), False, "'=A2.*never computed"),
        ((0, 2), True, [(0, 0), (1, 2)]),
        ((3, 2), False, [(0, 3), (1, 2)]),
    ],
)
def test_a_saved_zero_counts_only_if_it_was_computed(save, results, by_spreadsheet, expected):
    path = save("xlsx", [(0, "=A2*C2"), (1, "=A3*C3")])
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            for result in results:
                data = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%d</v>" % result, data, count=1)
            new.writestr(name, data.replace(b'fullCalcOnLoad="1"', b"") if by_spreadsheet else data)
    check(path, UNIT, expected)


@pytest.mark.parametrize("route", ["frame", "csv", "xlsx"])
def test_the_state_decides_whether_a_value_is_final(save, route):
    rows = [(0.1, 5, "RUNNING"), (0.2, 0, "failed"), (0.3, 7, "pending"), (0.4, 8, "complete")]
    with pytest.warns(UserWarning, match="its state is (running|failed)") as caught:
        found = read(save(route, rows, header=("a", "value", "state")))
    assert found == [(0.2, None), (0.3, 7), (0.4, 8)] and len(caught) == 2


@pytest.mark.parametrize(
    "column",
    [
        *(pd.Series([0.1, 0.2], dtype=kind) for kind in ("Float32", "float16", "Sparse[float32]")),
        pd.Series([0.1, 0.2], dtype="float32").astype("category"),
        pd.Series([np.float32(0.1), Decimal("0.2")], dtype=object),
        pd.Series(["0.1", "0.2"], dtype="string"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_a_column_of_any_type_gives_the_decimals_that_were_meant(column):
    assert read(pd.DataFrame({"a": column, "value": column})) == [(0.1, 0.1), (0.2, 0.2)]


def test_constraints_that_count_from_one_are_not_dropped_in_silence(save):
    with pytest.warns(UserWarning, match="constraint_1.*ignored"):
        read(save("csv", [(0, 1, 0.5)], header=("a", "value", "constraint_1")))


class Plain:
    pass


def test_objects_are_known_by_their_text_from_another_process(save):
    levels = [Plain, Plain(), read, np.sin]
    texts = [
        "<class '__main__.Plain'>",
        "<__main__.Plain object at 0x7f00>",
        "<function read at 0x7f10>",
        "<ufunc 'sin'>",
    ]
    assert read(save("csv", [(t, 1) for t in texts]), sl.Factor(levels)) == [(v, 1) for v in levels]
    check(save("csv", [(texts[1], 1)]), sl.Factor([Plain(), Plain()]), "could be any")


@pytest.mark.parametrize("route", ["frame", "csv"])
def test_the_constraints_of_an_optuna_export(save, route):
    header = ("params_a", "value", "system_attrs_constraints", "system_attrs_constraints:load")
    rows = [(0, 1, (0.5, -1), -2.5), (1, 2, [np.float64(-0.5), -1e-7], 0)]
    trials = sl.Optimizer({"a": UNIT}).add_table(save(route, rows, header=header))
    assert [t.outcome.constraints for t in trials] == [(0.5, -1, -2.5), (-0.5, -1e-7, 0)]
