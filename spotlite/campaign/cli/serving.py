"""The command that serves the dashboard."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign.cli.shared import say
from spotlite.campaign.config import Campaign, StudySpec
from spotlite.campaign.formats import FORMATS
from spotlite.campaign.stored import is_study, open_campaign
from spotlite.dashboard.catalog import Catalog
from spotlite.dashboard.source import Source
from spotlite.errors import SpotliteError
from spotlite.loop import Engine

EXTRA = ("plotly", "starlette", "uvicorn")
#: In a folder, a larger file is not tried as a config.
LARGEST_CONFIG = 1_000_000
#: Seconds to wait for a database, after which the page says that it is away.
PATIENCE = 3.0


def dashboard(
    study: Annotated[
        str,
        typer.Argument(metavar="STUDY", help="A study's file or URL, a config, or a folder."),
    ],
    port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, show_default=False, help="By default, a free one."
        ),
    ] = 0,
) -> None:
    if missing := [name for name in EXTRA if find_spec(name) is None]:
        raise SpotliteError(
            f"the dashboard needs {', '.join(missing)}; install spotlite's dashboard extra, "
            'as with pip install ".[dashboard]" in its folder'
        )
    from spotlite.dashboard.server import Server

    server = Server(open_catalog(study), port)
    print(server.url, flush=True)
    say("Open this address in a browser. Ctrl-C stops the dashboard.")
    with suppress(KeyboardInterrupt):
        server.run()


def open_catalog(argument: str) -> Catalog:
    return Catalog(argument, _sources, _may_be_study)


def _sources(argument: str) -> list[Source]:
    campaign = open_campaign(argument)
    specs = [replace(each, location=each.location.impatient(PATIENCE)) for each in campaign.specs()]
    # A related study may be running, and its changes are not those of this study's problem.
    related = {campaign.file(each.table) for spec in specs for each in spec.settings.related or ()}
    return [
        Source(
            title=campaign.title,
            label=spec.label if campaign.compares else "",
            location=spec.location,
            space=campaign.space,
            objectives=campaign.objectives_of(spec),
            units=campaign.units,
            inputs=[path for path in campaign.inputs if path not in related],
            open_engine=partial(_open_engine, campaign, spec),
        )
        for spec in specs
    ]


def _open_engine(campaign: Campaign, spec: StudySpec, with_pool: bool) -> Engine:
    from spotlite.campaign import studies  # it loads the search, which looking does without

    return studies.open_engine(campaign, spec, with_pool)


def _may_be_study(path: Path) -> bool:
    if not path.is_file():
        return False
    is_config = path.suffix.lower() in FORMATS and path.stat().st_size <= LARGEST_CONFIG
    return is_config or is_study(str(path))
