"""Builds the wheel and the source distribution, and uses each as a newcomer would.

Each is installed outside the checkout into a new environment: with no extra, and with each alone.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]

#: For each extra, a use that needs it.
USES = {
    "dashboard": """
import re, subprocess, sys, urllib.request
sl.minimize(sum, [(0, 1)], max_evals=3, storage="study.db")
command = [sys.executable, "-m", "spotlite", "dashboard", "study.db"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        url = server.stdout.readline().strip()
        fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
        scripts = re.findall(r'<script[^>]* src="([^"]+)"', fetch(url).read().decode())
        assert scripts and all(fetch(urllib.parse.urljoin(url, s)).read() for s in scripts)
    finally:
        server.kill()
""",
    "dask": """
from distributed import Client
with Client(processes=False, n_workers=1, dashboard_address=None) as client:
    result = sl.minimize(sum, [(0, 1)], max_evals=8, executor=client.get_executor())
assert result.value < 0.1
""",
    "optuna": """
import optuna
from spotlite.integrations.optuna import SpotSampler
study = optuna.create_study(sampler=SpotSampler(seed=0))
study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=8)
assert study.best_value < 0.1
""",
    "postgres": """
try:
    sl.load_study("postgresql:///lab?host=/nonexistent&study=tuning")
except sl.StorageError as error:
    assert "/nonexistent" in str(error).partition("tuning")[2], error  # libpq's own message
else:
    raise AssertionError("there is no such server")
""",
    "sklearn": """
from sklearn.datasets import load_iris
from sklearn.svm import SVC
from spotlite.integrations.sklearn import SpotSearchCV
search = SpotSearchCV(SVC(), {"C": sl.Float(0.01, 100, log=True)}, n_iter=6, random_state=0)
assert search.fit(*load_iris(return_X_y=True)).best_score_ > 0.9
""",
    "torch": """
import numpy as np, torch
torch.manual_seed(0)
X = np.random.default_rng(0).random((60, 2))
assert sl.DeepKriging(torch.nn.Linear(2, 2), steps=5).fit(X, X[:, 0]).score(X, X[:, 0]) > 0.9
""",
}


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def check(package, extra, folder):
    venv.create(folder / "env")
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    wanted = [f"{package}[{extra}]" if extra else package]
    wanted += ["torch==2.13.0"] * (extra == "torch")  # the one that the tests have downloaded
    pip = [sys.executable, "-m", "pip", "--python", folder / "env"]
    run(folder, *pip, "install", "--no-compile", *wanted)
    if extra:
        run(folder, scripts / "python", "-c", f"import spotlite as sl\n{USES[extra]}")
        return
    for name in ("branin.toml", "objectives.py"):
        shutil.copy(ROOT / "configs" / name, folder)
    run(folder, scripts / "spotlite", "run", "branin.toml")
    status = json.loads(run(folder, scripts / "spotlite", "status", "branin.toml", "--json"))
    assert status["best"]["value"] < 0.41
    assert "<svg" in Path(status["study"]).with_name("report.html").read_text(encoding="utf-8")
    run(folder, scripts / "spotlite", "init", "new.yaml")
    run(folder, scripts / "spotlite", "ask", "new.yaml", "-o", "plan.xlsx")


def main():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    with tempfile.TemporaryDirectory() as built:
        run(ROOT, sys.executable, "-m", "build", "--outdir", built)
        [wheel], [source] = Path(built).glob("*.whl"), Path(built).glob("*.tar.gz")
        for package in (wheel, source):
            for extra in (None, *project["optional-dependencies"]):
                with tempfile.TemporaryDirectory() as folder:
                    check(package, extra, Path(folder))
                print(f"{package.name} works with {extra or 'no extra'}", flush=True)


if __name__ == "__main__":
    main()
