"""`spotlite init --from` drafts a config under which the table's rows become trials."""

import csv
import datetime
import io
import json
from pathlib import Path

import openpyxl
import pytest

from spotlite.campaign import formats

LOG = """\
Suzuki screen, March
Run;Date;T (°C);Pd, mol%;Solvent;Equiv.;Dry;Volume;Conversion;Yield (%);Notes;Spare
1;01.03.2024;60;0,01;THF;1;TRUE;5;50;41,5;;
2;01.03.2024;75;0,1;DMF;1,5;FALSE;5;70;63;cloudy;
3;02.03.2024;80;0,05;THF;1;TRUE;5;;failed;spilled;
4;02.03.2024;95;5;DMF ;1,5;TRUE;5;90;88,2;;
5;03.03.2024;70;1;THF;1;FALSE;5;60;52;;
6;03.03.2024;100;0,5;MeCN;1,5;TRUE;5;;pending;;
Measured by HPLC
"""
OPTUNA = """\
,number,value,datetime_start,duration,params_degree,params_kernel,params_number,user_attrs_n,state
0,0,0.5,2024-01-01 10:00:00,0 days 00:00:01,2.0,poly,0.25,4,COMPLETE
1,1,0.4,2024-01-01 10:00:01,0 days 00:00:01,,rbf,0.5,5,COMPLETE
2,2,0.3,2024-01-01 10:00:02,0 days 00:00:01,5.0,poly,0.75,6,COMPLETE
3,3,0.2,2024-01-01 10:00:03,0 days 00:00:01,,rbf,0.1,7,COMPLETE
4,4,,2024-01-01 10:00:04,0 days 00:00:01,,,,,FAIL
5,5,0.9,2024-01-01 10:00:05,0 days 00:00:01,,poly,0.9,8,PRUNED
"""


@pytest.fixture
def draft(cli):
    """Runs the command on a table's text, and returns the config's data and the message."""

    def run(text, *options, config="c.toml"):
        Path("log.csv").write_text(text, encoding="utf-8", newline="")
        said = cli("init", config, "--from", "log.csv", *options).stderr
        return formats.read(Path(config))[0], said

    return run


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def test_a_lab_log_becomes_a_study(cli, draft):
    config, said = draft(LOG)
    assert config["objective"] == {"name": "Yield (%)", "direction": "maximize"}
    assert config["space"] == {
        "T (°C)": {"type": "int", "low": 60, "high": 100},
        "Pd, mol%": {"type": "float", "low": 0.01, "high": 5, "log": True},
        "Solvent": {"type": "factor", "levels": ["THF", "DMF", "MeCN"]},
        "Equiv.": {"type": "ordinal", "levels": [1, 1.5]},
        "Dry": {"type": "factor", "levels": [True, False]},
        "Volume": {"type": "int", "low": 5, "high": 5},
    }
    for text in (said, Path("c.toml").read_text("utf-8")):
        assert "direction is a guess" in text
        for column in ("Run", "Date", "Conversion", "Notes", "Spare"):
            assert f"Left out {column!r}: it" in text
    assert sorted(path.name for path in Path().iterdir()) == ["c.toml", "log.csv"]
    cli("ask", "c.toml", "-n", 2)
    status = json.loads(cli("status", "c.toml", "--json").stdout)
    assert (status["complete"], status["failed"], status["pending"]) == (4, 1, 2)
    assert status["best"]["value"] == 88.2


def test_an_optuna_export_keeps_its_conditions(draft):
    config, said = draft(OPTUNA)
    assert config["objective"] == {"name": "value", "direction": "minimize"}
    assert config["space"] == {
        "degree": {"type": "int", "low": 2, "high": 5, "when": {"kernel": ["poly"]}},
        "kernel": {"type": "factor", "levels": ["poly", "rbf"]},
        "params_number": {"type": "float", "low": 0.1, "high": 0.9},
    }
    assert "begin with 4 of" in said


