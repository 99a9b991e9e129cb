"""The commands that record the results of experiments that people run, and correct them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign import studies
from spotlite.campaign.cli import shared
from spotlite.campaign.cli.shared import Seed, Sheet, Source, Variant, open_study, say, trial_ids
from spotlite.campaign.config import config_errors
from spotlite.campaign.stored import open_campaign
from spotlite.errors import ConfigError
from spotlite.loop import Engine, Outcome, stored_earlier_codes, tables
from spotlite.sheets.cell_values import read_constraint, read_number

Trials = Annotated[list[int], typer.Argument(metavar="TRIAL", help="The trials' ids.")]


def tell(
    config: Source,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or XLSX file.")],
    value: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="The results' column, if not the objective's name."),
    ] = None,
    sheet: Sheet = None,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    campaign = open_campaign(config)
    spec = campaign.spec(variant, seed)
    with config_errors(campaign.path):
        objectives = campaign.objectives.named(value or None, "--value")
    fallback = stored_earlier_codes(spec.location, campaign.space)
    entries = studies.read_table(campaign, file, objectives, sheet, fallback, by_id=True)
    try:
        study = open_study(campaign, spec).study
    except ConfigError as error:
        if not spec.settings.candidates:
            raise
        study = studies.open_engine(campaign, spec, with_pool=False).study  # it may be used up
        say(f"warning: {error}. The results are recorded without the pool.")
    with study.transaction():
        merger = tables.merge(study, entries)
    study.warn_if_outside(new := [*merger.told, *merger.added])
    say(f"Recorded {trial_ids(new)}." if new else "There is no new result.")
    for records, text in (
        (merger.changed, "With settings other than those asked for"),
        ([record for record in new if record.state == "failed"], "Failed"),
        (list(study.data.partial.values()), "With some results still to come"),
        (list(study.data.pending.values()), "Still pending"),
    ):
        if records:
            say(f"{text}: {trial_ids(records)}.")
    if merger.known:
        say(f"Passed over {merger.known} row{'s' * (merger.known > 1)} that the study had already.")


def amend(
    config: Source,
    trial: Annotated[int, typer.Argument(metavar="TRIAL", help="The trial's id.")],
    value: Annotated[
        list[str],
        typer.Argument(metavar="VALUE", help="The right result, NAME=VALUE, or 'failed'."),
    ],
    constraint: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUE", help="Each measured constraint, if those change too."),
    ] = None,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    with _correcting(config, variant, seed) as engine:
        old = engine.find(trial)
        measured = [read_constraint(text, set()) for text in constraint or ()]
        values, kept = _values(value), old.outcome or Outcome(None)
        is_whole = isinstance(values, list) and len(kept.variances) == len(values)
        variance = kept.variance if is_whole else None
        told = Outcome(values, variance=variance, constraints=measured or kept.constraints)
        new = engine.amend(trial, replace(told, gradient=kept.gradient, info=kept.info))
    before, after = (
        each.outcome.value if each.outcome and each.values and each.has_run else each.state
        for each in (old, new)
    )
    say(f"Trial {trial}: {before} is now {after}.")


def discard(config: Source, trials: Trials, variant: Variant = None, seed: Seed = None) -> None:
    with _correcting(config, variant, seed) as engine:
        discarded = [engine.discard(trial) for trial in trials]
    say(f"Discarded {trial_ids(discarded)}.")


def retry(
    config: Source,
    trials: Annotated[
        list[int] | None, typer.Argument(metavar="TRIAL", help="The trials' ids.")
    ] = None,
    failed: Annotated[bool, typer.Option("--failed", help="All that have failed.")] = False,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    if not (trials or failed):
        raise ConfigError("name the trials to retry, or give --failed")
    with _correcting(config, variant, seed) as engine:
        study = engine.study
        failures = (record for record in study.trials if record.state == "failed")
        lost = [r.id for r in failures if not study.space.outside(study.data.set_point(r))]
        numbers = dict.fromkeys([*(trials or ()), *(lost if failed else ())])
        queued = [engine.retry(trial) for trial in numbers]
    say(f"Queued {trial_ids(queued)}.")


def _values(texts: list[str]) -> list[float] | dict[str, float]:
    """A result from the command line: a number for each objective, or some of them by name."""
    names, _, cells = zip(*(text.rpartition("=") for text in texts), strict=True)
    numbers = [read_number("nan" if cell == "failed" else cell, set()) for cell in cells]
    if any(names) and not all(names):
        raise ValueError("give all values as NAME=VALUE, or none")
    return dict(zip(names, numbers, strict=True)) if all(names) else numbers


@contextmanager
def _correcting(config: str, variant: str | None, seed: int | None) -> Iterator[Engine]:
    """Open the study in one transaction, so that all corrections are made or none."""
    campaign = open_campaign(config)
    shared.require_study(campaign, [spec := campaign.spec(variant, seed)])
    engine = studies.open_engine(campaign, spec, with_pool=False)
    with config_errors(campaign.path), engine.study.transaction():
        yield engine
