import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import spotlite as sl
from spotlite.search import SearchState

RELEASED = Path(__file__).parents[1] / "loop" / "released" / "format-1"


def stored_state(path):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as file:
        return json.loads(
            file.execute("SELECT value FROM notes WHERE key = 'search'").fetchone()[0]
        )


@pytest.mark.parametrize("name", ["mixed", "front", "sloped"])
def test_the_first_releases_state_is_read_whole_and_survives_storing(name):
    old = stored_state(RELEASED / f"{name}.db")
    state = SearchState.load(old)
    assert state.fits["0"].hyperparameters.theta == old["surveys"]["0"]["belief"]["theta"]
    assert (state.schedule.seen, state.schedule.first_rows) == (old["seen"], old["early"])
    metrics = [fit.metric for fit in state.schedule.trust_region.fits]
    assert metrics == [lens["metric"] for lens in old["basin"]["lenses"]]
    assert SearchState.load(json.loads(json.dumps(state.dump()))) == state


@pytest.mark.parametrize("state", [{"fitted": 4}, {"version": 99}], ids=["plain loop", "newer"])
def test_a_state_that_the_search_cannot_use_is_passed_over(state, tmp_path):
    study = {"space": [(0, 1)], "seed": 0, "storage": tmp_path / "study.db"}
    sl.minimize(lambda x: (x[0] - 0.3) ** 2, max_evals=4, **study)
    with closing(sqlite3.connect(study["storage"])) as file, file:
        file.execute("UPDATE notes SET value = ? WHERE key = 'search'", [json.dumps(state)])
    assert sl.minimize(lambda x: (x[0] - 0.3) ** 2, max_evals=8, **study).value < 1e-3
