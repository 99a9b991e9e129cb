"""From a template and plots to one HTML file, with its style and script inside."""

import errno
import io
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from spotlite._files import is_report, replace_file
from spotlite._warnings import ignoring

_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def write_page(path: str | os.PathLike[str], template: str, **content: Any) -> None:
    """Render a template to a file. All content is escaped, except the markup from `svg`."""
    path = Path(path)
    occupied = path.is_file() and path.stat().st_size and not is_report(path)
    if occupied and path.suffix.lower() not in (".html", ".htm"):  # such as the study itself
        raise FileExistsError(errno.EEXIST, "it exists, and is no report or web page", str(path))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spotlite.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["zip"] = zip
    page = environment.get_template(template).render(content)
    replace_file(path, page.encode("utf-8", errors="replace"))


def svg(plot: Callable[[Any], Any], width: float, height: float) -> Markup:
    """Draw a plot as inline SVG. Labels stay escaped text, so the browser's fonts can show them."""
    text, settings = io.StringIO(), {"svg.fonttype": "none", "font.size": 9, "text.usetex": False}
    missing = ignoring(Warning, "Glyph .* missing|Matplotlib currently does not support")
    with matplotlib.rc_context(settings), missing:  # type: ignore[arg-type]
        figure = Figure((width, height), layout="constrained")
        plot(figure.subplots())
        figure.savefig(text, format="svg", dpi=150, metadata=_NO_METADATA)
    drawn = text.getvalue()
    return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", drawn[drawn.index("<svg") :], count=2))
