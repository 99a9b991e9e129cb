"""What the command line says of a study, to people and as JSON, and the reports that it leaves."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from spotlite._files import is_report
from spotlite.campaign.config import Arm, Campaign
from spotlite.errors import StorageError
from spotlite.loop import Result
from spotlite.loop.result import snapshot_of


def as_data(arm: Arm, result: Result) -> dict[str, Any]:
    """The status of a study."""
    snapshot, lucky = snapshot_of(result), result.best_observed
    std = None if result.std is None or np.isnan(result.std).any() else result.std  # not in JSON
    best = {"value": result.value, "std": std, "params": result.params}
    return {
        "variant": arm.variant,
        "seed": arm.seed,
        "study": str(arm.study),
        "nfev": result.nfev,
        "max_evals": arm.settings.max_evals,
        **snapshot.counts,
        "message": result.message,
        "best": snapshot.best and {"trial": snapshot.best.id, **best},
        "best_observed": lucky
        and {"trial": lucky.id, "value": lucky.value, "params": lucky.params},
        "pareto": snapshot.evidence.ids[snapshot.front.rows].tolist(),
    }


def as_text(arm: Arm, result: Result) -> str:
    """The same for people, with the cause of the last failure."""
    snapshot = snapshot_of(result)
    counts = ", ".join(f"{count} {state}" for state, count in snapshot.counts.items() if count)
    opening = f"Stopped ({result.reason}) after" if result.reason else "Finished"
    lines = [f"{opening} {_spent(arm, result)}." + f" The study has {counts}." * bool(counts)]
    if failed := snapshot.having("failed"):
        lines.append(f"The last failure, trial {failed[-1].id}: {_line(failed[-1].error)}")
        lines.append("spotlite retry --failed has those run again.")
    if snapshot.best is None or result.params is None:
        return "\n".join([*lines, f"{result.message}."])
    figures = snapshot.figures(6 if snapshot.noisy else 10)
    told = ", ".join(f"{name}: {figure}" for name, figure in figures.items())
    opening = f"{snapshot.verdict} has" if snapshot.noisy or snapshot.several else "Best"
    lines.append(f"{opening} {told}, in trial {snapshot.best.id}")
    lines += [f"  {name} = {value!r}" for name, value in result.params.items()]
    if snapshot.noisy and (lucky := result.best_observed):
        lines.append(f"The best single observation is {lucky.value:.6g}, in trial {lucky.id}")
    if snapshot.caveat:
        lines.append(f"{snapshot.caveat}.")
    return "\n".join(lines)


def as_line(arm: Arm, result: Result) -> str:
    """One study of several."""
    snapshot = snapshot_of(result)
    if snapshot.best is None:
        best = snapshot.verdict.lower()
    elif snapshot.several:
        best = f"{len(snapshot.front.rows)} on the Pareto front"
    else:
        best = "best {} {}".format(*snapshot.figures().popitem())
    return ". ".join(filter(None, (f"{arm.label}: {_spent(arm, result)}, {best}", snapshot.caveat)))


def leave_report(campaign: Campaign, results: list[tuple[Arm, Result]], path: Path | None) -> Path:
    """Write the report of one study, or the comparison of several. Returns where it is."""
    from spotlite.report import comparison, page  # slow to import, and only needed at the end

    (arm, result), title = results[0], campaign.path.stem
    path = path or _free_report(arm.folder if len(results) == 1 else campaign.output)
    groups: dict[str, dict[int | None, Result]] = {}
    for each, its_result in results:
        groups.setdefault(each.variant or title, {})[each.seed] = its_result
    try:
        if len(results) > 1:
            comparison.write_comparison(groups, path, title)
        else:
            label = f": {arm.label}" if campaign.compares else ""
            page.write_report(result, path, title=title + label)
    except OSError as error:
        raise StorageError(f"cannot write the report {path}: {error.strerror}") from None
    return path


def shown(path: Path) -> Path:
    """A path as the user would write it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _free_report(folder: Path) -> Path:
    """report.html, or the next free name if the user has a file of their own by that name."""
    names = itertools.chain(["report.html"], (f"report-{k}.html" for k in itertools.count(2)))
    paths = (folder / name for name in names)
    return next(path for path in paths if not path.is_file() or is_report(path))


def _spent(arm: Arm, result: Result) -> str:
    budget = f" of {arm.settings.max_evals}" if arm.settings.max_evals else ""
    return f"{result.nfev}{budget} trials"


def _line(text: str | None) -> str:
    """A cause on one line. A long one keeps both ends: a traceback says the most in its last."""
    line = " ".join((text or "").split())
    return line if len(line) <= 400 else f"{line[:120]} … {line[-280:]}"
