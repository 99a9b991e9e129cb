"""The commands that only read a campaign's studies, and so work while it runs."""

from pathlib import Path
from typing import Annotated, Any

import typer

from spotlite.campaign import summary
from spotlite.campaign.cli import outputs, shared
from spotlite.campaign.cli.shared import Seed, Source, TableOutput, Variant
from spotlite.campaign.stored import open_campaign
from spotlite.loop import tables


def report(
    config: Source,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here, not beside the study."),
    ] = None,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    campaign = open_campaign(config)
    shared.require_study(campaign, specs := campaign.specs(variant, seed))
    outputs.check_report(campaign, output)
    snapshots = campaign.snapshots(specs)
    print(summary.shown(summary.write_report(campaign, snapshots, output)))


def export(
    config: Source, output: TableOutput = None, variant: Variant = None, seed: Seed = None
) -> None:
    campaign = open_campaign(config)
    shared.require_study(campaign, specs := campaign.specs(variant, seed))
    outputs.check_table(campaign, output)
    snapshots = campaign.snapshots(specs)
    outputs.make_room(campaign, output, [snapshot for _, snapshot in snapshots])
    trials = [(spec, record) for spec, snapshot in snapshots for record in snapshot.records]
    grid: dict[str, list[Any]] = {}
    for name in ("variant", "seed") if campaign.compares else ():
        column = tables.Layout(campaign.space, campaign.objectives).extra(name)
        grid[column] = [getattr(spec, name) for spec, _ in trials]
    grid |= tables.as_grid([record for _, record in trials], campaign.space, campaign.objectives)
    outputs.write_table(grid, output)
