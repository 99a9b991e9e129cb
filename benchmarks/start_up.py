"""Times the commands that should start quickly, beside an import of NumPy, on 100 trials."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import seconds

import spotlite as sl

CONFIG = """
[space]
x = { type = "float", low = 0, high = 1 }
kind = { type = "factor", levels = ["a", "b"] }

[run]
output = "."
"""
SPOTLITE = Path(sys.executable).with_name("spotlite")
COMMANDS = {
    "import numpy": [sys.executable, "-c", "import numpy"],
    "status CONFIG": [SPOTLITE, "status", "config.toml"],
    "status STUDY": [SPOTLITE, "status", "study.db"],
    "--help": [SPOTLITE, "--help"],
}

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "config.toml").write_text(CONFIG)
    space = {"x": sl.Float(0, 1), "kind": sl.Factor(["a", "b"])}
    sl.minimize(
        lambda p: (p["x"] - 0.3) ** 2, space, max_evals=100, storage=Path(folder, "study.db")
    )

    # The first round writes the bytecode, which an installed package has.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = folder

    def run(command):
        return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))

    rounds = [{name: run(command) for name, command in COMMANDS.items()} for _ in range(15)]
times = {name: sorted(each[name] for each in rounds)[len(rounds) // 2] for name in COMMANDS}
for name, median in times.items():
    print(f"{name:15} {median:.3f} s, {median / times['import numpy']:.1f} times NumPy's import")
print(f"The target for status is {1.5 * times['import numpy'] + 0.2:.3f} s.")