def test_a_spotlite_export(draft):
    rows = "0,complete,3,0.5,1,,2\n1,failed,,0.7,2,boom,\n2,complete,4,0.9,3,,5\n"
    config, said = draft("trial,state,drag,x,run,error,seconds\n" + rows)
    assert (config["objective"]["name"], list(config["space"])) == ("drag", ["x", "run"])
    assert "begin with 3 of" in said


@pytest.mark.parametrize("name", ["c.toml", "c.yaml", "c.json"])
def test_text_stays_text(draft, name):
    odd = ['a "b" #c', "two\nlines", "it's \\ // µ\u2028😀\x7f.", "null", "x: [1, }"]
    columns = {
        **dict.fromkeys(odd, odd),
        "py": ["3.9", "3.10", "3.11", "3.9", "3.10"],
        "vial": ["007", "12", "007", "12", "3"],
        "yes": ["no", "yes", "no", "on", "~"],
    }
    cells = [*columns.values(), "abcde", range(5)]
    header = [*columns, 'notes\n[run]\n"', "loss\n(#1)"]
    config, said = draft(as_csv([header, *zip(*cells, strict=True)]), config=name)
    assert config["objective"]["name"] == "loss\n(#1)"
    assert {key: entry["levels"] for key, entry in config["space"].items()} == {
        key: list(dict.fromkeys(levels)) for key, levels in columns.items()
    }
    assert "begin with 5 of" in said


def test_blanks_and_words_among_settings(draft):
    rows = "1.5,2,KF,rt,0%,9\n2.5,,,40,5%,8\n3.5,4,KF,60,10%,7\n"
    config, said = draft("x,time,additive,T,water,size\n" + rows)
    assert config["objective"]["name"] == "size"
    assert config["space"]["additive"]["levels"] == ["KF", ""]
    assert config["space"]["T"]["levels"] == ["rt", "40", "60"]
    assert config["space"]["water"] == {"type": "float", "low": 0, "high": 0.1}
    assert "Left out 'time': it is blank in row 3" in said
    assert '# time = { type = "int", low = 2, high = 4 }' in Path("c.toml").read_text("utf-8")


def test_spellings_of_one_level_are_merged(draft):
    config, said = draft("solvent,metal,yield\nthf.,Co,1\nTHF,CO,2\nTHF,Co,3\nthf,Co,4\nDMF,Co,5\n")
    assert config["space"]["solvent"]["levels"] == ["THF", "DMF"]
    assert config["space"]["metal"]["levels"] == ["Co", "CO"]
    assert "'thf' counts as 'THF'" in said


@pytest.mark.parametrize("cell", ["n/a", "NaN", "(10)", "ca. 5", "#REF!"])
def test_a_damaged_number_makes_no_factor(draft, cell):
    config, said = draft(f"x,T,yield\n1,20,1\n2,{cell},2\n3,40,3\n")
    assert list(config["space"]) == ["x"]
    assert f"Left out 'T': row 3 has {cell!r}" in said


@pytest.mark.parametrize("name", ["c.toml", "c.yaml", "c.json"])
@pytest.mark.parametrize(
    ("cell", "unit"),
    [
        *((unit, unit) for unit in ("°C", "%", "1/min", "10^-3 M", "10⁻³ M", "(mg)/(kg)")),
        *(("[=x]", "=x"), ("( mol/L )", "mol/L"), ("[1]", "1"), ("[[M]]", "[M]")),
        *(("-", None), ("[-]", None), ("", None), ("a long description " * 3, None)),
    ],
)
def test_a_second_header_row_gives_the_units(draft, name, cell, unit):
    rows = f"x,base,yield\n{cell},name,%\n1.5,KF,3\n2.5,CsF,4\n"
    config, said = draft(rows, config=name)
    assert [entry.get("unit") for entry in config["space"].values()] == [unit, None]
    assert config["objective"]["unit"] == "%"
    assert "begin with 2 of" in said
    assert f"spotlite ask {name} -n 4 -o plan.xlsx" in said


