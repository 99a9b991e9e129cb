"""The commands that set up a campaign and run it."""

import contextlib
import json
import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign import studies, summary
from spotlite.campaign.cli.shared import ConfigPath, Seed, Variant, say
from spotlite.campaign.config import Campaign, StudySpec, load
from spotlite.campaign.formats import FORMATS
from spotlite.errors import ConfigError, SpotliteError, StorageError
from spotlite.loop import Snapshot, StopSignals

INTERRUPTED = 130


def init(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A .toml, .yaml or .json file, or a folder.")
    ] = Path("spotlite.toml"),
) -> None:
    """Write a commented config and an objective, which run as they are."""
    if config.is_dir() or not config.suffix:
        config /= "spotlite.toml"
    if (kind := FORMATS.get(config.suffix.lower())) is None:
        raise ConfigError(f"{config}: a config's name must end in one of {', '.join(FORMATS)}")
    if config.exists():
        raise ConfigError(f"{config} exists already: name another file")
    templates = resources.files("spotlite.campaign") / "templates"
    text = (templates / f"config.{'yaml' if kind == 'YAML' else 'toml'}").read_text("utf-8")
    source = (templates / "objective.py.txt").read_text("utf-8").encode()
    script = config.with_name("objective.py")
    while script.exists() and script.read_bytes() != source:  # the user's own
        script = script.with_stem(f"example_{script.stem}")
    text = text.replace("objective.py:", f"{script.name}:")
    if config.stem == "spotlite" and (folder := config.parent.name).strip("."):
        # By default, the configs of this name in two folders would share one study.
        output = json.dumps(f"runs/{folder}", ensure_ascii=False)
        text = re.sub(r'# (output ?[=:] )"?runs/example"?', lambda found: found[1] + output, text)
    if kind == "JSON":
        text = json.dumps(tomllib.loads(text), indent=2) + "\n"
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        script.write_bytes(source)
        config.write_text(text, encoding="utf-8")
    except OSError as error:
        raise StorageError(f"cannot write {error.filename}: {error.strerror}") from None
    say(f"Wrote {config} and {script}. Next: spotlite run {config}")


def run(config: ConfigPath, variant: Variant = None, seed: Seed = None) -> None:
    """Run a campaign, or resume it where it stopped."""
    campaign = load(config)
    specs = campaign.specs(variant, seed)
    studies.check_runnable(campaign, specs)
    with StopSignals(survive=True):  # SIGTERM and SIGHUP act as Ctrl-C, so a report is written
        _run(campaign, specs)


def _run(campaign: Campaign, specs: list[StudySpec]) -> None:
    snapshots: list[Snapshot] = []
    try:
        for spec in specs:
            if spec.study.exists():
                say(f"Resuming {summary.shown(spec.study)}.")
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
    if not any(spec.study.exists() for spec in specs):
        return
    if campaign.compares or snapshot is None:
        snapshots = studies.read_snapshots(campaign, campaign.specs())
    else:
        snapshots = [(specs[0], snapshot)]
        print(f"Study:  {summary.shown(specs[0].study)}")
    print(f"Report: {summary.shown(summary.write_report(campaign, snapshots, None))}")
