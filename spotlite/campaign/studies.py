"""Opens a campaign's studies, and runs them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from spotlite.campaign.command import Command, vacate_folder
from spotlite.campaign.config import Campaign, StudySpec, config_errors
from spotlite.campaign.function import Function
from spotlite.campaign.schema import TableEntry
from spotlite.campaign.stored import StoredCampaign
from spotlite.errors import ConfigError, ExecutorError
from spotlite.loop import (
    Engine,
    Limits,
    Objectives,
    RelatedFile,
    Snapshot,
    Task,
    check_one_at_a_time,
    choose_workers,
    is_url,
    repeated,
    restore,
    run,
    stored_earlier_codes,
    tables,
)

#: Seconds to wait for a Dask scheduler to answer.
CONNECTING = 15


def open_engine(campaign: Campaign, spec: StudySpec, with_pool: bool = True) -> Engine:
    """Create or resume a study, and give it the initial points or results that it lacks."""
    if isinstance(campaign, StoredCampaign):
        return restore(spec.location, campaign.problem, with_pool=with_pool)
    pool = spec.settings.candidates if with_pool else None
    settings, initial, earlier = spec.settings, spec.settings.initial, []
    if isinstance(initial, TableEntry):
        with config_errors(campaign.path, "run.initial"):
            objectives = campaign.objectives.named(initial.value, "value")
            path = campaign.file(initial.table)
            fallback = campaign.space.default_codes | stored_earlier_codes(
                spec.location, campaign.space
            )
            earlier = read_table(campaign, path, objectives, initial.sheet, fallback)
        initial = None
    with config_errors(campaign.path):
        engine = Engine(
            campaign.space.variables,
            direction=campaign.objectives.directions,
            name=campaign.config.objective.name,
            constraints=campaign.config.run.constraints,
            noisy=settings.noisy,
            seed=spec.seed,
            storage=spec.location,
            initial=initial,
            n_init=settings.n_init,
            design=settings.design,
            acquisition=settings.acquisition,
            fidelity=settings.fidelity,
            prune=settings.prune,
            related=settings.related and [_related(campaign, each) for each in settings.related],
            candidates=pool and campaign.file(pool),
            shared=settings.shared,
        )
    if campaign.units:
        engine.study.declare({"units": campaign.units})
    if spec.settings.candidates and not with_pool:
        engine.study.withdraw("problem")  # which would say that it has no pool
    if campaign.config.objective.command:
        engine.study.on_new_trial = partial(vacate_folder, spec.folder / "trials")
    _add_earlier(engine, earlier)
    return engine


@repeated
def _add_earlier(engine: Engine, earlier: list[tables.Entry]) -> None:
    with (study := engine.study).transaction(write=bool(earlier)):
        study.warn_if_outside(tables.add_once(study, earlier))


def _related(campaign: Campaign, entry: TableEntry) -> RelatedFile:
    return RelatedFile(entry.table, campaign.file(entry.table), entry.value, entry.sheet)


def read_table(
    campaign: Campaign,
    path: Path,
    objectives: Objectives,
    sheet: str | None,
    fallback: dict[str, float],
    by_id: bool = False,
) -> list[tables.Entry]:
    """Like `tables.read`, but a file that cannot be opened raises `ConfigError`."""
    try:
        return tables.read(path, campaign.space, objectives, sheet, fallback, by_id)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None


def check_runnable(campaign: Campaign, specs: list[StudySpec]) -> None:
    """Check every study's settings now, so that a mistake does not surface days into the run."""
    objective = campaign.config.objective
    if objective.function is None and objective.command is None:
        raise ConfigError(
            f"{campaign.path}: objective: there is no function or command to run; "
            "for experiments by hand, use spotlite ask and spotlite tell"
        )
    for spec in {spec.variant: spec for spec in specs}.values():
        with config_errors(campaign.path, f"variants.{spec.variant}" if spec.variant else "run"):
            _limits(spec).check(
                campaign.space, campaign.objectives_of(spec), bool(spec.settings.candidates)
            )
            _check_files(campaign, spec)
            check_one_at_a_time(spec.settings.shared, spec.settings.n_jobs, spec.settings.scheduler)
            if spec.settings.max_steps and objective.command and not objective.steps:
                raise ValueError("max_steps needs a command that tells steps: set objective.steps")
        _task(campaign, spec)


def run_study(campaign: Campaign, spec: StudySpec) -> Snapshot:
    settings, task = spec.settings, _task(campaign, spec)
    with _executor(campaign, settings.scheduler) as executor:
        workers = choose_workers(task, settings.n_jobs, executor, settings.timeout)
        return run(open_engine(campaign, spec), workers, _limits(spec), settings.progress and "log")


def _check_files(campaign: Campaign, spec: StudySpec) -> None:
    """A study that has begun has its own copy of the related ones."""
    related = [] if spec.location.exists() else [each.table for each in spec.settings.related or ()]
    for path in filter(None, (spec.settings.candidates, *related)):
        if not (is_url(path) or campaign.file(path).exists()):
            raise ValueError(f"there is no file {campaign.file(path)}")


def _limits(spec: StudySpec) -> Limits:
    keys = {"max_evals", "max_time", "max_steps", "max_cost", "target"}
    return Limits(**spec.settings.model_dump(include=keys))


def _task(campaign: Campaign, spec: StudySpec) -> Task:
    objective = campaign.config.objective
    if objective.command is None:
        with config_errors(campaign.path, "objective.function"):
            return Function(objective.function or "", campaign.folder)
    arguments, trials = tuple(objective.command), spec.folder / "trials"
    command = Command(arguments, campaign.space, campaign.folder, trials, objective.steps)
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
