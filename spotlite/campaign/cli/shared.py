"""The arguments that several commands take, and where their output goes."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from spotlite._files import replace_file
from spotlite.campaign import studies
from spotlite.campaign.config import Arm, Campaign
from spotlite.campaign.summary import shown
from spotlite.errors import ConfigError, StorageError, TableError
from spotlite.loop import tables
from spotlite.loop.result import snapshot_of

ConfigPath = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The campaign's TOML, YAML or JSON file.")
]
Variant = Annotated[str | None, typer.Option(metavar="NAME", help="Only this variant's studies.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Only this seed's studies.")]
TableOutput = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write this .csv or .xlsx file instead."),
]


def say(text: str) -> None:
    """Tell the user something that is not data."""
    print(text, file=sys.stderr)


def require_study(campaign: Campaign, arms: list[Arm]) -> None:
    """Refuse a campaign that has not begun, as when the command is given in another folder."""
    if not any(arm.study.exists() for arm in arms):
        raise ConfigError(
            f"{campaign.path}: run.output: there is no study at {shown(arms[0].study)} yet"
        )


def check_output(campaign: Campaign, output: Path | None) -> None:
    """Refuse to write over a folder, the config, a study, or results that it waits for."""
    if output is None or not output.exists():
        return
    if output.is_dir():
        raise ConfigError(f"--output: {output} is a folder")
    own = [campaign.path, *(arm.study for arm in campaign.arms())]
    if any(path.exists() and output.samefile(path) for path in own):
        raise ConfigError(f"--output: {output} is the campaign's own file")
    if output.is_file() and not campaign.compares and _answers_pending_trials(campaign, output):
        raise ConfigError(
            f"--output: {output} has results that are not told yet: tell it, or name another file"
        )


def _answers_pending_trials(campaign: Campaign, table: Path) -> bool:
    try:
        entries = tables.read(table, campaign.space, campaign.goal)
    except (TableError, OSError):
        return False
    answered = {str(entry.trial).strip() for entry in entries}
    snapshot = snapshot_of(studies.peek(campaign, campaign.arms()[0]))
    return any(str(record.id) in answered for record in snapshot.having("pending"))


def write_table(grid: dict[str, list[Any]], output: Path | None) -> None:
    """Print a table as CSV, or write it in the format that the file's name asks for."""
    if output is None:
        sys.stdout.buffer.write(tables.as_csv(grid))
        sys.stdout.buffer.flush()
        return
    suffix = output.suffix.lower()
    delimiter = "\t" if suffix == ".tsv" else ","
    data = tables.as_workbook(grid) if suffix == ".xlsx" else tables.as_csv(grid, delimiter)
    try:
        replace_file(output, data)
    except OSError as error:
        raise StorageError(f"cannot write {output}: {error.strerror}") from None
