import json
import subprocess
import sys

import pytest

import spotlite as sl
from spotlite.campaign.command import Command
from spotlite.errors import CommandError
from spotlite.space import Space

LEVEL = "a b; $(x) {n} \"'"
SPACE = {"n": sl.Int(-3, -3), "odd name": sl.Factor([LEVEL])}


@pytest.fixture
def run(tmp_path):
    def run(script, *arguments):
        (tmp_path / "p.py").write_text(f"import json, sys\n{script}")
        arguments = (sys.executable, "-S", "p.py", *arguments)
        command = Command(arguments, Space(SPACE), tmp_path, tmp_path / "trials")
        command.check(local=True)
        return command(sl.Optimizer(SPACE).ask())

    return run


def test_each_value_is_one_argument_and_all_is_saved(run, tmp_path):
    script = "print('log'); print(json.dumps({'value': 1, 'info': sys.argv[1:]})); print()"
    outcome = run(script, "--n={n}", "{odd name}", "{trial_dir}", "{{n}}", '{"a":{"b":{n}}}')
    folder = tmp_path / "trials" / "0"
    assert outcome.info == ["--n=-3", LEVEL, str(folder), "{n}", '{"a":{"b":-3}}']
    assert json.loads((folder / "params.json").read_text()) == {"n": -3, "odd name": LEVEL}
    assert (folder / "stdout.txt").read_text().startswith("log")


def test_the_result_can_follow_a_progress_bar_and_bytes_that_are_no_text(run):
    assert run(r"sys.stdout.buffer.write(b'\xff 99%\r\x1b[32m -2.5e-1 \x1b[0m')").value == -0.25


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("print(1); sys.exit('no licence')", "(?s)status 1.*no licence"),
        ("print('loss: 3')", "ends with 'loss: 3'"),
        ("", "is empty"),
        ("print(json.dumps({'value': 1, 'varianse': 2}))", "did you mean 'variance'"),
        ("print(json.dumps({'loss': 1}))", 'no "value"'),
    ],
)
def test_a_failure_names_its_cause(run, script, message):
    with pytest.raises(CommandError, match=message):
        run(script)


@pytest.mark.parametrize(
    ("text", "message"), [("{trialdir}", "did you mean"), ("{n:.2f}", "format")]
)
def test_a_mistyped_placeholder_is_found_before_any_run(run, text, message):
    with pytest.raises(ValueError, match=message):
        run("", text)


def test_status_works_during_a_run_whose_kill_ends_the_command_too(cli, tmp_path, eventually, gone):
    (tmp_path / "p.py").write_text(
        "import os, pathlib, sys, time\npid = pathlib.Path('pid')\n"
        "if sys.argv[1] == '1' and not pid.exists():\n"
        "    pid.write_text(str(os.getpid())); time.sleep(600)\nprint(sys.argv[2])"
    )
    config = {
        "objective": {"command": [sys.executable, "-S", "p.py", "{trial}", "{a}"]},
        "space": {"a": {"type": "int", "low": 1, "high": 2}},
    }
    (tmp_path / "c.json").write_text(json.dumps(config))
    with subprocess.Popen([sys.executable, "-m", "spotlite", "run", "c.json"]) as process:
        try:
            pid = eventually(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
            assert "1 complete, 1 pending" in cli("status", "c.json").stdout
            assert (tmp_path / cli("report", "c.json").stdout.strip()).is_file()
        finally:
            process.kill()
    eventually(lambda: gone(pid))
    assert "2 trials. The study has 2 complete." in cli("run", "c.json").stdout


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_output_as_windows_programs_encode_it(run, encoding):
    assert run(f"sys.stdout.buffer.write('é\\r\\n2.5\\r\\n'.encode({encoding!r}))").value == 2.5


def test_argparse_takes_a_small_negative_number(tmp_path):
    script = "import argparse as a; p = a.ArgumentParser(); p.add_argument('--x')"
    arguments = (sys.executable, "-c", f"{script}; print(p.parse_args().x)", "--x", "{x}")
    space = {"x": sl.Float(-1.25e-7, -1.25e-7)}
    command = Command(arguments, Space(space), tmp_path, tmp_path)
    assert command(sl.Optimizer(space).ask()).value == -1.25e-7


def test_a_new_trial_moves_foreign_files_aside_and_a_retried_one_keeps_its_own(cli, tmp_path):
    (tmp_path / "p.py").write_text(
        "import pathlib, sys\ncheckpoint = pathlib.Path(sys.argv[1], 'checkpoint')\n"
        "print(1 if checkpoint.exists() else 'nan'); checkpoint.touch()"
    )
    config = {
        "space": {"x": {"type": "float", "low": 0, "high": 1}},
        "objective": {"command": [sys.executable, "-S", "p.py", "{trial_dir}"]},
        "run": {"max_evals": 1, "output": "out"},
    }
    (tmp_path / "c.json").write_text(json.dumps(config))
    trials = tmp_path / "out" / "trials"
    for name in ("0", "0.old-1"):
        (trials / name).mkdir(parents=True)
        (trials / name / "stdout.txt").write_text(f"mine in {name}")
    assert "0.old-2" in cli("run", "c.json", status=1).stderr
    cli("retry", "c.json", 0)
    cli("run", "c.json")  # It succeeds only if it finds the first attempt's checkpoint.
    texts = {each.name: (each / "stdout.txt").read_text().strip() for each in trials.iterdir()}
    assert texts == {"0": "1", "0.old-1": "mine in 0.old-1", "0.old-2": "mine in 0"}
