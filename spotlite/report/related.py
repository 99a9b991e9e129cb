"""The table of a study's related studies, with how far the search trusts each."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning
from spotlite.loop import Snapshot
from spotlite.search import SearchConfig
from spotlite.search.related.sources import Sources
from spotlite.search.related.trust import Trust


def trust_table(snapshot: Snapshot) -> dict[str, list[Any]]:
    """A row for each related study and objective, or no columns if there is no such study."""
    with one_blas_thread, ignoring(NumericalWarning):
        rows = [row for k in range(len(snapshot.objectives.names)) for row in _rows(snapshot, k)]
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def _rows(snapshot: Snapshot, objective: int) -> Iterator[dict[str, Any]]:
    config, space = SearchConfig().related, snapshot.space
    trials = replace(snapshot.trial_data, related=tuple(data for _, data in snapshot.related))
    if not (sources := Sources(space.factors, config).of(trials, objective)):
        return
    data = trials.loss_data(objective)
    for source, *chances in zip(
        sources, *Trust.of(sources, data, space.factors, config), strict=True
    ):
        study, _ = snapshot.related[source.position]
        shared = [name for name, column in space.columns.items() if source.shared[column]]
        row: dict[str, Any] = {"study": study.name}
        if snapshot.multi_objective:
            row["objective"] = snapshot.objectives.names[objective]
        row["trials"] = study.size
        row["shared variables"] = "all" if source.shared.all() else ", ".join(shared)
        row["rank correlation"] = _rank_correlation(source(data.X), data.y)
        yield row | {
            f"{n} (%)": round(100 * p) for n, p in zip(Trust._fields, chances, strict=True)
        }


def _rank_correlation(predicted: Array, y: Array) -> float | None:
    is_defined = len(y) > 2 and np.ptp(y) and np.ptp(predicted)
    return round(float(spearmanr(predicted, y).statistic), 2) if is_defined else None
