"""`spotlite init` writes an example for a lab, a command or a function, and each works as it is."""

import io
import re
import sys
from pathlib import Path

import openpyxl
import pytest

from spotlite.campaign import formats
from spotlite.campaign.config import load

NAMES = ["c.toml", "c.yaml", "c.json"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def written_kind():
    objective = load(Path("spotlite.toml")).config.objective
    return "function" if objective.function else "command" if objective.command else "lab"


@pytest.mark.parametrize("name", NAMES)
def test_a_lab_goes_from_init_to_its_first_result(cli, name):
    hint = cli("init", name, "--kind", "lab").stderr.partition("Next: spotlite ")[2]
    assert [path.name for path in Path().iterdir()] == [name]
    cli(*hint.split())
    book = openpyxl.load_workbook("plan.xlsx")
    assert (book.active["B2"].value, book.active["F1"].value) == ("[°C]", "yield")
    book.active["F3"] = 81.5
    book.save("plan.xlsx")
    assert "Recorded trial 0" in cli("tell", name, "plan.xlsx").stderr


@pytest.mark.parametrize("name", NAMES)
def test_a_command_runs_and_overwrites_nothing(cli, name):
    Path("program.py").write_text("mine")
    cli("init", name, "--kind", "command")
    Path(name).write_text(re.sub(r"(max_evals\W+)30", r"\g<1>3", Path(name).read_text()))
    assert "3 complete" in cli("run", name).stdout
    assert Path("program.py").read_text() == "mine"


def test_a_command_runs_without_python_on_the_path(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    cli("init", "--kind", "command")
    assert load(Path("spotlite.toml")).config.objective.command[0] == sys.executable


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("options", [("--kind", "lab"), ("--from", "log.csv")])
def test_the_options_in_a_lab_s_comments_can_be_uncommented(cli, name, options):
    Path("log.csv").write_text("x,yield\n1,2\n3,4\n")
    cli("init", name, *options)
    text = Path(name).read_text("utf-8")
    assert "--fix NAME=VALUE" in text
    text = re.sub(r"(?m)^ *direction\b.*\n", "", text)
    Path(name).write_text(
        re.sub(r"# (?=(noisy|shared|constraints)\b|direction.*match)", "", text), "utf-8"
    )
    config = formats.read(Path(name))[0]
    assert config["objective"]["direction"] == {"match": 520}
    assert (config["run"]["noisy"], config["run"]["shared"]) == (True, ["temperature"])
    assert config["run"]["constraints"] == ["count(a > 0, b > 0, c > 0) <= 2"]


@pytest.mark.parametrize(
    ("typed", "kind"), [("lab\n", "lab"), ("what?\n C\n", "command"), ("\n", "function")]
)
def test_a_terminal_asks(cli, monkeypatch, typed, kind):
    monkeypatch.setattr(sys, "stdin", Terminal(typed))
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    cli("init")
    assert screen.getvalue().count("[function]") == typed.count("\n")
    assert written_kind() == kind


def test_no_answer_writes_nothing(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal())
    monkeypatch.setattr(sys, "stderr", Terminal())
    cli("init", status=2)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("stream", ["stdin", "stderr"])
def test_with_a_redirected_stream_nothing_is_asked(cli, monkeypatch, stream):
    monkeypatch.setattr(sys, stream, Terminal("lab\n"))
    cli("init")
    assert written_kind() == "function"


def test_a_kind_that_makes_no_sense_is_refused(cli):
    assert "lab" in cli("init", "--kind", "oven", status=2).stderr
    assert "--kind command" in cli("init", "--kind", "command", "--from", "a.csv", status=2).stderr
