"""No command loses what a file held before."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill

import spotlite as sl

CONFIG = """
[space]
mass = { type = "float", low = 1, high = 10 }
salt = { type = "factor", levels = ["NaCl", "-KCl"] }
[run]
seed = 0
output = "."
"""


@pytest.fixture(autouse=True)
def lab(cli):
    Path("c.toml").write_text(CONFIG)
    assert "Started a new study in study.db" in cli("ask", "c.toml").stderr
    assert "Started" not in cli("ask", "c.toml").stderr


def fill_in(cli, name, **columns):
    cli("ask", "c.toml", "-n", 2, "-o", name)
    read, write = (pd.read_csv, "to_csv") if ".csv" in name else (pd.read_excel, "to_excel")
    getattr(read(name).assign(value=[1.25, "failed"], **columns), write)(name, index=False)
    cli("tell", "c.toml", name)


FOREIGN = st.one_of(
    st.binary(min_size=1),
    st.text(min_size=1).map(str.encode),
    st.sampled_from([b"mass,salt,value\n2,NaCl,3\n", b"trial,dose\n1,2\n", b"PK\x03\x04 torn"]),
    st.just(b"<!DOCTYPE html>\n<html>My thesis</html>"),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["ask", "export", "report"]),
    st.sampled_from(["mine.csv", "mine.xlsx", "mine.html", "mine"]),
    FOREIGN,
)
def test_a_file_that_we_did_not_write_is_refused_and_unchanged(cli, command, name, content):
    Path(name).write_bytes(content)
    study = Path("study.db").read_bytes()
    assert name in cli(command, "c.toml", "-o", name, status=2).stderr
    assert (Path(name).read_bytes(), Path("study.db").read_bytes()) == (content, study)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_a_told_plan_and_an_old_export_are_replaced_without_a_backup(cli, name):
    for _ in range(2):
        fill_in(cli, name)
        cli("export", "c.toml", "-o", name)
        cli("amend", "c.toml", 2, 9)
        cli("export", "c.toml", "-o", name)
    assert not list(Path().glob("*backup*"))


def add_sheet(book):
    book.create_sheet("calibration")["A1"] = 0.9993


def add_comment(book):
    book.active["B2"].comment = Comment("cloudy", "")


def add_formula(book):
    book.active["F9"] = "=B2*2"


def add_stray_cell(book):
    book.active["B9"] = "ask for a new bottle"


@pytest.mark.parametrize("command", ["ask", "export"])
@pytest.mark.parametrize("edit", [add_sheet, add_comment, add_formula, add_stray_cell])
def test_a_workbook_with_more_than_results_is_backed_up(cli, command, edit):
    fill_in(cli, "plan.xlsx")
    edit(book := openpyxl.load_workbook("plan.xlsx"))
    book.save("plan.xlsx")
    before = Path("plan.xlsx").read_bytes()
    assert "plan.backup-1.xlsx" in cli(command, "c.toml", "-o", "plan.xlsx").stderr
    assert Path("plan.backup-1.xlsx").read_bytes() == before


@pytest.mark.parametrize(
    ("part", "attribute", "value"),
    [
        (lambda sheet: sheet, "title", "bottle 7"),
        (lambda sheet: sheet.oddHeader.center, "text", "Lot K-17"),
        (lambda sheet: sheet.firstFooter.left, "text", "Lot K-17"),
        (lambda sheet: sheet.sheet_properties, "tabColor", "FF0000"),
        (lambda sheet: sheet["B2"], "fill", PatternFill("solid", fgColor="FF0000")),
        (lambda sheet: sheet["B2"], "font", Font(strike=True)),
        (lambda sheet: sheet["B2"], "font", Font(bold=True)),
        (lambda sheet: sheet["B1"], "font", Font(color="FF0000")),
        (lambda sheet: sheet.row_dimensions[2], "fill", PatternFill("solid", fgColor="FF0000")),
        (lambda sheet: sheet.row_dimensions[2], "hidden", True),
    ],
)
def test_a_plan_that_was_named_or_marked_is_backed_up(cli, part, attribute, value):
    cli("ask", "c.toml", "--pending", "-o", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    setattr(part(book.active), attribute, value)
    book.save("plan.xlsx")
    before = Path("plan.xlsx").read_bytes()
    cli("export", "c.toml", "-o", "plan.xlsx")
    assert Path("plan.backup-1.xlsx").read_bytes() == before


@pytest.mark.parametrize("command", ["ask", "export"])
@pytest.mark.parametrize("section", ["", "[variants.warm]\n"])
def test_the_initial_table_is_never_replaced(cli, command, section):
    fill_in(cli, "old.csv")
    before = Path("old.csv").read_bytes()
    Path("c.toml").write_text(f'{CONFIG}{section}initial = "old.csv"\n')
    cli("ask", "c.toml")
    assert "campaign's own file" in cli(command, "c.toml", "-o", "old.csv", status=2).stderr
    assert Path("old.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["r.pdf", "r.XLSX", "r.csv", "r.png", "r.md"])
def test_a_report_is_not_written_under_the_name_of_another_format(cli, name):
    assert "name an .html file" in cli("report", "c.toml", "-o", name, status=2).stderr
    assert not Path(name).exists()


def test_each_round_of_notes_gets_a_backup_of_its_own(cli):
    for note in ("first", "second", "third"):
        fill_in(cli, "plan.csv", notes=note)
    kept = [pd.read_csv(f"plan{tail}.csv")["notes"][0] for tail in (".backup-1", ".backup-2", "")]
    assert kept == ["first", "second", "third"]


def test_the_export_of_a_deleted_study_is_backed_up(cli):
    fill_in(cli, "plan.csv")
    cli("export", "c.toml", "-o", "all.csv")
    Path("study.db").unlink()
    cli("ask", "c.toml")
    cli("export", "c.toml", "-o", "all.csv")
    assert pd.read_csv("all.backup-1.csv")["value"].max() == 1.25


@pytest.mark.parametrize("name", ["plan.ods", "plan.XLS", "plan.json", "study.db", "c.toml"])
def test_a_name_of_another_format_is_refused_before_anything_is_asked(cli, name):
    assert name in cli("ask", "c.toml", "-o", name, status=2).stderr
    assert json.loads(cli("status", "c.toml", "--json").stdout)["pending"] == 2


def test_a_read_only_plan_is_not_replaced(cli):
    cli("ask", "c.toml", "-o", "plan.csv")
    Path("plan.csv").chmod(0o444)
    assert "read-only" in cli("ask", "c.toml", "-o", "plan.csv", status=1).stderr
    assert pd.read_csv("plan.csv")["trial"].tolist() == [2]


def test_a_report_replaces_a_report_and_nothing_else(cli):
    Path("report.html").write_text("<p>Mine")
    assert [cli("report", "c.toml").stdout.strip() for _ in range(2)] == ["report-2.html"] * 2
    cli("report", "c.toml", "-o", "report-2.html")
    assert Path("report.html").read_text() == "<p>Mine"
    with pytest.raises(FileExistsError, match=r"study\.db"):
        sl.report.write_report(sl.Optimizer([(0, 1)]).result(), "study.db")
