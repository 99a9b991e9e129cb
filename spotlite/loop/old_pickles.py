"""Lets pickle load the results, trials and outcomes of the first release.

A pickle names each class by its module, and those modules have moved.
"""

from __future__ import annotations

import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from spotlite.loop.study.snapshot import Snapshot

#: For each old module, the present place of its classes.
MOVED = {
    "spotlite.loop.trial": {
        "Trial": "spotlite.loop.study.trial:Trial",
        "Record": "spotlite.loop.study.trial:Record",
    },
    "spotlite.loop.outcome": {"Outcome": "spotlite.loop.study.outcome:Outcome"},
    "spotlite.loop.goal": {"Goal": "spotlite.loop.study.objectives:Objectives"},
    "spotlite.loop.snapshot": {"Snapshot": f"{__name__}:OldState"},
    "spotlite.search.evidence": dict.fromkeys(("Evidence", "Data"), f"{__name__}:OldState"),
}


class OldState:
    """Receives the attributes of a class that has changed too much to take them itself."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls)  # the fields of a named tuple, which nothing needs


class _OldModule(ModuleType):
    """Imports a class only when it is asked for, so that commands still start quickly."""

    def __getattr__(self, name: str) -> Any:
        if name not in MOVED[self.__name__]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        import pkgutil

        return pkgutil.resolve_name(MOVED[self.__name__][name])


def register_old_modules() -> None:
    sys.modules.update({name: _OldModule(name) for name in MOVED})


def rebuild_snapshot(old: Any, reason: str | None) -> Snapshot:
    """The snapshot that an `OldState` stands for."""
    import numpy as np

    from spotlite.loop.study.snapshot import Snapshot
    from spotlite.loop.study.study import Study

    study = Study(old.space, old.goal, None)
    for record in old._log[: old._entries]:
        study._append(record)  # `write` would give it the present time
    snapshot = Snapshot(study, old.surrogate, reason)
    if front := vars(old).get("front"):  # under noise, a newer model might choose other trials
        row_of = {trial: row for row, trial in enumerate(snapshot.trial_data.ids)}
        rows = np.array([row_of[trial] for trial in old.evidence.ids[front.rows]], dtype=int)
        snapshot.front = front._replace(rows=rows, losses=front.means)
    return snapshot
