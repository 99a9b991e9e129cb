"""The HTML of the dashboard. It has no trials: the scripts fetch those."""

from pathlib import Path
from typing import Any

import jinja2

_HERE = Path(__file__).parent
# The report's templates are found by their path, because importing its package loads Matplotlib.
_environment = jinja2.Environment(
    loader=jinja2.FileSystemLoader([_HERE / "templates", _HERE.parent / "report" / "templates"]),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **content: Any) -> bytes:
    return _environment.get_template(template).render(content).encode(errors="replace")
