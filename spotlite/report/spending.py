"""What a study's progress is measured against: its cost, its seconds, its steps or its trials."""

from collections.abc import Sequence

import numpy as np

from spotlite._types import Array
from spotlite.loop import Snapshot

EVALUATIONS = "evaluations"


def common_unit(snapshots: Sequence[Snapshot]) -> str:
    """The most telling unit in which all of these runs can be measured."""
    runs = [run for run in snapshots if run.nfev]
    told = [any(r.outcome and r.outcome.cost is not None for r in run.records) for run in runs]
    known = all(np.nansum(run.trial_data.costs) > 0 for run in runs)
    if runs and known and all(told):
        return "cost"
    if known and not any(told) and any(run.objectives.fidelity for run in runs):
        return "seconds"
    return "steps" if runs and all(run.steps for run in runs) else EVALUATIONS


def spent(snapshot: Snapshot, unit: str) -> Array:
    """The total after each finished trial, in the order in which they finished."""
    data = snapshot.trial_data
    if unit == EVALUATIONS or not snapshot.nfev:
        return np.arange(1.0, snapshot.nfev + 1)
    if unit == "steps":
        return data.lengths.cumsum(dtype=float)
    # As in the budget, a trial of unknown cost counts as the mean of the others.
    return np.where(np.isnan(data.costs), np.nanmean(data.costs), data.costs).cumsum()
