"""The commands that only read a campaign's studies, and so work while it runs."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from spotlite.campaign import studies, summary
from spotlite.campaign.cli import outputs, shared
from spotlite.campaign.cli.shared import ConfigPath, Seed, TableOutput, Variant
from spotlite.campaign.config import load
from spotlite.loop import tables


def status(
    config: ConfigPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    """Count the trials, and show the best."""
    campaign = load(config)
    snapshots = studies.read_snapshots(campaign, campaign.specs(variant, seed))
    if not any(spec.study.exists() for spec, _ in snapshots):
        shared.say(f"There is no study at {summary.shown(snapshots[0][0].study)} yet.")
    if as_json:
        data = [summary.as_data(*pair) for pair in snapshots]
        whole = {"studies": data} if campaign.compares else data[0]
        print(json.dumps(whole, indent=2, default=str))
    elif len(snapshots) == 1:
        print(summary.as_text(*snapshots[0]))
    else:
        print(*(summary.as_line(*pair) for pair in snapshots), sep="\n")


def report(
    config: ConfigPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here, not beside the study."),
    ] = None,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    """Write report.html, with plots and a table of the trials."""
    campaign = load(config)
    shared.require_study(campaign, specs := campaign.specs(variant, seed))
    outputs.check_report(campaign, output)
    snapshots = studies.read_snapshots(campaign, specs)
    print(summary.shown(summary.write_report(campaign, snapshots, output)))


def export(
    config: ConfigPath, output: TableOutput = None, variant: Variant = None, seed: Seed = None
) -> None:
    """Print all trials as CSV."""
    campaign = load(config)
    shared.require_study(campaign, specs := campaign.specs(variant, seed))
    outputs.check_table(campaign, output)
    snapshots = studies.read_snapshots(campaign, specs)
    outputs.make_room(campaign, output, [snapshot for _, snapshot in snapshots])
    trials = [(spec, record) for spec, snapshot in snapshots for record in snapshot.records]
    grid: dict[str, list[Any]] = {}
    for name in ("variant", "seed") if campaign.compares else ():
        column = tables.Layout(campaign.space, campaign.objectives).extra(name)
        grid[column] = [getattr(spec, name) for spec, _ in trials]
    grid |= tables.as_grid([record for _, record in trials], campaign.space, campaign.objectives)
    outputs.write_table(grid, output)
