"""The routes under /api. Each runs in a thread, and gives JSON data or a workbook."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

from spotlite._checks import one_of
from spotlite.dashboard import best, feed, lab
from spotlite.dashboard.catalog import Catalog
from spotlite.dashboard.forms import PlanForm, ResultForm
from spotlite.dashboard.refusal import Refusal
from spotlite.dashboard.served import ServedStudy
from spotlite.loop import Objectives


class Call(NamedTuple):
    query: Mapping[str, str]
    body: bytes


class Api:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        # One fit at a time, which leaves the other cores to the run.
        self._fitting = threading.Lock()

    def studies(self, call: Call) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "location": str(study.source.location),
                "objectives": study.source.objectives.names,
                "variables": list(study.source.space.variables),
            }
            for name, study in self._catalog.studies().items()
        ]

    def trials(self, call: Call) -> dict[str, Any]:
        with self._study(call).reading() as replica:
            return feed.trials(replica, call.query.get("since", ""))

    def curves(self, call: Call) -> list[dict[str, Any]]:
        with self._study(call).reading() as replica:
            objective = _objective(call, replica.study.objectives)
            return feed.curves(replica.study, objective, _trials(call))

    def best(self, call: Call) -> dict[str, Any]:
        with self._study(call).reading() as replica:
            snapshot = replica.snapshot()
        if not snapshot.noisy:
            return best.summary(snapshot)
        with self._fitting:
            return best.summary(snapshot)

    def model(self, call: Call) -> dict[str, Any]:
        from spotlite.dashboard.effects import effects  # slow to import

        with self._study(call).reading() as replica:
            snapshot = replica.snapshot()
        x, y = (call.query.get(axis) for axis in "xy")
        for name in filter(None, (x, y)):
            one_of("a contour's variable", name, list(snapshot.space.variables))
        with self._fitting:
            return effects(snapshot, _objective(call, snapshot.objectives), x, y)

    def plan(self, call: Call) -> bytes:
        with self._study(call).reading() as replica:
            return lab.plan_workbook(replica, _trials(call))

    def ask(self, call: Call) -> dict[str, Any]:
        form = PlanForm.model_validate_json(call.body)
        study = self._study(call)
        is_new = not study.source.location.exists()
        with study.writing(needs_pool=True) as engine:
            answer = lab.ask(engine, form)
        if is_new:  # which may mean that the dashboard was started in the wrong folder
            started = f"Started a new study in {study.source.location}."
            answer["warning"] = " ".join(filter(None, (started, answer["warning"])))
        return answer

    def tell(self, call: Call) -> dict[str, Any]:
        form = ResultForm.model_validate_json(call.body)
        with self._study(call).writing() as engine:
            return lab.tell(engine, form)

    def amend(self, call: Call) -> dict[str, Any]:
        form = ResultForm.model_validate_json(call.body)
        with self._study(call).writing() as engine:
            return lab.amend(engine, form)

    def _study(self, call: Call) -> ServedStudy:
        return self._catalog.find(call.query.get("study"))


def _objective(call: Call, objectives: Objectives) -> int:
    name = call.query.get("objective", objectives.names[0])
    return objectives.names.index(one_of("objective", name, objectives.names))


def _trials(call: Call) -> list[int]:
    try:
        return [int(each) for each in call.query.get("trials", "").split(",") if each]
    except ValueError:
        raise Refusal("trials must be ids with commas between them") from None
