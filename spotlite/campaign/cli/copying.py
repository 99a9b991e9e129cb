"""The command that copies a study, between files and PostgreSQL."""

from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign.cli.shared import Seed, Variant, say
from spotlite.campaign.config import config_errors, load
from spotlite.campaign.formats import FORMATS
from spotlite.campaign.stored import is_study
from spotlite.campaign.summary import shown
from spotlite.errors import ConfigError
from spotlite.loop import copy_study, locate


def copy(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A study's file or URL, or a campaign's config.")
    ],
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="A file or a URL that has no study yet.")
    ],
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    if not is_study(source):
        origin = load(Path(source)).spec(variant, seed).location
    elif variant is not None or seed is not None:
        raise ConfigError("--variant and --seed choose among the studies of a config")
    else:
        with config_errors("SOURCE"):
            origin = locate(source)
    with config_errors("TARGET"):
        destination = locate(target)
        if destination.path and destination.path.suffix.lower() in FORMATS:
            raise ValueError(f"{target} is a config's name: give a study's file or URL")
        if destination.path and destination.path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise ValueError(f"{target} is a table's name: for that, use spotlite export")
    count = copy_study(origin, destination)
    say(f"Copied {count} trial{'s' * (count != 1)} from {shown(origin)} to {shown(destination)}.")
