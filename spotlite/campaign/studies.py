"""Opens a campaign's studies, and runs them."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spotlite.campaign.command import Command
from spotlite.campaign.config import Arm, Campaign, blame
from spotlite.campaign.function import Function
from spotlite.campaign.schema import TableEntry
from spotlite.errors import ConfigError, ExecutorError
from spotlite.loop import Optimizer, Result, tables
from spotlite.loop.optimizer import dispatcher_of
from spotlite.loop.running.limits import Limits
from spotlite.loop.running.run import run
from spotlite.loop.storage.sqlite import Storage
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.study import Study
from spotlite.loop.workers import Task, choose_workers

#: Seconds to wait for a Dask scheduler to answer.
CONNECTING = 15


def open_optimizer(campaign: Campaign, arm: Arm) -> Optimizer:
    """Create or resume a study, and give it the initial points or results that it lacks."""
    settings, initial, earlier = arm.settings, arm.settings.initial, []
    if isinstance(initial, TableEntry):
        with blame(campaign.path, "run.initial"):
            goal = campaign.goal.named(initial.value, "value")
            earlier = read_table(campaign, campaign.folder / initial.table, goal, initial.sheet)
        initial = None
    with blame(campaign.path):
        optimizer = Optimizer(
            campaign.space.variables,
            direction=campaign.config.objective.direction,
            name=campaign.config.objective.name,
            constraints=campaign.config.run.constraints,
            noisy=settings.noisy,
            seed=arm.seed,
            storage=arm.study,
            initial=initial,
            n_init=settings.n_init,
            design=settings.design,
            acquisition=settings.acquisition,
        )
    with (study := dispatcher_of(optimizer).study).transaction(write=bool(earlier)):
        study.warn_if_outside(tables.add_once(study, earlier))
    return optimizer


def read_table(campaign: Campaign, path: Any, goal: Any, sheet: str | None) -> list[tables.Entry]:
    """Like `tables.read`, for which a file that is not there is bad input too."""
    try:
        return tables.read(path, campaign.space, goal, sheet)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None


def peek(campaign: Campaign, arm: Arm) -> Result:
    """A study as it stands, which is empty before its first run. Nothing is written."""
    started = arm.study.exists() and arm.study.stat().st_size > 0
    study = Study(campaign.space, campaign.goal_of(arm), Storage(arm.study) if started else None)
    with study.transaction(write=False):
        return Result(Snapshot(study))


def check_runnable(campaign: Campaign, arms: list[Arm]) -> None:
    """Find what would stop a later study now, and not after the first has run for days."""
    objective = campaign.config.objective
    if objective.function is None and objective.command is None:
        raise ConfigError(
            f"{campaign.path}: objective: there is no function or command to run; "
            "for experiments by hand, use spotlite ask and spotlite tell"
        )
    for arm in {arm.variant: arm for arm in arms}.values():
        with blame(campaign.path, f"variants.{arm.variant}" if arm.variant else "run"):
            _limits(arm).check(campaign.space, campaign.goal_of(arm))
        _task(campaign, arm)


def run_arm(campaign: Campaign, arm: Arm) -> Result:
    """Run or resume one study."""
    settings, task = arm.settings, _task(campaign, arm)
    with _executor(campaign, settings.scheduler) as executor:
        workers = choose_workers(task, settings.n_jobs, executor, settings.timeout)
        return run(open_optimizer(campaign, arm), workers, _limits(arm), settings.progress)


def _limits(arm: Arm) -> Limits:
    return Limits(arm.settings.max_evals, arm.settings.max_time, arm.settings.target)


def _task(campaign: Campaign, arm: Arm) -> Task:
    objective = campaign.config.objective
    if objective.command is None:
        with blame(campaign.path, "objective.function"):
            return Function(objective.function or "", campaign.folder)
    command = Command(
        tuple(objective.command), campaign.space, campaign.folder, arm.folder / "trials"
    )
    with blame(campaign.path, "objective.command"):
        command.check(local=arm.settings.scheduler is None)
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
        with blame(campaign.path, "run.scheduler"):
            client = Client(address, timeout=CONNECTING, set_as_default=False)
    except OSError as error:
        raise ExecutorError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for the first worker of {address}.", file=sys.stderr)
            client.wait_for_workers(1)
        yield client.get_executor()
