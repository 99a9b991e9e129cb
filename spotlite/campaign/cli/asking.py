"""The command that writes a plan of experiments."""

from typing import Annotated

import typer

from spotlite.campaign.cli import outputs
from spotlite.campaign.cli.shared import (
    ConfigPath,
    Seed,
    TableOutput,
    Variant,
    open_study,
    say,
    trial_ids,
)
from spotlite.campaign.config import load
from spotlite.loop import Engine, Record, tables
from spotlite.space.rounding import round_point


def ask(
    config: ConfigPath,
    n: Annotated[int, typer.Option("-n", metavar="N", min=1, help="How many experiments.")] = 1,
    output: TableOutput = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="List the trials that wait for a result, and no new.")
    ] = False,
    variant: Variant = None,
    seed: Seed = None,
) -> None:
    """Print the next experiments as CSV, with a blank column for their results."""
    campaign = load(config)
    spec = campaign.spec(variant, seed)
    outputs.check_table(campaign, output)
    engine = open_study(campaign, spec)
    study = engine.study
    with study.transaction():  # if the plan cannot be written, nothing was asked
        outputs.make_room(campaign, output, [engine.snapshot()])
        records = _waiting(engine) if pending else engine.ask(n, owner=None)
        measured = study.data.constraints() or 0
        costs = study.data.has_costs or study.objectives.fidelity is not None
        plan = tables.as_plan(records, campaign.space, campaign.objectives, measured, costs)
        outputs.write_plan(campaign, plan, output)
    if not pending and len(records) < n:
        say(f"The {'pool' if study.candidates else 'space'} has only {len(records)} points left.")
    if not pending and (earlier := len(study.data.pending) - len(records)):
        say(f"Earlier trials that are still pending: {earlier} in all. --pending lists them too.")
    if output:
        say(f"Wrote {trial_ids(records)} to {output}. Fill in the results, and then:")
        say(f"  spotlite tell {config} {output}")


def _waiting(engine: Engine) -> list[Record]:
    """The pending trials. Those that a script asked for have all digits, so they are rounded."""
    space, records = engine.study.space, engine.study.data.pending.values()
    if engine.study.candidates:  # a pool's rows keep the digits of its table
        return list(records)
    return [
        record._replace(point=round_point(space, record.point))
        if any(isinstance(code, float) and float(f"{code:.12g}") != code for code in record.point)
        else record
        for record in records
    ]
