"""A lab's round: ask for a plan, tell results and amend them. Call these in a transaction.

Results use optimistic locking. Each names the version of the trial that the person saw, and is
refused if the trial has changed since.
"""

from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus
from itertools import zip_longest
from typing import Any

from spotlite.dashboard.forms import PlanForm, ResultForm
from spotlite.dashboard.refusal import Refusal
from spotlite.dashboard.replica import Replica
from spotlite.loop import Engine, Outcome, Record, tables
from spotlite.loop.study import partial
from spotlite.sheets.cell_values import is_blank
from spotlite.space import measured


def ask(engine: Engine, form: PlanForm) -> dict[str, Any]:
    if engine.obstacle:
        raise Refusal(engine.obstacle, HTTPStatus.CONFLICT)
    records = engine.ask(form.n, owner=None, fixed=form.fixed_values(engine.study.space))
    warnings = [f"Only {len(records)} were left to try."] * (len(records) < form.n)
    if "constraints" not in engine.study.note("problem"):
        warnings.append("This study's format stores no constraints. If it had any, use its config.")
    return {"trials": [record.id for record in records], "warning": " ".join(warnings) or None}


def tell(engine: Engine, form: ResultForm) -> dict[str, Any]:
    record, running = _as_seen(engine, form), engine.claims.running()
    if record.state != "pending":
        message = f"trial {record.id} is already {record.state}: amend it to change that"
        raise Refusal(message, HTTPStatus.CONFLICT)
    if form.failure:
        told = _failed(record, form)
    else:
        told = partial.with_result(record, form.outcome(), engine.study.objectives)
    answer = _write(engine, told.timed(), form)
    if engine.claims.running() < running:  # the transaction is rolled back
        raise Refusal(f"a run is evaluating trial {record.id}", HTTPStatus.CONFLICT)
    return answer


def amend(engine: Engine, form: ResultForm) -> dict[str, Any]:
    """What the form leaves blank stays as it is."""
    record = _as_seen(engine, form)
    if record.is_open:
        raise Refusal(f"trial {record.id} has no result to amend yet", HTTPStatus.CONFLICT)
    if form.failure:
        return _write(engine, _failed(record, form), form)
    earlier = record.outcome.constraints if record.outcome else ()
    pairs = zip_longest(form.constraints, earlier[: len(form.constraints)])
    form = form.model_copy(
        update={"constraints": [old if is_blank(new) else new for new, old in pairs]}
    )
    if all(map(is_blank, form.values.values())):  # only its other fields are corrected
        outcome = replace(record.outcome or Outcome(None), cost=_cost(record, form))
        outcome = replace(outcome, constraints=form.told_constraints or earlier)
        return _write(engine, record._replace(outcome=outcome), form)
    outcome = replace(form.outcome(), cost=_cost(record, form))
    return _write(engine, partial.amended(record, outcome, engine.study.objectives), form)


def plan_workbook(replica: Replica, trials: Sequence[int]) -> bytes:
    """The plan of these trials as far as they are pending, or by default of all pending ones."""
    study, wanted = replica.study, set(trials)
    records = [record for record in study.data.waiting if not wanted or record.id in wanted]
    costs = study.data.has_costs or study.objectives.fidelity is not None
    goal = study.space, study.objectives
    plan = tables.as_plan(records, *goal, study.data.constraints() or 0, costs)
    return tables.as_plan_workbook(plan, tables.Layout(*goal), replica.source.units)


def _as_seen(engine: Engine, form: ResultForm) -> Record:
    record = engine.find(form.trial)
    if form.version != _version(engine, record):
        names = engine.study.objectives.names
        told = partial.told(record, engine.study.objectives).value if record.values else {}
        values = "".join(f", {name} = {told[name]:.10g}" for name in names if name in told)
        raise Refusal(
            f"someone else has entered or changed trial {record.id} meanwhile "
            f"(now {record.state}{values}). Nothing was overwritten",
            HTTPStatus.CONFLICT,
        )
    return record


def _version(engine: Engine, record: Record) -> int:
    return sum(entry.id == record.id for entry in engine.study.log)


def _cost(record: Record, form: ResultForm) -> float | None:
    told = form.told_cost
    return record.outcome.cost if told is None and record.outcome else told


def _failed(record: Record, form: ResultForm) -> Record:
    """A failed experiment keeps its cost, its notes and a partial result."""
    if record.is_partial:
        return record.with_failure(form.failure)
    cost, info = _cost(record, form), record.outcome.info if record.outcome else None
    rest = None if cost is None and info is None else Outcome(None, cost=cost, info=info)
    return record.with_failure(form.failure)._replace(outcome=rest)


def _write(engine: Engine, record: Record, form: ResultForm) -> dict[str, Any]:
    space = engine.study.space
    record = engine.study.write(record._replace(point=form.point(space, record.point)))
    outside = space.outside(record.point) and measured.truly_outside(space, record.point)
    warning = f"It lies outside {' and '.join(outside)}, so it cannot be the best."
    return {
        "trial": record.id,
        "state": record.state,
        "version": _version(engine, record),
        "warning": warning if outside else None,
    }
