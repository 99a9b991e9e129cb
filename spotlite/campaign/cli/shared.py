"""The arguments that several commands take, and what they share."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spotlite.campaign.config import Campaign, StudySpec
from spotlite.campaign.summary import shown
from spotlite.errors import ConfigError
from spotlite.loop import Record

if TYPE_CHECKING:
    from spotlite.loop import Engine

Source = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A campaign's config, or a study's file or URL.")
]
Variant = Annotated[str | None, typer.Option(metavar="NAME", help="Only this variant's studies.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Only this seed's studies.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")]
TableOutput = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write this .csv or .xlsx file instead."),
]


def say(text: str) -> None:
    print(text, file=sys.stderr)


def require_study(campaign: Campaign, specs: list[StudySpec]) -> None:
    """Refuse a campaign that has not begun, as when the command is given in another folder."""
    if not any(spec.location.exists() for spec in specs):
        raise ConfigError(
            f"{campaign.path}: run.output: there is no study at {shown(specs[0].location)} yet"
        )


def open_study(campaign: Campaign, spec: StudySpec) -> "Engine":
    """Open the study, and say if it is new, which may mean that the user is in the wrong folder."""
    from spotlite.campaign import studies  # it loads the search, which `status` does without

    is_new = not spec.location.exists()
    engine = studies.open_engine(campaign, spec)
    if is_new:
        say(f"Started a new study in {shown(spec.location)}.")
    return engine


def trial_ids(records: Sequence[Record]) -> str:
    if not 0 < len(records) <= 12:
        return f"{len(records) or 'no'} trials"
    return f"trial{'s' * (len(records) > 1)} {', '.join(str(record.id) for record in records)}"
