"""The example config and script for an objective that is a Python function or a command."""

import os
import shutil
import sys
from importlib import resources
from typing import Any

from spotlite.campaign.templates.syntax import quoted


def config_text(is_command: bool, script: str, output: str | None, yaml: bool) -> str:
    """The config in YAML or else TOML. `script` is the name of the file beside it."""
    return _render(
        f"config.{'yaml' if yaml else 'toml'}",
        is_command=is_command,
        script=script,
        python=quoted(_python()),
        output=output and quoted(output),
    )


def script_text(is_command: bool) -> str:
    return _render("script.py", is_command=is_command)


def _python() -> str:
    """The program that runs the script. A bare name keeps the config valid on other computers."""
    name = "python" if os.name == "nt" else "python3"
    return name if shutil.which(name) else sys.executable


def _render(name: str, **values: Any) -> str:
    import jinja2

    source = (resources.files(__package__) / f"{name}.jinja").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=jinja2.select_autoescape(default_for_string=False),  # These are no HTML.
        keep_trailing_newline=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.from_string(source).render(values)
