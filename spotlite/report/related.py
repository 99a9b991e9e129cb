"""The table of a study's related studies, with how far the search trusts each."""

from dataclasses import replace
from typing import Any

from spotlite._threads import one_blas_thread
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning
from spotlite.loop import Snapshot
from spotlite.search import SearchConfig
from spotlite.search.related.sources import Sources
from spotlite.search.related.trust import Trust


@one_blas_thread
def trust_table(snapshot: Snapshot) -> dict[str, list[Any]]:
    """A row for each related study and objective, or no columns if there is no such study."""
    config, space, rows = SearchConfig().related, snapshot.space, []
    trials = replace(snapshot.trial_data, related=tuple(data for _, data in snapshot.related))
    for k, objective in enumerate(snapshot.objectives.names):
        with ignoring(NumericalWarning):
            sources = Sources(space.factors, config).of(trials, k)
        if not sources:
            continue
        trust = Trust.of(sources, trials.outputs[k], space.factors, config)
        for source, *chances in zip(sources, *trust, strict=True):
            study = snapshot.related[source.position][0]
            shared = [name for name, column in space.columns.items() if source.shared[column]]
            rows.append(
                {
                    "study": study.name,
                    **({"objective": objective} if snapshot.multi_objective else {}),
                    "trials": study.size,
                    "shared variables": "all" if source.shared.all() else ", ".join(shared),
                    **{
                        f"{n} (%)": round(100 * p)
                        for n, p in zip(Trust._fields, chances, strict=True)
                    },
                }
            )
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
