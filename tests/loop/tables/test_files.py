import csv
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spotlite as sl
from spotlite.errors import TableError
from spotlite.loop import Snapshot, tables

SPACE = {"Débit (l/h)": sl.Float(-5, 5000), "n": sl.Int(0, 9), "kind": sl.Factor(["Café", "b c"])}


def read(path, space=SPACE, **options):
    return [(*t.params.values(), t.value) for t in sl.Optimizer(space).add_table(path, **options)]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = st.lists(
    st.tuples(
        st.floats(-5, 5000),
        st.integers(0, 9),
        st.sampled_from(["Café", "b c"]),
        st.floats(-1e9, 1e9),
    ),
    max_size=4,
).map(lambda rows: [(0.25, 1, "Café", -0.5), *rows])
HABITS = st.sets(
    st.sampled_from(["sep", "title", "units", "gaps", "extra", "upper", "spaces", "commas"])
)


@given(
    ROWS,
    HABITS,
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "xlsx"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_as_people_save_it_equals_a_clean_one(scratch, rows, habits, mark, encoding, end):
    def typed(cell):
        text = str(cell).replace(".", "," if "commas" in habits else ".")
        text = text.upper() if "upper" in habits else text
        return f" {text}\xa0" if "spaces" in habits else text

    grid = [list(map(typed, row)) for row in [(*SPACE, "value"), *rows]]
    if "units" in habits:
        grid.insert(1, ["l/h", "", "name", "%"])
    if "extra" in habits:
        grid = [['note; a, "b"\nc', *row, ""] for row in grid]
    if "gaps" in habits:
        grid = [line for row in grid for line in (row, [""] * len(row), [])]
    if "title" in habits:
        grid = [["Runs of May, 3; n"], [], *grid]
    text = io.StringIO(f"sep={mark}{end}" * ("sep" in habits), newline="")
    text.seek(0, io.SEEK_END)
    for row in grid:
        line = io.StringIO()
        csv.writer(line, delimiter=mark).writerow(row)
        text.write(line.getvalue().removesuffix("\r\n") + end)
    if encoding == "xlsx":
        workbook(scratch / "table", runs=grid)
    else:
        (scratch / "table").write_bytes(text.getvalue().encode(encoding))
    assert read(scratch / "table") == rows


TEXT = st.text("=+-@'\" ,;\ta1.é\n", min_size=1, max_size=5)


@given(TEXT.filter(str.strip), st.lists(TEXT, min_size=2, max_size=5, unique=True), st.booleans())
def test_what_is_written_has_no_formula_and_reads_back(scratch, name, levels, as_workbook):
    space = {name: sl.Factor(levels), "x": sl.Float(-2, -1)}
    optimizer = sl.Optimizer(space)
    for level in levels:
        optimizer.add({name: level, "x": -1.125}, -1e-7)
    optimizer.fail(optimizer.ask(), "=1+1")
    result = optimizer.result()
    snapshot = Snapshot.of(result)
    grid = tables.as_grid(snapshot.records, snapshot.space, snapshot.objectives)
    (scratch / "out").write_bytes(
        data := (tables.as_workbook if as_workbook else tables.as_csv)(grid)
    )
    if as_workbook:
        sheet = openpyxl.load_workbook(io.BytesIO(data)).active
        assert all(cell.data_type != "f" for row in sheet for cell in row)
    else:
        cells = [cell for row in csv.reader(io.StringIO(data.decode())) for cell in row]
        risky = [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
        assert all(re.fullmatch(r"[+-][\d.]+(e-07)?", cell) for cell in risky)
    *complete, failed = sl.Optimizer(space).add_table(scratch / "out")
    assert [(t.params[name], t.params["x"], t.value) for t in complete] == [
        (level, -1.125, -1e-7) for level in levels
    ]
    assert failed.error == "=1+1"


@given(st.binary(max_size=30) | st.text('a1,;\t"\n.-e', max_size=30).map(str.encode))
def test_any_bytes_give_trials_or_a_table_error(scratch, data):
    (scratch / "t.csv").write_bytes(b"a,value\n" + data)
    optimizer = sl.Optimizer({"a": (-1e300, 1e300)})
    try:
        assert len(optimizer.add_table(scratch / "t.csv")) == optimizer.result().nfev
    except TableError:
        assert optimizer.result().nfev == 0


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "7"], [1.234, 7]),
        (["1.234,5", "1 234,5", "−2,5e-1"], [1234.5, 1234.5, -0.25]),
        (["1,234.5", "1,234,567", "1'234.5"], [1234.5, 1234567, 1234.5]),
        (["12,5", "3.25", "６５．５"], [12.5, 3.25, 65.5]),
        (["nan", "Failed", "1"], [None, None, 1]),
        (["7", "1,234"], "row 3: column 'value': '1,234' could mean 1.234 or 1234"),
        (["0,5", "1.234"], "row 3: column 'value': '1.234' could mean"),
        (["0.5", "1,234"], "row 3: column 'value': '1,234' could mean"),
        (["45%"], "row 2: column 'value': '45%' is not a number"),
        (["n/a"], "row 2: column 'value': 'n/a' is not a number"),
        (["1_0"], "not a number"),
    ],
    ids=str,
)
def test_numbers_are_read_or_refused_but_never_guessed(tmp_path, cells, expected):
    (tmp_path / "t.csv").write_text("a;value\n" + "".join(f"1;{c}\n" for c in cells), "utf-8")
    if isinstance(expected, str):
        with pytest.raises(TableError, match=expected):
            read(tmp_path / "t.csv", {"a": (0, 1)})
    else:
        assert [value for _, value in read(tmp_path / "t.csv", {"a": (0, 1)})] == expected


