"""Prints each dependency at its declared lower bound, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if ">=" in requirement:
            name, version = requirement.split(">=")
            without_extras = re.sub(r"\[.*]", "", name)  # pip refuses them in a constraint
            print(f"{without_extras}=={version}")