@pytest.mark.parametrize("first", ["rt,KF,", "rt,,pending", "20,KF,"])
def test_a_planned_experiment_gives_no_units(draft, first):
    config, _ = draft(f"T,base,yield\n{first}\n40,KF,3\n60,CsF,4\n")
    assert "unit" not in str(config)


def test_fractions_are_not_labelled_as_percent(draft):
    config, _ = draft("a,b,yield\n%,%,\n0%,20%,3\n10%,40%,4\n")
    assert [entry.get("unit") for entry in config["space"].values()] == [None, "%"]


def test_only_some_results_have_units(draft):
    config, _ = draft("x,a,b\n,,ppm\n1,2,3\n4,5,6\n", "--value", "a", "--value", "b")
    assert config["objective"]["unit"] == ["", "ppm"]


def test_several_results(draft):
    config, _ = draft("purity,x,price\n1,2,3\n4,5,6\n", "--value", "Purity", "--value", "price")
    assert config["objective"]["direction"] == ["maximize", "minimize"]
    assert list(config["space"]) == ["x"]


def test_a_workbook_from_another_folder(cli):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "first"])
    for title, count in (("old", 2), ("new", 3)):
        sheet = book.create_sheet(title)
        for row in (["Screen"], [], ["when", "x", "yield"], [None, "mL", "%"]):
            sheet.append(row)
        for k in range(count):
            sheet.append([datetime.date(2024, 1, k + 1), k + 0.5, k])
    book.save("log.xlsx")
    assert "another: ['old']" in cli("init", "lab", "--from", "log.xlsx").stderr
    config = formats.read(Path("lab/spotlite.toml"))[0]
    assert config["space"] == {"x": {"type": "float", "low": 0.5, "high": 2.5, "unit": "mL"}}
    assert config["objective"]["unit"] == "%"
    assert config["run"]["initial"] == {"table": "../log.xlsx", "sheet": "new"}
    assert config["run"]["output"] == "runs/lab"
    assert "with 2 of" in cli("init", "b.yaml", "--from", "log.xlsx", "--sheet", "old").stderr
    assert "exists already" in cli("init", "lab", "--from", "log.xlsx", status=2).stderr


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (None, [], "cannot read log.csv"),
        ("", [], "it is empty"),
        ("x,yield\n", [], "no rows below its header"),
        ("1,2\n3,4\n", [], "no header"),
        ("a,b\nu,v\nw,z\n", [], "no column of numbers"),
        ("x,yield\n1,2\n", [], "no setting to vary"),
        ("x,yield\n1,2\n3,4\n", ["--value", "yeld"], "no column 'yeld'; did you mean 'yield'"),
        ("x,error\n1,2\n3,4\n", ["--value", "error"], "rename"),
        ("x,yield\n1,2\n3,4\n", ["--sheet", "a"], "not a workbook"),
        ("x,yield\n1,2\n3,trace\n", [], "log.csv, row 3: column 'yield'"),
        ('x,yield\n"1,250",2\n3,4\n', [], "row 2: column 'x': '1,250' could mean"),
        ("x,yield\n1,2\n3,4\nMean,3\n", [], "row 4: 'Mean' is no experiment"),
        ("x,x,yield\n1,2,3\n4,5,6\n", [], "repeated column names"),
    ],
)
def test_bad_input_names_the_cause_and_leaves_nothing(cli, text, options, cause):
    if text is not None:
        Path("log.csv").write_text(text)
    assert cause in cli("init", "lab", "--from", "log.csv", *options, status=2).stderr
    assert not Path("lab").exists()


def test_options_of_a_table_need_one(cli):
    assert "--from" in cli("init", "--value", "yield", status=2).stderr
