"""Times the dashboard in a real browser, against optuna-dashboard on the same trials.

    python benchmarks/dashboard.py --peer PATH/TO/VENV/bin/python

The peer's environment needs `pip install optuna-dashboard`. This one needs the extra `dashboard`,
selenium, and Chromium with its driver on the PATH. Each repeat starts both servers in turn, each
with a new browser. A page counts as shown once its history plot has marks.
"""

import argparse
import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from selenium import webdriver

import spotlite as sl
from spotlite.loop import Engine, Record

LEVELS = ["a", "b", "c", "d"]
SPACE = {**{f"x{k}": sl.Float(0, 1) for k in range(5)}, "kind": sl.Factor(LEVELS)}
FLAGS = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
FLAGS += ["disable-background-networking", "disable-component-update", "window-size=1400,1000"]
FLAGS += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
OUR_PLOT = "document.querySelector('#history .scatterlayer .point')"
PEER_PLOT = "document.querySelector('#plot-history .scatterlayer .point')"
PEER_STUDY = """
import json, sys, optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution
space = {f"x{k}": FloatDistribution(0, 1) for k in range(5)}
space["kind"] = CategoricalDistribution(["a", "b", "c", "d"])
optuna.logging.set_verbosity("ERROR")
optuna.create_study(storage=sys.argv[1], study_name="peer").add_trials(
    optuna.trial.create_trial(params=params, distributions=space, value=value)
    for params, value in json.load(sys.stdin)
)
"""
PEER_SERVER = "from optuna_dashboard._cli import main; main()"


def random_trials(count: int) -> list[tuple[dict, float]]:
    rng = np.random.default_rng(0)
    rows = zip(rng.random((count, 5)).tolist(), rng.choice(LEVELS, count).tolist(), strict=True)
    return [
        (dict(zip(SPACE, [*x, kind], strict=True)), sum((each - 0.3) ** 2 for each in x))
        for x, kind in rows
    ]


def write_ours(path: Path, trials: list) -> Path:
    """As after a run, each trial has two entries in the log: pending, and complete."""
    study = Engine(SPACE, storage=path).study
    with study.transaction():
        for params, value in trials:
            study.write(study.add(Record(0, study.space.point(params))).with_result(value))
    return path


@contextmanager
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or shutil.which("chromium-browser")
    options.page_load_strategy = "none"
    for flag in FLAGS:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_script_timeout(600)
        yield driver


@contextmanager
def process(*command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(list(map(str, command)), **pipes) as started:
        try:
            yield started
        finally:
            started.kill()


@contextmanager
def our_server(path: Path):
    with process(sys.executable, "-m", "spotlite", "dashboard", path) as server:
        yield server.stdout.readline().strip()


@contextmanager
def peer_server(python: str, storage: str):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with process(python, "-c", PEER_SERVER, storage, "--port", port, "--quiet") as server:
        while server.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.02)
        yield f"http://127.0.0.1:{port}/dashboard/studies/1"


def seconds_until(driver, condition: str, start: float) -> float:
    while not driver.execute_script(f"return Boolean({condition})"):
        if time.perf_counter() - start > 300:
            raise TimeoutError(condition)
        time.sleep(0.03)
    return time.perf_counter() - start


def open_page(driver, url: str, plot: str) -> float:
    start = time.perf_counter()
    driver.get(url)
    return seconds_until(driver, plot, start)


def first_page(server, plot: str) -> dict[str, float]:
    with browser() as driver:
        start = time.perf_counter()
        with server as url:
            first = open_page(driver, url, plot)
            return {"first page": first, "from process start": time.perf_counter() - start}


def in_use(path: Path, trials: list, repeats: int) -> dict[str, list[float]]:
    """The seconds from an action until the page shows its effect."""
    optimizer, times = sl.load_study(path), {"new result": [], "sort": [], "select all": []}
    heading = "document.querySelectorAll('#trials th')[2]"
    with browser() as driver, our_server(path) as url:
        times["first page"] = [open_page(driver, url, OUR_PLOT)]

        def timed(name: str, script: str, condition: str) -> None:
            start = time.perf_counter()
            driver.execute_script(script)
            times[name].append(seconds_until(driver, condition, start))

        for k in range(repeats):
            time.sleep(1 + 0.13 * k)  # at another phase of the polling each time
            count = optimizer.add(*trials[k]).id + 1
            timed("new result", "", f"document.querySelector('#history[data-trials=\"{count}\"]')")
            time.sleep(1)
            order = ("ascending", "descending")[k % 2]
            timed("sort", f"{heading}.firstChild.click()", f"{heading}.ariaSort == '{order}'")
            click = "document.getElementById('select-matching').click()"
            timed("select all", click, "document.querySelector('#trials tr.selected')")
            driver.execute_script("document.getElementById('clear').click()")
        start = time.perf_counter()
        driver.execute_script("location.hash = 'model'")
        times["model"] = [seconds_until(driver, "document.querySelector('#slices .point')", start)]
    return times


def spread(numbers: list[float]) -> str:
    return f"{statistics.median(numbers):.2f} ({min(numbers):.2f} to {max(numbers):.2f})"


def compare(python: str, folder: Path, count: int, repeats: int) -> None:
    trials, storage = random_trials(count), f"sqlite:///{folder / 'peer.db'}"
    path = write_ours(folder / "ours.db", trials)
    command = [python, "-c", PEER_STUDY, storage]
    subprocess.run(command, input=json.dumps(trials), text=True, check=True)
    pairs = [
        (
            first_page(our_server(path), OUR_PLOT),
            first_page(peer_server(python, storage), PEER_PLOT),
        )
        for _ in range(repeats)
    ]
    print(f"{count:,} trials: median (range) of {repeats} pairs")
    for name in pairs[0][0]:
        ours, peer = ([pair[k][name] for pair in pairs] for k in (0, 1))
        ratios = [b / a for a, b in zip(ours, peer, strict=True)]
        print(f"  {name}: {spread(ours)} s, peer {spread(peer)} s, ratio {spread(ratios)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer", help="a Python that has optuna-dashboard")
    parser.add_argument("--trials", type=int, default=10_000, help="in the comparison")
    parser.add_argument("--sizes", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.peer:
            compare(options.peer, Path(folder), options.trials, options.repeats)
        for count in options.sizes:
            path = write_ours(Path(folder, f"{count}.db"), trials := random_trials(count))
            print(f"{count:,} trials, spotlite alone")
            for name, times in in_use(path, trials, options.repeats).items():
                print(f"  {name}: {spread(times)} s", flush=True)


if __name__ == "__main__":
    main()
