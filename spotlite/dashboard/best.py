"""The best trial and the Pareto front as JSON data. Under noise, that takes a model."""

from typing import Any

from spotlite.dashboard.feed import numbers
from spotlite.loop import Snapshot


def summary(snapshot: Snapshot) -> dict[str, Any]:
    found = {"message": snapshot.message, "noisy": snapshot.noisy, "trial": None, "front": None}
    if snapshot.best is None:
        return found
    front = snapshot.front
    return found | {
        "trial": snapshot.best.id,
        "values": numbers(snapshot.values),
        "stds": None if snapshot.stds is None else numbers(snapshot.stds),
        "front": {
            "trials": snapshot.trial_data.ids[front.rows].tolist(),
            "values": numbers(front.means * snapshot.objectives.signs),
            "stds": numbers(front.stds),
        }
        if snapshot.multi_objective
        else None,
    }
