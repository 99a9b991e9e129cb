"""Campaigns whose commands and functions tell steps, and those with a fidelity."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import LocalCluster

import spotlite as sl
from spotlite.campaign import streaming
from spotlite.campaign.command import Command
from spotlite.errors import CommandError
from spotlite.space import Space

X = {"type": "float", "low": 0, "high": 100}
posix = pytest.mark.skipif(os.name != "posix", reason="it needs process groups and signals")
#: Leaves a process behind that ignores SIGTERM and whose parent has ended.
ORPHAN = """
ready, done = os.pipe()
if not os.fork():
    if not os.fork():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        Path('orphan').write_text(str(os.getpid()))
        os.write(done, b'.')
        time.sleep(600)
    os._exit(0)
os.read(ready, 1)
os.wait()
Path('pid').write_text(str(os.getpid()))
"""


def program(folder, script):
    header = "import json, os, signal, sys, time\nfrom pathlib import Path\n"
    (folder / "p.py").write_text(header + script)
    return [sys.executable, "-S", "p.py", "{x}"]


def configure(objective, space=None, **run):
    config = {"objective": objective, "space": {"x": X, **(space or {})}, "run": {"seed": 0, **run}}
    Path("c.json").write_text(json.dumps(config))


@pytest.fixture
def steps(tmp_path):
    def start(script):
        space, arguments = {"x": sl.Float(0, 1)}, tuple(program(tmp_path, script))
        command = Command(arguments, Space(space), tmp_path, tmp_path / "trials", steps=True)
        return command(sl.Optimizer(space).ask())

    return start


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_lines_are_steps_and_other_output_is_passed_over(steps, encoding):
    text = (
        '{"value": 3}\nepoch 1\n0.5\n[1]\n{"lr": "value"}\n{"value": \n'
        '50%\r\x1b[32m{"value": 2, "cost": 1}\x1b[0m\r\n{"value": 1}'
    )
    script = (
        f"for byte in {text.encode(encoding)!r}:\n os.write(1, bytes([byte])); time.sleep(.001)"
    )
    assert list(steps(script)) == [sl.Outcome(3), sl.Outcome(2, cost=1), sl.Outcome(1)]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("print(0.5)", "printed no step"),
        ("print(json.dumps({'value': 1})); sys.exit('no licence')", "(?s)status 1.*no licence"),
        ("print(json.dumps({'value': 1, 'cots': 2})); time.sleep(600)", "did you mean 'cost'"),
    ],
)
def test_a_failure_names_its_cause(steps, script, message):
    with pytest.raises(CommandError, match=message):
        list(steps(script))


@posix
def test_a_stopped_command_may_clean_up_and_leaves_no_process(
    steps, tmp_path, monkeypatch, eventually, gone
):
    monkeypatch.setattr(streaming, "GRACE", 1.0)
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    handler = "signal.signal(signal.SIGTERM, lambda *_: Path('cleaned').touch())\n"
    running = steps(ORPHAN + handler + "print(json.dumps({'value': 1})); time.sleep(600)")
    assert next(running).value == 1
    running.close()
    assert (tmp_path / "cleaned").exists()
    eventually(lambda: all(gone((tmp_path / name).read_text()) for name in ("pid", "orphan")))


@posix
@pytest.mark.slow
@pytest.mark.parametrize("ending", ["timeout", "kill"])
def test_no_process_outlives_a_timeout_or_a_kill(cli, tmp_path, ending, eventually, gone):
    command = program(tmp_path, ORPHAN + "print(json.dumps({'value': 1})); time.sleep(600)")
    configure(
        {"command": command, "steps": True}, max_evals=1, timeout=3 + 600 * (ending == "kill")
    )

    def status():
        return json.loads(cli("status", "c.json", "--json").stdout)

    if ending == "timeout":
        cli("run", "c.json", status=1)
        assert (status()["failed"], status()["steps"]) == (1, 1)
    else:
        with subprocess.Popen([sys.executable, "-m", "spotlite", "run", "c.json"]) as process:
            try:
                eventually(lambda: status().get("steps") == 1)
            finally:
                process.kill()
    eventually(lambda: all(gone((tmp_path / name).read_text()) for name in ("pid", "orphan")))


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_poor_command_is_pruned_and_ended(cli, tmp_path, on_dask, gone):
    script = """
x = float(sys.argv[1])
Path(f"{os.getpid()}.pid").touch()
for step in range(1, 201):
    print(json.dumps({"value": x + 1 / step}))
time.sleep(60 * (x == 100))
"""
    run = {"max_evals": 13, "initial": [{"x": x} for x in (*range(12, 0, -1), 100)]}
    with ExitStack() as stack:
        if on_dask:
            setup = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
            setup["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
            cluster = stack.enter_context(LocalCluster(n_workers=1, threads_per_worker=1, **setup))
            run["scheduler"] = cluster.scheduler_address
        configure({"command": program(tmp_path, script), "steps": True}, **run)
        assert " pruned" in cli("run", "c.json").stdout
        assert [gone(path.stem) for path in tmp_path.glob("*.pid")] == [True] * 13
    assert cli("export", "c.json").stdout.splitlines()[-1].startswith("12,pruned")


def test_a_function_may_tell_steps_and_a_variant_may_keep_them_all(cli, tmp_path):
    source = "def f(p):\n    for k in range(1, 41):\n        yield p['x'] + 1 / k\n"
    (tmp_path / "yielding.py").write_text(source)
    config = {"objective": {"function": "yielding.py:f"}, "space": {"x": X}}
    config |= {"run": {"max_steps": 600, "seed": 0}, "variants": {"a": {}, "b": {"prune": False}}}
    Path("c.json").write_text(json.dumps(config))
    assert "15 trials, 600 of 600 steps" in cli("run", "c.json").stdout
    pruning, whole = json.loads(cli("status", "c.json", "--json").stdout)["studies"]
    assert pruning["pruned"] > whole["pruned"] == 0
    assert 600 <= pruning["steps"] < 640
    assert "cost" not in pruning


def test_status_names_the_best_at_the_top_fidelity_and_shows_the_cost(cli, tmp_path):
    source = "import spotlite as sl\nf = lambda p: sl.Outcome(p['x'] + p['mesh'], cost=p['mesh'])\n"
    (tmp_path / "meshed.py").write_text(source)
    space = {"mesh": {"type": "ordinal", "levels": [1, 8]}}
    initial = [{"x": 0, "mesh": 1}, {"x": 50, "mesh": 8}]
    configure({"function": "meshed.py:f"}, space, fidelity="mesh", max_cost=9, initial=initial)
    assert "Stopped (max_cost) after 2 trials, cost 9 of 9" in cli("run", "c.json").stdout
    status = json.loads(cli("status", "c.json", "--json").stdout)
    assert (status["best"]["value"], status["cost"], status["max_cost"]) == (58, 9, 9)
    assert "steps" not in status


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"fidelity": "y", "max_evals": 1}, "run.fidelity"),
        ({"max_steps": 10}, "set objective.steps"),
        ({"max_cost": 0}, "run.max_cost"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(cli, run, message):
    configure({"command": [sys.executable]}, **run)
    assert message in cli("run", "c.json", status=2).stderr
    assert not Path("runs").exists()
