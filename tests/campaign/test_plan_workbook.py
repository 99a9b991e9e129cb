"""A plan's workbook is fit to work from, reads back, and is backed up only for a user's marks."""

import csv
import io
import re
import shutil
import zipfile
from copy import copy
from pathlib import Path

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Border, Font, PatternFill, Side
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation

from spotlite.campaign.config import load
from spotlite.loop import tables
from spotlite.loop.study.trial import Record
from spotlite.loop.tables.writing.number_format import format_for
from spotlite.loop.tables.writing.overwrite_check import is_redundant

LIGANDS = ["1,2-dppe", 'the "old" one', "=SUM(A1)", "-", "'t", "1-2", "水 aq.", "x" * 300]
CONFIG = f"""
[objective]
name = ["yield", "rate"]
direction = ["maximize", "maximize"]
unit = ["%", "1/min"]
[space]
T = {{ type = "ordinal", levels = [40, 60, 80.0], unit = "°C" }}
dose = {{ type = "float", low = 0.01, high = 5, log = true, unit = "10^-3 M" }}
ligand = {{ type = "factor", levels = {LIGANDS!r} }}
"=time" = {{ type = "int", low = 5, high = 120, unit = "=x" }}
dry = {{ type = "factor", levels = [true, false], unit = "每 h" }}
[run]
seed = 0
output = "."
"""
EXPLANATION = {"predicted yield": [61.234567891234, 7.1], "purpose": ["=a long sentence " * 9, "b"]}


@pytest.fixture
def plan(cli):
    Path("c.toml").write_text(CONFIG, "utf-8")
    cli("ask", "c.toml", "-n", 8, "-o", "plan.xlsx")
    return openpyxl.load_workbook("plan.xlsx")


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def is_backed_up(cli, name="plan.xlsx"):
    cli("ask", "c.toml", "--pending", "-o", name)
    return bool(list(Path().glob("*backup*")))


def filled(sheet):
    return {cell.coordinate for row in sheet["A3:Z99"] for cell in row if cell.fill.fill_type}


def test_the_header_has_units_and_stays_in_view(plan):
    sheet = plan.worksheets[0]
    assert list(sheet.values)[:2] == [
        ("trial", "T", "dose", "ligand", "=time", "dry", "yield", "rate"),
        (None, "[°C]", "[10^-3 M]", None, "[=x]", "[每 h]", "[%]", "[1/min]"),
    ]
    assert (plan.active, sheet.freeze_panes, sheet.print_title_rows) == (sheet, "A3", "$1:$2")
    assert all(cell.font.b and cell.fill.fill_type for cell in sheet[1])
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert (sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight) == (1, 0)
    assert filled(sheet) == {f"{column}{row}" for column in "GH" for row in range(3, 11)}
    assert sheet["G3"].number_format == "General"
    assert not any(cell.data_type == "f" for each in plan for row in each for cell in row)


def test_without_units_the_trials_begin_in_row_2(cli):
    Path("c.toml").write_text(re.sub(r"(, )?unit = (\[.*]|\".*\")", "", CONFIG), "utf-8")
    cli("ask", "c.toml", "--pending", "-o", "plan.xlsx")
    assert openpyxl.load_workbook("plan.xlsx").active.max_row == 1
    cli("ask", "c.toml", "-n", 2, "-o", "plan.xlsx")
    sheet = openpyxl.load_workbook("plan.xlsx").active
    assert ([cell.value for cell in sheet["A"]], sheet.freeze_panes) == (["trial", 0, 1], "A2")
    assert not is_backed_up(cli)


def test_each_variable_with_levels_has_a_drop_down(plan):
    found = {}
    for rule in plan.active.data_validations.dataValidation:
        title, area = rule.formula1.split("!")
        assert plan[title].sheet_state == "hidden"
        found[str(rule.sqref)] = [c.value for (c,) in plan[title][area]], rule.showErrorMessage
    assert found == {
        "B3:B10": ([40, 60, 80], False),
        "D3:D10": (LIGANDS, True),
        "F3:F10": (["True", "False"], True),
    }
    assert plan.active["D3"].number_format == "@"


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        ([20, 105.0, None], "General"),
        ([80.5, 20.0, -3.25], "0.00######"),
        ([0.0001234, 0.5], "0.0000000######"),
        ([0.1 + 0.2, 0.0], "0.0######"),
        ([1.25e-9, 3e-4], "0.00######E+00"),
        ([1e20], "0.0######E+00"),
        ([123456789012], "0"),
        ([10**400, float("inf"), "a", True], "General"),
    ],
)
def test_a_format_shows_all_digits(cells, code):
    assert format_for(cells).code == code


