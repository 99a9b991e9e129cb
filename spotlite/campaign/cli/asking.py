"""The command that writes a plan of experiments."""

from typing import Annotated, Any

import typer

from spotlite._checks import blaming, did_you_mean
from spotlite.campaign.cli import outputs
from spotlite.campaign.cli.shared import (
    Seed,
    Source,
    TableOutput,
    Variant,
    open_study,
    say,
    trial_ids,
)
from spotlite.campaign.stored import StoredCampaign, open_campaign
from spotlite.errors import ConfigError
from spotlite.loop import Engine, Record, tables
from spotlite.loop.tables.reading.level_matching import read_level
from spotlite.sheets.cell_values import read_number
from spotlite.space import Space, Variable
from spotlite.space.held import check_fixed
from spotlite.space.levels import Levels
from spotlite.space.rounding import round_point


def ask(
    config: Source,
    n: Annotated[int, typer.Option("-n", metavar="N", min=1, help="How many experiments.")] = 1,
    output: TableOutput = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="List the trials that wait for a result, and no new.")
    ] = False,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A variable that has this value in all of them."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add what is predicted for each, and its purpose.")
    ] = False,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    campaign = open_campaign(config)
    spec = campaign.spec(variant, seed)
    outputs.check_table(campaign, output)
    if fix and pending:
        raise ConfigError("--fix is for new experiments, so leave it out with --pending")
    fixed = _fixed(campaign.space, fix or [])
    if spec.settings.fidelity in fixed:
        raise ConfigError(f"--fix: the search chooses the fidelity {spec.settings.fidelity!r}")
    engine = open_study(campaign, spec)
    study = engine.study
    with study.transaction():  # if the plan cannot be written, nothing was asked
        outputs.make_room(campaign, output, [snapshot := engine.snapshot()])
        records = _waiting(engine) if pending else engine.ask(n, owner=None, fixed=fixed)
        measured = study.data.constraints() or 0
        costs = study.data.has_costs or study.objectives.fidelity is not None
        plan = tables.as_plan(records, campaign.space, campaign.objectives, measured, costs)
        if explain:
            from spotlite.report import predictions  # slow to import

            plan |= predictions.explain(snapshot, records, besides=plan)
        outputs.write_plan(campaign, plan, output)
    if not pending and len(records) < n:
        held = " with the fixed or shared values" * bool(fixed or spec.settings.shared)
        source = "pool" if study.candidates else "space"
        say(f"The {source} has only {len(records)} points left{held}.")
    if not pending and (earlier := len(study.data.waiting) - len(records)):
        say(f"Earlier trials that are still pending: {earlier} in all. --pending lists them too.")
    if isinstance(campaign, StoredCampaign) and not (campaign.problem.is_whole or pending):
        say("warning: this study's format stores no constraints. If it had any, use its config.")
    if output:
        say(f"Wrote {trial_ids(records)} to {output}. Fill in the results, and then:")
        say(f"  spotlite tell {campaign.path} {output}")


def _fixed(space: Space, texts: list[str]) -> dict[str, Any]:
    """The values of ``--fix``, which are read like the cells of a table."""
    fixed: dict[str, Any] = {}
    try:
        for text in texts:
            names = (name for name in space.variables if text.startswith(f"{name}="))
            name = max(names, key=len, default=text.partition("=")[0].strip())
            if "=" not in text or name in fixed:
                raise ValueError(f"give each variable once, as NAME=VALUE, got {text!r}")
            if name not in space.variables:
                raise ValueError(f"unknown variable {name!r}{did_you_mean(name, space.variables)}")
            with blaming(f"variable {name!r}"):
                fixed[name] = _value(space.variables[name], text[text.index("=", len(name)) + 1 :])
        check_fixed(space, fixed)
    except (TypeError, ValueError) as error:
        raise ConfigError(f"--fix: {str(error).removeprefix('fixed: ')}") from None
    return fixed


def _value(variable: Variable, text: str) -> Any:
    if isinstance(variable, Levels):
        return variable.value(read_level(variable, True, text, set()))
    return read_number(text, set())


def _waiting(engine: Engine) -> list[Record]:
    """The pending trials. Those that a script asked for have all digits, so they are rounded."""
    space, records = engine.study.space, engine.study.data.waiting
    if engine.study.candidates:  # a pool's rows keep the digits of its table
        return list(records)
    return [
        record._replace(point=round_point(space, record.point))
        if record.is_open
        and any(isinstance(code, float) and float(f"{code:.12g}") != code for code in record.point)
        else record
        for record in records
    ]