def test_names_and_levels_that_differ_in_case_alone(tmp_path):
    space = {"t": sl.Factor(["Co", "CO", "007", True]), "T": sl.Ordinal([0.5, 16])}
    (tmp_path / "t.csv").write_text("T;t;value\n16.0;CO;1\n0,5;7;2\n16;TRUE;3\n")
    assert read(tmp_path / "t.csv", space) == [("CO", 16, 1), ("007", 0.5, 2), (True, 16, 3)]
    (tmp_path / "t.csv").write_text("T;t;value\n16;co;1\n")
    with pytest.raises(TableError, match="row 2: column 't': 'co' could be any of"):
        read(tmp_path / "t.csv", space)


def test_sheets_and_formulas(tmp_path):
    space, head = {"a": (0, 1)}, ["a", "yield"]
    path = workbook(tmp_path / "t.xlsx", May=[head, [1, 2]], June=[head, [0, 3], [1, "=B2*2"]])
    assert read(path, space, value="yield", sheet="may") == [(1, 2)]
    for sheet, message in [
        (None, r"several sheets.*\['May', 'June'\]"),
        ("Jun", "did you mean 'June'"),
        ("June", r"sheet 'June', row 3: column 'yield': '=B2\*2' is not a number"),
    ]:
        with pytest.raises(TableError, match=message):
            read(path, space, value="yield", sheet=sheet)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():  # as a spreadsheet saves it, with the formula's result
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>6</v>", old.read(name)))
    assert read(tmp_path / "saved.xlsx", space, value="yield", sheet="June") == [(0, 3), (1, 6)]


def test_files_beyond_the_limits_or_of_other_kinds(tmp_path):
    path = workbook(tmp_path / "t.xlsx", runs=[["a", "value"]])
    whole = path.read_bytes()
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(20_000_000))
    for data, message in [
        (path.read_bytes(), "unpacks to 20 MB"),
        (whole[:900], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (b"a,value\n" + b"\n" * 1_100_000, "limit of 1,048,576 rows"),
        (b'a,value\n0,"1\n1,2\n', "row 2 is not valid CSV"),
    ]:
        path.write_bytes(data)
        with pytest.raises(TableError, match=message):
            read(path, {"a": (0, 1)})


def test_an_initial_table_is_taken_once_even_after_corrections(tmp_path):
    (old := tmp_path / "old.csv").write_text("a,yield\n0.5,1\n0.5,1\n0.1,2\n")
    options = {"initial": old, "name": "yield", "storage": tmp_path / "s.db"}
    optimizer = sl.Optimizer({"a": (0, 1)}, **options)
    optimizer.amend(2, 3)
    old.write_text(old.read_text() + "0.9,4\n")
    assert sl.Optimizer({"a": (0, 1)}, **options).result().trials["yield"].tolist() == [1, 1, 3, 4]