@pytest.mark.parametrize("route", ["openpyxl", "xlsx", "csv"])
def test_a_plan_is_told_as_it_was_filled_in_and_then_replaced(cli, plan, request, route):
    expected = rows_of(cli("ask", "c.toml", "--pending").stdout)
    sheet = plan.active
    for row, ligand in enumerate(LIGANDS, 3):
        sheet[f"G{row}"], sheet[f"H{row}"] = 81.23456 + row, 1.25e-7
        sheet[f"D{row}"], sheet[f"D{row}"].data_type = ligand, "s"
    sheet["B3"] = measured = sheet["B3"].value + 0.3
    sheet["C3"] = 1.23456789
    plan.save(name := "plan.xlsx")
    if route != "openpyxl":
        saved = request.getfixturevalue("libreoffice")(name, route)
        shutil.copy(saved, name := saved.name)
    assert "not told yet" in cli("ask", "c.toml", "-o", name, status=2).stderr
    cli("tell", "c.toml", name)
    expected[0] |= {"T": measured, "dose": 1.23456789}
    told = rows_of(cli("export", "c.toml").stdout)
    for row, (asked, trial) in enumerate(zip(expected, told, strict=True), 3):
        assert float(trial["yield"]) == pytest.approx(81.23456 + row, rel=1e-14)
        assert float(trial["rate"]) == 1.25e-7
        assert trial["ligand"].lstrip("'") == LIGANDS[row - 3].lstrip("'")
        for column in ("T", "dose", "'=time"):
            assert float(trial[column]) == float(asked[column])
    assert not is_backed_up(cli, name)


def test_an_untouched_plan_needs_no_backup(cli, plan):
    assert not is_backed_up(cli)


def test_libreoffice_adds_no_marks_and_hides_none(cli, plan, libreoffice):
    shutil.copy(libreoffice("plan.xlsx"), "plan.xlsx")
    assert not is_backed_up(cli)
    plan.active["G3"].fill = PatternFill("solid", fgColor="FFFF00")
    plan.save("plan.xlsx")
    shutil.copy(libreoffice("plan.xlsx"), "plan.xlsx")
    assert is_backed_up(cli)


def test_drop_downs_in_an_extension_list_need_no_backup(cli, plan):
    """This is where Excel saves a rule that refers to another sheet."""

    def moved(found):
        rules = re.sub(r"<(/?)(dataValidation|formula1)", r"<\1x14:\2", found[1])
        rules = re.sub(r"levels![^<]+", r"<xm:f>\g<0></xm:f>", rules)
        extension = f'<ext uri="x" xmlns:x14="x14" xmlns:xm="xm">{rules}</ext>'
        return f"{found[2]}<extLst>{extension}</extLst></worksheet>"

    with zipfile.ZipFile("plan.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile("plan.xlsx", "w") as archive:
        for name, text in parts.items():
            pattern = r"(<dataValidations.*</dataValidations>)(.*)</worksheet>"
            archive.writestr(name, re.sub(pattern, moved, text))
    assert not is_backed_up(cli)


def put(place, attribute, value, sheet="trials"):
    return lambda book: setattr(book[sheet][place], attribute, value)


def first_rule(book):
    return book.active.data_validations.dataValidation[0]


EDITS = {
    "note among the units": put("D2", "value", "fresh bottle"),
    "other unit": put("B2", "value", "[K]"),
    "coloured result": put("G3", "fill", PatternFill("solid", fgColor="FFFF00")),
    "coloured heading": put("B1", "fill", PatternFill("solid", fgColor="FFFF00")),
    "italics": put("B3", "font", Font(italic=True)),
    "border": put("B3", "border", Border(bottom=Side("thin"))),
    "bold word": put("B2", "value", CellRichText("[", TextBlock(InlineFont(b=True), "°C]"))),
    "plan's colour": lambda b: setattr(b.active["B3"], "fill", copy(b.active["G3"].fill)),
    "note below the levels": put("A40", "value", "order more", "levels"),
    "note beside the levels": put("B1", "value", 40, "levels"),
    "sheet": lambda book: book.create_sheet("mine"),
    "rule": lambda b: b.active.add_data_validation(DataValidation("list", '"a,b"', sqref="J3")),
    "prompt": lambda book: setattr(first_rule(book), "prompt", "ask Ann first"),
    "name": lambda book: book.defined_names.add(DefinedName("lot_7", attr_text="trials!$B$3")),
}


@pytest.mark.parametrize("edit", EDITS)
def test_what_a_user_adds_is_backed_up(cli, plan, edit):
    EDITS[edit](plan)
    plan.save("plan.xlsx")
    assert is_backed_up(cli)


def test_told_results_are_not_marked_and_an_explanation_is_secondary(plan):
    campaign = load(Path("c.toml"))
    layout = tables.Layout(campaign.space, campaign.objectives)
    log = [Record(k, (k, 0.5, k, 10, 0)) for k in range(2)]
    grid = tables.as_plan(log, campaign.space, campaign.objectives, 1, costs=True) | EXPLANATION
    data = tables.as_plan_workbook(grid | {"yield": [81.5, None]}, layout, campaign.units)
    sheet = openpyxl.load_workbook(io.BytesIO(data)).active
    assert filled(sheet) == {"G4", "H3", "H4", "I3", "I4", "J3", "J4"}
    assert [sheet[place].font.i for place in ("J1", "K1", "K3", "L3")] == [False, True, True, True]
    assert sheet["K3"].number_format == "0.00"
    assert sheet.row_dimensions[3].height > 2 * sheet.row_dimensions[4].height
    (path := Path("plan.xlsx")).write_bytes(tables.as_plan_workbook(grid, layout, campaign.units))
    derived = dict.fromkeys(EXPLANATION, lambda cell: True)
    assert is_redundant(path, layout, log, derived, campaign.units)
    assert not is_redundant(path, layout, log, {"purpose": derived["purpose"]}, campaign.units)
