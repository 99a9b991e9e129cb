"""The walk-through for chemists works as it is written."""

import math
import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
BLOCKS = re.findall(
    r"```(sh|toml)\n(.*?)```", (ROOT / "docs/first-campaign.md").read_text("utf-8"), re.S
)


def reaction_yield(temperature, time, catalyst, solvent, lot):
    speed = {"ethanol": 0.022, "toluene": 0.034, "water": 0.01}[solvent]
    forming = math.exp((temperature - 70) / 28) * catalyst**0.6 * speed
    decaying = math.exp((temperature - 70) / 14) * 0.0022
    share = (
        forming / (decaying - forming) * (math.exp(-forming * time) - math.exp(-decaying * time))
    )
    return round(share * {"A": 100, "B": 92}[lot], 1)


def edit_config(line):
    """Replace the line with that key, or else add it at the end."""
    text, pattern = Path("lab.toml").read_text("utf-8"), rf"(?m)^{line.split()[0]} = .*$"
    edited, replaced = re.subn(pattern, line, text)
    Path("lab.toml").write_text(edited if replaced else f"{text}{line}\n", "utf-8")


def fill_in_plan():
    book = openpyxl.load_workbook("plan.xlsx")
    for row in book.active.iter_rows(min_row=3):
        row[6].value = reaction_yield(*(cell.value for cell in row[1:6]))
    book.save("plan.xlsx")


@pytest.mark.parametrize("program", ["openpyxl", "LibreOffice"])
def test_three_rounds(cli, request, program):
    def save(name):
        if program == "LibreOffice":
            shutil.copy(request.getfixturevalue("libreoffice")(name), name)

    old = pd.read_csv(ROOT / "examples/old_experiments.csv", dtype=str)
    old.map(lambda cell: float(cell) if re.fullmatch(r"[\d.]+", str(cell)) else cell).to_excel(
        "old_experiments.xlsx", index=False
    )
    idea = {"Temperature": 50, "Time": 100, "Catalyst": 2.5, "Solvent": "toluene", "Lot": "A"}
    pd.DataFrame([idea]).to_excel("ideas.xlsx", index=False)
    save("old_experiments.xlsx")
    for kind, text in BLOCKS:
        for line in text.splitlines():
            if kind == "toml":
                edit_config(line)
                continue
            if line.startswith("spotlite tell"):
                save("plan.xlsx")
                fill_in_plan()
                save("plan.xlsx")
            assert "warning" not in cli(*shlex.split(line)[1:]).stderr

    cli("export", "lab.toml", "-o", "all.csv")
    trials = pd.read_csv("all.csv")
    new = trials[10:].groupby(lambda row: (row - 10) // 4)
    assert trials["state"].tolist() == ["complete"] * 22
    assert new["Temperature"].nunique().tolist() == [1, 1, 1]
    assert new["Lot"].sum().tolist() == ["BBBB", "BBBB", "AAAA"]
    assert trials["Yield"][10:].max() > trials["Yield"][:10].max() + 10
    assert "Leave-one-out check" in Path("runs/lab/report.html").read_text("utf-8")
    [predicted] = pd.read_excel("predicted.xlsx").to_dict("records")
    assert predicted["Yield low"] < reaction_yield(*idea.values()) < predicted["Yield high"]
    assert list(Path().glob("*backup*")) == []
