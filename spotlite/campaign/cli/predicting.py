"""The command that predicts the results of experiments that have not been run."""

from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign import preview
from spotlite.campaign.cli import outputs
from spotlite.campaign.cli.shared import Seed, Sheet, Source, TableOutput, Variant, say
from spotlite.campaign.config import Campaign, StudySpec
from spotlite.campaign.stored import open_campaign
from spotlite.campaign.summary import shown
from spotlite.errors import ConfigError
from spotlite.loop import Snapshot
from spotlite.loop.tables.reading.query_reader import Queries, read_queries


def predict(
    config: Source,
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A CSV, TSV or XLSX file of settings.")
    ],
    output: TableOutput = None,
    sheet: Sheet = None,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    from spotlite.report import predictions  # slow to import, and no other command needs it

    campaign = open_campaign(config)
    spec = campaign.spec(variant, seed)
    outputs.check_table(campaign, output)
    snapshot = preview.with_initial_results(campaign, spec)
    queries = read_queries(
        table, campaign.space, campaign.objectives, sheet, snapshot.earlier_codes
    )
    if output is not None:
        _check_replaceable(campaign, output, table, queries)
    predictor = predictions.Predictor(snapshot)
    if not predictor.objectives:
        raise ConfigError(
            f"{campaign.path}: there is no model yet: {_lack_of_results(spec, snapshot)}"
        )
    columns = predictions.predict(predictor, queries.points, besides=queries.columns)
    outputs.write_table(queries.columns | columns, output)

    if rows := queries.passed_over:
        listed = ", ".join(map(str, rows[:12])) + ", …" * (len(rows) > 12)
        say(f"Passed over row{'s' * (len(rows) > 1)} {listed}, without settings.")
    usual = predictions.prediction_names(campaign.space, campaign.objectives, predictor.constraints)
    if renamed := [name for name, plain in zip(columns, usual, strict=True) if name != plain]:
        say(f"The table's own columns keep their names. New are {', '.join(map(repr, renamed))}.")
    models = {each.name: each for each in predictor.objectives}
    for name in campaign.objectives.names:
        if name in models:
            say(models[name].trust.sentence(name, campaign.units.get(name, "")))
        else:
            say(f"There is no model of {name} yet: it needs three results that are not all equal.")
    if snapshot.counts["pruned"]:
        say("Pruned trials have no result, so predictions for settings like theirs are too good.")
    if output:
        count = len(queries.points)
        say(f"Wrote predictions for {count} row{'s' * (count > 1)} to {output}.")


def _check_replaceable(campaign: Campaign, output: Path, table: Path, queries: Queries) -> None:
    from spotlite.campaign.earlier_predictions import obstacle  # it imports the report too

    if not (output.is_file() and output.stat().st_size):
        return
    if output.samefile(table):
        raise ConfigError(f"--output: {output} is the table itself: name another file")
    if reason := obstacle(campaign, output, queries):
        raise ConfigError(f"--output: {output} {reason}: remove it, or name another file")


def _lack_of_results(spec: StudySpec, snapshot: Snapshot) -> str:
    needed = "predictions need three results that are not all equal"
    if not (spec.location.exists() or snapshot.log):
        return f"{needed}, and there is no study at {shown(spec.location)}"
    told = [record for record in snapshot.records if record.has_run and record.values]
    count, points = len(told), len({record.point for record in told})
    repeats = f", at {points} point{'s' * (points > 1)}" * (points < count)
    return f"{needed}, and the study has {count or 'none'}{repeats}"
