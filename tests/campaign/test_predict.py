import csv
import io
from pathlib import Path

import openpyxl
import pytest

CONFIG = """
[objective]
name = "yield"
direction = "maximize"
unit = "%"
[run]
initial = { table = "log.csv" }
[space]
heat = { type = "float", low = 20, high = 100 }
salt = { type = "factor", levels = ["a", "b", "c"] }
"""
OWN = ["predicted yield", "yield low", "yield high", "note"]


@pytest.fixture
def lab(cli):
    """A campaign whose yield is heat / 2, and 10 more with salt b."""
    Path("lab.toml").write_text(CONFIG)
    log = [f"{20 + 6 * k},{'ab'[k % 2]},{10 + 3 * k + 10 * (k % 2)}" for k in range(12)]
    Path("log.csv").write_text("\n".join(["heat,salt,yield", *log]))
    Path("if.csv").write_text("name,heat,salt,yield\nfirst,50,a,\nsecond,60.5,b,\n")
    return lambda *arguments, **options: cli("predict", "lab.toml", *arguments, **options)


def rows(output):
    return list(csv.DictReader(io.StringIO(output.stdout)))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_it_predicts_from_the_initial_table_and_creates_nothing(lab):
    before, output = files(), lab("if.csv")
    first, second = rows(output)
    assert list(first) == ["name", "heat", "salt", "yield", *OWN]
    for row, truth in ((first, 25), (second, 40.25)):
        assert float(row["predicted yield"]) == pytest.approx(truth, abs=0.3)
        assert float(row["yield low"]) <= truth <= float(row["yield high"])
    assert "The model of yield is good" in output.stderr
    assert "of 12 results" in output.stderr
    assert files() == before
    assert not Path("runs").exists()


def test_it_reads_plans_and_exports_and_leaves_the_study_alone(lab, cli):
    cli("ask", "lab.toml", "-n", 2, "-o", "plan.xlsx")
    cli("export", "lab.toml", "-o", "all.tsv")
    before, output = files(), lab("plan.xlsx")
    assert [row["trial"] for row in rows(output)] == ["12", "13"]
    assert "of 12 results" in output.stderr
    assert len(rows(lab("all.tsv"))) == 14
    assert files() == before
    cli("discard", "lab.toml", 0)
    assert "of 11 results" in lab("if.csv").stderr
    Path("log.csv").unlink()
    assert "of 11 results" in lab("if.csv").stderr


def test_it_passes_over_rows_that_are_no_experiments(lab):
    block = "id;Heat;salt\n;°C;\n007;50,5;a\n;;\n"
    Path("if.csv").write_text(
        f"Ideas;;\n{block}{block}Total;101;\nby Ann;;\n", encoding="utf-8-sig"
    )
    output = lab("if.csv")
    assert [(row["id"], row["Heat"]) for row in rows(output)] == [("007", "50.5")] * 2
    assert "Passed over rows 3, 10, 11" in output.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("heat,salt\n50,a\nwarm,b\n", "row 3: column 'heat'"),
        ("heat,salt\n50,a\n,b\n", "row 3: column 'heat': it is blank"),
        ("heat,salt\n50,d\n", "row 2: column 'salt'"),
        ("heat,salt\n50,a\nnan,a\n", "row 3: column 'heat'"),
        ("heat\n50\n", "no column 'salt'"),
        ("heat,salt\n", "no rows with settings"),
    ],
)
def test_errors_name_the_place(lab, text, message):
    Path("if.csv").write_text(text)
    assert message in lab("if.csv", status=2).stderr


def test_a_missing_table_and_too_few_results_are_clear_errors(lab):
    assert "cannot read no.csv" in lab("no.csv", status=2).stderr
    Path("log.csv").write_text("heat,salt,yield\n30,a,1\n40,b,2\n")
    assert "the study has 2" in lab("if.csv", status=2).stderr
    Path("lab.toml").write_text(CONFIG.replace("initial", "# initial"))
    assert "there is no study at" in lab("if.csv", status=2).stderr


def test_the_users_columns_keep_their_names_and_are_never_formulas(lab):
    Path("if.csv").write_text("Note,heat,salt,=x,=x\n=1+1,50,c,@a,-3\n")
    [row] = rows(lab("if.csv"))
    assert list(row.items())[:5] == [
        ("Note", "'=1+1"),
        ("heat", "50.0"),
        ("salt", "c"),
        ("'=x", "'@a"),
        ("'=x (5)", "-3"),
    ]
    assert "no result yet with salt = c" in row["note_"]
    lab("if.csv", "-o", "out.xlsx")
    cells = openpyxl.load_workbook("out.xlsx").active[2]
    assert [(cell.value, cell.data_type) for cell in cells[:5:4]] == [("=1+1", "s"), (-3, "n")]


def test_a_sheet_can_be_named(lab):
    book = openpyxl.Workbook()
    for name, heat in (("old", 30), ("new", 70)):
        sheet = book.create_sheet(name)
        sheet.append(["heat", "salt"])
        sheet.append([heat, "a"])
    book.save("if.xlsx")
    assert "several sheets" in lab("if.xlsx", status=2).stderr
    assert [row["heat"] for row in rows(lab("if.xlsx", "--sheet", "new"))] == ["70.0"]


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx"])
def test_earlier_predictions_are_replaced(lab, name):
    lab("if.csv", "-o", name)
    lab("if.csv", "-o", name)
    Path("if.csv").write_text("name,heat,salt\nfirst,500,c\nsecond,30,b\nthird,40,a\n")
    lab("if.csv", "-o", name)
    lab("if.csv", "-o", name)
    assert len(rows(lab(name))) == 3


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("a,,", "a,26,"),
        lambda text: text.replace("first", "ask Ann"),
        lambda text: text.rstrip() + "ask Ann\n",
        lambda text: text.replace("note", "note,mine"),
        lambda text: text + "ask Ann\n",
        lambda text: "ask Ann\n" + text,
        lambda text: "name,heat,salt,yield\nfirst,50,a,\n",
        lambda text: "a letter",
    ],
)
def test_a_file_with_anything_else_in_it_is_kept(lab, edit):
    lab("if.csv", "-o", "out.csv")
    Path("out.csv").write_text(edit(Path("out.csv").read_text()))
    before = files()
    assert "name another file" in lab("if.csv", "-o", "out.csv", status=2).stderr
    assert files() == before


def test_inputs_and_workbooks_with_other_sheets_are_kept(lab):
    lab("if.csv", "-o", "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    book.create_sheet("mine").append(["ask Ann"])
    book.save("out.xlsx")
    before = files()
    for name in ("out.xlsx", "if.csv", "log.csv", "lab.toml"):
        lab("if.csv", "-o", name, status=2)
    assert files() == before
