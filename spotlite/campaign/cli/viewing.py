"""The commands that only read a campaign's studies, and so work while it runs."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from spotlite.campaign import studies, summary
from spotlite.campaign.cli import outputs, shared
from spotlite.campaign.cli.shared import ConfigPath, Seed, TableOutput, Variant
from spotlite.campaign.config import load
from spotlite.loop import tables
from spotlite.loop.result import snapshot_of


def status(
    config: ConfigPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    """Count the trials, and show the best."""
    campaign = load(config)
    results = [(arm, studies.peek(campaign, arm)) for arm in campaign.arms(variant, seed)]
    if not any(arm.study.exists() for arm, _ in results):
        shared.say(f"There is no study at {summary.shown(results[0][0].study)} yet.")
    if as_json:
        data = [summary.as_data(*pair) for pair in results]
        whole = {"studies": data} if campaign.compares else data[0]
        print(json.dumps(whole, indent=2, default=str))
    elif len(results) == 1:
        print(summary.as_text(*results[0]))
    else:
        print(*(summary.as_line(*pair) for pair in results), sep="\n")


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
    shared.require_study(campaign, arms := campaign.arms(variant, seed))
    outputs.check_report(campaign, output)
    results = [(arm, studies.peek(campaign, arm)) for arm in arms]
    print(summary.shown(summary.leave_report(campaign, results, output)))


def export(
    config: ConfigPath, output: TableOutput = None, variant: Variant = None, seed: Seed = None
) -> None:
    """Print all trials as CSV."""
    campaign = load(config)
    shared.require_study(campaign, arms := campaign.arms(variant, seed))
    outputs.check_table(campaign, output)
    snapshots = [(arm, snapshot_of(studies.peek(campaign, arm))) for arm in arms]
    outputs.make_room(campaign, output, [snapshot for _, snapshot in snapshots])
    trials = [(arm, record) for arm, snapshot in snapshots for record in snapshot.records]
    grid: dict[str, list[Any]] = {}
    for name in ("variant", "seed") if campaign.compares else ():
        column = tables.Layout(campaign.space, campaign.goal).extra(name)
        grid[column] = [getattr(arm, name) for arm, _ in trials]
    grid |= tables.as_grid([record for _, record in trials], campaign.space, campaign.goal)
    outputs.write_table(grid, output)
