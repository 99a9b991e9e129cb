"""The command that sums up a study. It is run often, so it imports little."""

import json
from typing import Annotated

import typer

from spotlite.campaign import summary
from spotlite.campaign.cli import shared
from spotlite.campaign.cli.shared import Seed, Source, Variant
from spotlite.campaign.stored import open_campaign


def status(
    config: Source,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    campaign = open_campaign(config)
    snapshots = campaign.snapshots(campaign.specs(variant, seed))
    if not any(spec.location.exists() for spec, _ in snapshots):
        shared.say(f"There is no study at {summary.shown(snapshots[0][0].location)} yet.")
    if as_json:
        data = [summary.as_data(*pair) for pair in snapshots]
        whole = {"studies": data} if campaign.compares else data[0]
        print(json.dumps(whole, indent=2, default=str))
    elif len(snapshots) == 1:
        print(summary.as_text(*snapshots[0]))
    else:
        print(*(summary.as_line(*pair) for pair in snapshots), sep="\n")
