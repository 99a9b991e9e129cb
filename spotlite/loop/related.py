"""Reads the user's `related=`: study files, tables, results and Optuna studies."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spotlite._checks import blaming, is_frame
from spotlite.errors import RelatedStudyWarning, WrongStudy
from spotlite.loop.storage.base import Location
from spotlite.loop.storage.locations import is_url, locate
from spotlite.loop.storage.sqlite import is_database
from spotlite.loop.study import problem
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.outcome import Outcome
from spotlite.loop.study.related import RelatedStudy, sample_rows
from spotlite.loop.study.snapshot import HasSnapshot, Snapshot
from spotlite.loop.study.stored import stored_notes
from spotlite.loop.study.trial import FINISHED
from spotlite.loop.tables.reading.related_reader import RelatedTable
from spotlite.space import Space


class RelatedFile(NamedTuple):
    """A file with the options that a config can give."""

    name: str
    path: Path
    value: Sequence[str] | None = None
    sheet: str | None = None


class _RelatedUrl(NamedTuple):
    name: str  # without the password, since it is stored
    location: Location


class _Trials(NamedTuple):
    """The finished trials of another study, in its own terms."""

    params: Sequence[dict[str, Any]]  # in the form of `problem.dump_point`
    values: Sequence[Sequence[float]]  # empty for a trial without a feasible result
    objectives: Objectives
    cheap: Sequence[bool] = ()  # for each trial, whether it ran below the top fidelity


def read_related(
    related: Any, space: Space, objectives: Objectives, storage: Any
) -> list[RelatedStudy]:
    """A file that is gone is replaced by the copy in `storage`, with a warning."""
    single = isinstance(related, str | Mapping | RelatedFile) or is_frame(related)
    studies = []
    for position, source in enumerate(
        [related] if single or not isinstance(related, Iterable) else related
    ):
        name = f"related[{position}]"
        if is_url(url := source.name if isinstance(source, RelatedFile) else source):
            with blaming(name):
                source = _RelatedUrl(str(location := locate(url)), location)
            if not location.exists():
                studies.append(_stored_copy(source.name, position, storage, "study"))
                continue
        elif isinstance(source, str | os.PathLike):
            source = RelatedFile(os.fspath(source), Path(source).expanduser())
        name = source.name if isinstance(source, RelatedFile | _RelatedUrl) else name
        if isinstance(source, RelatedFile) and not source.path.exists():
            studies.append(_stored_copy(name, position, storage))
            continue
        try:
            trials = _read(source, name, space, objectives, storage)
        except OSError as error:
            raise ValueError(f"related: cannot read {name}: {error.strerror}") from None
        studies.append(_as_related(name, trials, space, objectives))
    return studies


def _read(source: Any, name: str, space: Space, objectives: Objectives, storage: Any) -> _Trials:
    if isinstance(source, HasSnapshot):
        snapshot = Snapshot.of(source)
        records = [record for record in snapshot.records if record.has_run]
        params = [problem.dump_point(snapshot.space, record.point) for record in records]
        values = [record.values if record.feasible else () for record in records]
        stored = problem.describe(snapshot.space, snapshot.objectives)
        cheap = _below_top(params, stored["space"], snapshot.objectives.fidelity)
        return _Trials(params, values, snapshot.objectives, cheap)
    if isinstance(source, _RelatedUrl):
        if storage is not None and name == str(locate(storage)):
            raise ValueError(f"{name} is this study itself: `related` is for other studies")
        return _read_study(source.location)
    if hasattr(source, "trials_dataframe"):  # an Optuna study
        directions = [direction.name.lower() for direction in source.directions]
        theirs = Objectives.of(directions, source.metric_names)
        table = RelatedTable(source.trials_dataframe(), space, theirs, name)
    elif is_frame(source):
        table = RelatedTable(source, space, objectives, name)
    elif not isinstance(source, RelatedFile):
        raise TypeError(
            f"{name} must be the path of a study or a table, a DataFrame or a Result, "
            f"got {type(source).__name__}"
        )
    elif is_database(source.path):
        own = None if storage is None else locate(storage).path
        if own and own.exists() and source.path.samefile(own):
            raise ValueError(f"{name} is this study's own file: `related` is for other studies")
        return _read_study(locate(source.path))
    else:
        with blaming(name):
            named = objectives.named(source.value, "value")
        table = RelatedTable(source.path, space, named, name, source.sheet)
    return _Trials(table, table.values, table.objectives)


def _read_study(location: Location) -> _Trials:
    try:
        with location.open().transaction(write=False) as file:
            notes, latest = file.notes(), {row.trial: row for row in file.entries(0)}
    except WrongStudy as error:
        raise WrongStudy(f"{error}. If it is Optuna's, pass optuna.load_study(…) instead") from None
    stored, added = json.loads(notes.get("problem", "{}")), json.loads(notes.get("added", "{}"))
    partial = {row.trial for row in latest.values() if row.state == "pending" and row.outcome}
    rows = [row for row in latest.values() if row.state in FINISHED or row.trial in partial]
    params = [added | json.loads(row.params) for row in rows]
    told = ("complete", "pending")
    outcomes = (r.state in told and Outcome(**json.loads(r.outcome or "")) for r in rows)
    values = [o.values if o and max(o.excess, default=0) <= 0 else () for o in outcomes]
    objectives = Objectives.of(stored.get("direction", "minimize"), stored.get("names"))
    cheap = _below_top(params, stored.get("space", {}), stored.get("fidelity"))
    return _Trials(params, values, objectives, cheap)


def _below_top(params: list[dict[str, Any]], space: dict[str, Any], fidelity: Any) -> list[bool]:
    if not (fidelity and params):
        return []
    settings = [each[fidelity] for each in params]
    top = space[fidelity]["levels"][-1] if "levels" in space[fidelity] else max(settings)
    return [setting != top for setting in settings]


def _losses(trials: _Trials, objective: int) -> list[float | None]:
    """The results of a lower fidelity may be biased, so they are shifted behind the real ones."""
    values = [each[objective] if each else np.nan for each in trials.values]
    losses = trials.objectives.loss(values, objective)
    if any(trials.cheap):
        from scipy.stats import rankdata

        losses = rankdata(losses, nan_policy="omit") + len(losses) * np.array(trials.cheap)
    return [None if np.isnan(loss) else loss for loss in losses.tolist()]


def _as_related(name: str, trials: _Trials, space: Space, objectives: Objectives) -> RelatedStudy:
    with blaming(name):
        matches = _match_objectives(trials.objectives.names, objectives.names)
    losses = [None if k is None else _losses(trials, k) for k in matches]
    rows = sample_rows(losses).tolist()
    params = [trials.params[row] for row in rows]
    shared = [variable for variable in space.variables if any(variable in each for each in params)]
    study = RelatedStudy(
        name,
        len(trials.values),
        {variable: [each.get(variable) for each in params] for variable in shared},
        [column and [column[row] for row in rows] for column in losses],
    )
    with blaming(name):
        study.check(space)
    if unused := study.unused_variables(space):
        message = f"{name}: {unused} are not used, since their values lie far from this study's"
        warnings.warn(message, RelatedStudyWarning, stacklevel=5)
    return study


def _match_objectives(theirs: Sequence[str], ours: Sequence[str]) -> Sequence[int | None]:
    """For each of our objectives, the position of theirs: by name, or else by order."""
    if set(theirs) & set(ours):
        return [theirs.index(name) if name in theirs else None for name in ours]
    if len(theirs) != len(ours):
        raise ValueError(
            f"its objectives {list(theirs)} cannot be matched with this study's, {list(ours)}: "
            "give those that belong together the same name"
        )
    return range(len(ours))


def _stored_copy(name: str, position: int, storage: Any, kind: str = "file") -> RelatedStudy:
    """It is known by its name or, if its folder has moved, by its place and its file's name."""
    stored = [RelatedStudy(**e) for e in json.loads(stored_notes(storage).get("related", "[]"))]
    moved = (each for each in stored[position:][:1] if Path(each.name).name == Path(name).name)
    if (copy := next((each for each in stored if each.name == name), next(moved, None))) is None:
        raise ValueError(f"related: there is no {kind} {name}")
    message = f"the related {kind} {name} is gone, so the study goes on with its own copy of it"
    warnings.warn(message, RelatedStudyWarning, stacklevel=5)
    return copy
