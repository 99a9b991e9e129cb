"""What the command line says of a study, to people and as JSON, and the reports that it leaves."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from spotlite.campaign.config import Arm, Campaign
from spotlite.errors import StorageError
from spotlite.loop import Result
from spotlite.loop.trial import STATES


def as_data(arm: Arm, result: Result) -> dict[str, Any]:
    """The status of a study."""
    counts, best = Counter(record.state for record in result._records), result._best
    lucky, std = result.best_observed, result.std
    if std is not None and np.isnan(std).any():  # JSON has no NaN
        std = None
    return {
        "variant": arm.variant,
        "seed": arm.seed,
        "study": str(arm.study),
        "nfev": result.nfev,
        "max_evals": arm.settings.max_evals,
        **{state: counts[state] for state in STATES},
        "message": result.message,
        "best": best
        and {"trial": best.id, "value": result.value, "std": std, "params": result.params},
        "best_observed": lucky
        and {"trial": lucky.id, "value": lucky.value, "params": lucky.params},
        "pareto": result._evidence.ids[result._front.rows].tolist(),
    }


def as_text(arm: Arm, result: Result) -> str:
    """The same for people, with the cause of the last failure."""
    data = as_data(arm, result)
    budget = f" of {data['max_evals']}" if data["max_evals"] else ""
    counts = ", ".join(f"{data[state]} {state}" for state in STATES if data[state])
    opening = f"Stopped ({result.reason}) after" if result.reason else "Finished"
    lines = [f"{opening} {result.nfev}{budget} trials{f': {counts}' if counts else ''}."]
    if failed := [record for record in result._records if record.state == "failed"]:
        lines.append(f"The last failure, trial {failed[-1].id}: {_line(failed[-1].error)}")
    if result._best is None or result.params is None:
        return "\n".join([*lines, f"{result.message}."])
    noisy, figures = result._evidence.noisy, result._figures(6 if result._evidence.noisy else 10)
    told = ", ".join(f"{name}: {figure}" for name, figure in figures.items())
    opening = f"{result.message} has" if noisy or result._several else "Best"
    lines.append(f"{opening} {told}, in trial {result._best.id}")
    lines += [f"  {name} = {value!r}" for name, value in result.params.items()]
    if noisy and (lucky := result.best_observed):
        lines.append(f"The best single observation is {lucky.value:.6g}, in trial {lucky.id}")
    return "\n".join(lines)


def as_line(arm: Arm, result: Result) -> str:
    """One study of several."""
    budget = f" of {arm.settings.max_evals}" if arm.settings.max_evals else ""
    if result._best is None:
        best = result.message.lower()
    elif result._several:
        best = f"{len(result._front.rows)} on the Pareto front"
    else:
        best = "best {} {}".format(*result._figures().popitem())
    return f"{arm.label}: {result.nfev}{budget} trials, {best}"


def leave_report(campaign: Campaign, results: list[tuple[Arm, Result]], path: Path | None) -> Path:
    """Write the report of one study, or the comparison of several. Returns where it is."""
    from spotlite.report import page  # slow to import, and only needed at the end

    (arm, result), title = results[0], campaign.path.stem
    path = path or (arm.folder if len(results) == 1 else campaign.output) / "report.html"
    groups: dict[str, dict[int | None, Result]] = {}
    for each, its_result in results:
        groups.setdefault(each.variant or title, {})[each.seed] = its_result
    try:
        if len(results) > 1:
            page.write_comparison(groups, path, title)
        else:
            page.write_report(
                result, path, title=f"{title}: {arm.label}" if campaign.compares else title
            )
    except OSError as error:
        raise StorageError(f"cannot write the report {path}: {error.strerror}") from None
    return path


def shown(path: Path) -> Path:
    """A path as the user would write it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _line(text: str | None) -> str:
    return " ".join((text or "").split())[:300]
