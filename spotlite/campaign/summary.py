"""A study's status as text or JSON, and the campaign's report."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from spotlite._files import is_report
from spotlite.campaign.config import Campaign, StudySpec
from spotlite.errors import StorageError
from spotlite.loop import Location, Result, Snapshot


def as_data(spec: StudySpec, snapshot: Snapshot) -> dict[str, Any]:
    """The status of a study as JSON data."""
    result = Result(snapshot)
    observed = result.best_observed
    std = None if result.std is None or np.isnan(result.std).any() else result.std  # not in JSON
    best = {"value": result.value, "std": std, "params": result.params}
    return {
        "variant": spec.variant,
        "seed": spec.seed,
        "study": str(spec.location),
        "nfev": result.nfev,
        "max_evals": spec.settings.max_evals,
        **snapshot.counts,
        **_spending(spec, snapshot),
        "message": result.message,
        "best": snapshot.best and {"trial": snapshot.best.id, **best},
        "best_observed": observed
        and {"trial": observed.id, "value": observed.value, "params": observed.params},
        "pareto": snapshot.trial_data.ids[snapshot.front.rows].tolist(),
    }


def as_text(spec: StudySpec, snapshot: Snapshot) -> str:
    """The status of a study as text, with the cause of the last failure."""
    result = Result(snapshot)
    counts = ", ".join(f"{count} {state}" for state, count in snapshot.counts.items() if count)
    opening = f"Stopped ({result.reason}) after" if result.reason else "Finished"
    states = f" The study has {counts}." if counts else ""
    lines = [f"{opening} {_progress(spec, snapshot)}.{states}"]
    if partial := int(snapshot.trial_data.partial.sum()):
        lines.append(f"Pending trials that have some of their results already: {partial}.")
    if failed := snapshot.having("failed"):
        lines.append(f"The last failure, trial {failed[-1].id}: {_line(failed[-1].error)}")
        lines.append("spotlite retry --failed has those run again.")
    if snapshot.best is None or result.params is None:
        return "\n".join([*lines, f"{result.message}."])
    figures = snapshot.figures(6 if snapshot.noisy else 10)
    told = ", ".join(f"{name}: {figure}" for name, figure in figures.items())
    explain = snapshot.noisy or snapshot.multi_objective
    opening = f"{snapshot.description} has" if explain else "Best"
    lines.append(f"{opening} {told}, in trial {snapshot.best.id}")
    lines += [f"  {name} = {value!r}" for name, value in result.params.items()]
    if snapshot.noisy and (observed := result.best_observed):
        lines.append(f"The best single observation is {observed.value:.6g}, in trial {observed.id}")
    if snapshot.outside_note:
        lines.append(f"{snapshot.outside_note}.")
    return "\n".join(lines)


def as_line(spec: StudySpec, snapshot: Snapshot) -> str:
    """The status of a study on one line, for a campaign that has several."""
    if snapshot.best is None:
        best = snapshot.description.lower()
    elif snapshot.multi_objective:
        best = f"{len(snapshot.front.rows)} on the Pareto front"
    else:
        best = "best {} {}".format(*snapshot.figures().popitem())
    line = f"{spec.label}: {_progress(spec, snapshot)}, {best}"
    return f"{line}. {note}" if (note := snapshot.outside_note) else line


def write_report(
    campaign: Campaign, snapshots: list[tuple[StudySpec, Snapshot]], path: Path | None
) -> Path:
    """Write the report of one study, or the comparison of several. Returns where it is."""
    from spotlite.report import comparison, page  # slow to import, and only needed at the end

    (spec, snapshot), title = snapshots[0], campaign.title
    path = path or _free_report(
        spec.folder if len(snapshots) == 1 else campaign.output, campaign.report_name
    )
    groups: dict[str, dict[int | None, Snapshot]] = {}
    for each, its_snapshot in snapshots:
        groups.setdefault(each.variant or title, {})[each.seed] = its_snapshot
    try:
        if len(snapshots) > 1:
            comparison.write_comparison(groups, path, title)
        else:
            label = f": {spec.label}" if campaign.compares else ""
            page.write_report(Result(snapshot), path, title=title + label)
    except OSError as error:
        raise StorageError(f"cannot write the report {path}: {error.strerror}") from None
    return path


def shown(place: Path | Location) -> str:
    """A path relative to the working directory if it lies inside that, or a URL."""
    path = place if isinstance(place, Path) else place.path
    return str(path.relative_to(Path.cwd()) if path and path.is_relative_to(Path.cwd()) else place)


def _free_report(folder: Path, stem: str) -> Path:
    """STEM.html, or the next free name if the user has a file of their own by that name."""
    names = itertools.chain([f"{stem}.html"], (f"{stem}-{k}.html" for k in itertools.count(2)))
    paths = (folder / name for name in names)
    return next(path for path in paths if not path.is_file() or is_report(path))


def _progress(spec: StudySpec, snapshot: Snapshot) -> str:
    budget = f" of {spec.settings.max_evals}" if spec.settings.max_evals else ""
    parts, spent = [f"{snapshot.nfev}{budget} trials"], _spending(spec, snapshot)
    if "steps" in spent:
        budget = f" of {spent['max_steps']}" if spent["max_steps"] else ""
        parts.append(f"{spent['steps']}{budget} steps")
    if "cost" in spent:
        budget = f" of {spent['max_cost']:g}" if spent["max_cost"] else ""
        parts.append(f"cost {spent['cost']:.6g}{budget}")
    return ", ".join(parts)


def _spending(spec: StudySpec, snapshot: Snapshot) -> dict[str, Any]:
    """The steps and the cost with their limits, each only if the study uses it."""
    settings = spec.settings
    spent: dict[str, Any] = {}
    if (steps := snapshot.steps + snapshot.running_steps) or settings.max_steps:
        spent |= {"steps": steps, "max_steps": settings.max_steps}
    told = any(record.outcome and record.outcome.cost is not None for record in snapshot.records)
    if told or settings.max_cost or settings.fidelity:
        spent |= {"cost": snapshot.cost, "max_cost": settings.max_cost}
    return spent


def _line(text: str | None) -> str:
    """An error on one line. A long one keeps both ends, since a traceback ends with its cause."""
    line = " ".join((text or "").split())
    return line if len(line) <= 400 else f"{line[:120]} … {line[-280:]}"
