"""Studies that releases have stored open whole, and go on.

`released/format-N` holds studies as a release of that format wrote them, each beside the history of
its trials as JSON. They are never rewritten: a new format gets a new folder.
"""

import json
import math
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest

import spotlite as sl
from spotlite.loop.storage.sqlite import FORMAT_VERSION

RELEASED = Path(__file__).with_name("released")
MIXED = {
    "rate": sl.Float(1e-4, 1, log=True),
    "share": sl.Float(0, 1, step=0.05),
    "größe": sl.Int(10, 200, step=10),
    "batch": sl.Ordinal([16, 32, 64]),
    "kind": sl.Factor(["poly", None, (1, 2), True, math.sin]),
    "degree": sl.Int(2, 5, when={"kind": ["poly"]}),
}


def mixed(p):
    value = (math.log10(p["rate"]) + 2) ** 2 + p["share"] + 10 / p["größe"] + p.get("degree", 6)
    return sl.Outcome(value, info={"batch": p["batch"]})


def sloped(x):
    return sl.Outcome(sum(x**4), gradient=4 * x**3)


def front(x):
    return sl.Outcome((x[0] + x[1], x[0] ** 2), variance=(0.01, 0.02), constraints=[-x[1], True])


def curves(x):
    return sl.Outcome(sum(x**2), cost=30)


def meshes(p):
    return sl.Outcome((p["angle"] - 10) ** 2 + 16 / p["mesh"], cost=p["mesh"])


def stocked(p):
    return (p["x"] - 0.6) ** 2 + p["n"]


STUDIES = {
    # It was run on a pool and with a related study, and `n` was added after the third trial.
    "stocked": (stocked, {"x": (0, 1), "n": sl.Int(0, 9, default=5)}, {}),
    "mixed": (mixed, MIXED, {}),
    "sloped": (sloped, [(-1, 2)] * 3, {}),
    "front": (front, [(0, 1), (-1, 1)], {"direction": ["minimize", "maximize"]}),
    "curves": (curves, [(-2, 2)] * 2, {}),
    "meshes": (meshes, {"mesh": sl.Ordinal([16, 64]), "angle": (0, 30)}, {"fidelity": "mesh"}),
}
FILES = sorted(RELEASED.glob("format-*/*.db"))


def histories(optimizer):
    """All that a user can learn of each trial, as text. Format 1 has no costs and no steps."""

    def told(trial):
        params = {name: getattr(v, "__name__", v) for name, v in trial.params.items()}
        outcome = trial.outcome and asdict(trial.outcome)
        if outcome and outcome["cost"] is None:
            del outcome["cost"]
        details = [trial.details] if trial.details else []
        return json.dumps([params, trial.state, trial.error, outcome, *trial.steps, *details])

    return [list(map(told, optimizer.history(k))) for k in optimizer.result().trials["trial"]]


def test_each_format_has_released_studies():
    assert {file.parent.name for file in FILES} == {
        f"format-{k + 1}" for k in range(FORMAT_VERSION)
    }


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_a_released_study_opens_whole_and_goes_on(tmp_path, file):
    objective, space, options = STUDIES[file.stem]
    storage = Path(shutil.copy(file, tmp_path))
    stored = json.loads(file.with_suffix(".json").read_text(encoding="utf-8"))
    optimizer = sl.Optimizer(space, storage=storage, **options)
    assert histories(optimizer) == stored
    assert storage.read_bytes() == file.read_bytes()

    budget = optimizer.result().nfev + 8
    result = sl.minimize(objective, space, storage=storage, max_evals=budget, **options)
    assert result.trials["state"].tolist()[-4:] == ["complete"] * 4
    assert not optimizer.pending  # the interrupted and the retried trial have run
    later = histories(optimizer)
    assert later == histories(sl.Optimizer(space, storage=storage, **options))
    for old, new in zip(stored, later, strict=False):
        if (last := json.loads(old[-1]))[1] == "pending":  # It has run again, without its steps.
            old[-1] = json.dumps(last[:4])
        assert new[: len(old)] == old


def test_what_a_released_study_has_queued_comes_first(tmp_path):
    storage = shutil.copy(RELEASED / "format-1" / "mixed.db", tmp_path)
    retried, enqueued = sl.Optimizer(MIXED, storage=storage).ask(2)
    assert retried.id == 42
    assert enqueued.params == {"rate": 0.5, "share": 0.15, "größe": 20, "batch": 64, "kind": None}
