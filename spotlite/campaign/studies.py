"""Opens a campaign's studies, and runs them."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spotlite.campaign.command import Command
from spotlite.campaign.config import Campaign, StudySpec, config_errors
from spotlite.campaign.function import Function
from spotlite.campaign.schema import TableEntry
from spotlite.errors import ConfigError, ExecutorError
from spotlite.loop import (
    Engine,
    Limits,
    Snapshot,
    Task,
    choose_workers,
    run,
    tables,
)

#: Seconds to wait for a Dask scheduler to answer.
CONNECTING = 15


def open_engine(campaign: Campaign, spec: StudySpec) -> Engine:
    """Create or resume a study, and give it the initial points or results that it lacks."""
    settings, initial, earlier = spec.settings, spec.settings.initial, []
    if isinstance(initial, TableEntry):
        with config_errors(campaign.path, "run.initial"):
            objectives = campaign.objectives.named(initial.value, "value")
            earlier = read_table(
                campaign, campaign.folder / initial.table, objectives, initial.sheet
            )
        initial = None
    with config_errors(campaign.path):
        engine = Engine(
            campaign.space.variables,
            direction=campaign.config.objective.direction,
            name=campaign.config.objective.name,
            constraints=campaign.config.run.constraints,
            noisy=settings.noisy,
            seed=spec.seed,
            storage=spec.study,
            initial=initial,
            n_init=settings.n_init,
            design=settings.design,
            acquisition=settings.acquisition,
        )
    with (study := engine.study).transaction(write=bool(earlier)):
        study.warn_if_outside(tables.add_once(study, earlier))
    return engine


def read_table(
    campaign: Campaign, path: Any, objectives: Any, sheet: str | None
) -> list[tables.Entry]:
    """Like `tables.read`, for which a file that is not there is bad input too."""
    try:
        return tables.read(path, campaign.space, objectives, sheet)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None


def read_snapshot(campaign: Campaign, spec: StudySpec) -> Snapshot:
    """A study as it stands, which is empty before its first run. Nothing is written."""
    return Snapshot.read(spec.study, campaign.space, campaign.objectives_of(spec))


def check_runnable(campaign: Campaign, specs: list[StudySpec]) -> None:
    """Find what would stop a later study now, and not after the first has run for days."""
    objective = campaign.config.objective
    if objective.function is None and objective.command is None:
        raise ConfigError(
            f"{campaign.path}: objective: there is no function or command to run; "
            "for experiments by hand, use spotlite ask and spotlite tell"
        )
    for spec in {spec.variant: spec for spec in specs}.values():
        with config_errors(campaign.path, f"variants.{spec.variant}" if spec.variant else "run"):
            _limits(spec).check(campaign.space, campaign.objectives_of(spec))
        _task(campaign, spec)


def run_study(campaign: Campaign, spec: StudySpec) -> Snapshot:
    """Run or resume one study."""
    settings, task = spec.settings, _task(campaign, spec)
    with _executor(campaign, settings.scheduler) as executor:
        workers = choose_workers(task, settings.n_jobs, executor, settings.timeout)
        return run(open_engine(campaign, spec), workers, _limits(spec), settings.progress)


def _limits(spec: StudySpec) -> Limits:
    return Limits(spec.settings.max_evals, spec.settings.max_time, spec.settings.target)


def _task(campaign: Campaign, spec: StudySpec) -> Task:
    objective = campaign.config.objective
    if objective.command is None:
        with config_errors(campaign.path, "objective.function"):
            return Function(objective.function or "", campaign.folder)
    command = Command(
        tuple(objective.command), campaign.space, campaign.folder, spec.folder / "trials"
    )
    with config_errors(campaign.path, "objective.command"):
        command.check(local=spec.settings.scheduler is None)
    return command


@contextmanager
def _executor(campaign: Campaign, address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError(
            f"{campaign.path}: run.scheduler: this needs Dask; install spotlite's dask extra, "
            'as with pip install ".[dask]" in its folder'
        ) from None
    try:
        with config_errors(campaign.path, "run.scheduler"):
            client = Client(address, timeout=CONNECTING, set_as_default=False)
    except OSError as error:
        raise ExecutorError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for the first worker of {address}.", file=sys.stderr)
            client.wait_for_workers(1)
        yield client.get_executor()
