"""The command that runs a campaign."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign import studies, summary
from spotlite.campaign.cli.shared import Seed, Variant, say
from spotlite.campaign.config import Campaign, StudySpec, load
from spotlite.campaign.stored import is_study
from spotlite.errors import ConfigError, SpotliteError
from spotlite.loop import Snapshot, StopSignals

INTERRUPTED = 130


def run(
    config: Annotated[str, typer.Argument(metavar="CONFIG", help="A TOML, YAML or JSON file.")],
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    if is_study(config):
        raise ConfigError("run needs a config, since a study does not store its objective")
    campaign = load(Path(config))
    specs = campaign.specs(variant, seed)
    studies.check_runnable(campaign, specs)
    with StopSignals(survive=True):  # SIGTERM and SIGHUP act as Ctrl-C, so a report is written
        _run(campaign, specs)


def _run(campaign: Campaign, specs: list[StudySpec]) -> None:
    snapshots: list[Snapshot] = []
    try:
        for spec in specs:
            if spec.location.exists():
                say(f"Resuming {summary.shown(spec.location)}.")
            snapshots.append(snapshot := studies.run_study(campaign, spec))
            print((summary.as_line if campaign.compares else summary.as_text)(spec, snapshot))
            if snapshot.reason == "interrupted":
                break
    except BaseException:
        with contextlib.suppress(SpotliteError):  # the first error is the one to show
            _report(campaign, specs, None)
        raise
    _report(campaign, specs, snapshots[0])
    if snapshots[-1].reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if any(snapshot.best is None or snapshot.reason == "stalled" for snapshot in snapshots):
        raise typer.Exit(1)


def _report(campaign: Campaign, specs: list[StudySpec], snapshot: Snapshot | None) -> None:
    if not any(spec.location.exists() for spec in specs):
        return
    if campaign.compares or snapshot is None:
        snapshots = campaign.snapshots(campaign.specs())
    else:
        snapshots = [(specs[0], snapshot)]
        print(f"Study:  {summary.shown(specs[0].location)}")
    print(f"Report: {summary.shown(summary.write_report(campaign, snapshots, None))}")
