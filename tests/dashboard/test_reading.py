"""The routes that show a study, while others write to it."""

import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import spotlite as sl
from spotlite.dashboard import effects, feed
from spotlite.loop.study import serialization

RELEASED = Path(__file__).parents[1] / "loop" / "released"


def test_only_changes_are_sent(optimizer, serve):
    client = serve("study.db")
    first = client.ok("trials")
    assert first["columns"]["value"] == optimizer.result().trials["value"].tolist()
    assert client.ok("trials", since=first["cursor"])["columns"]["trial"] == []
    optimizer.amend(4, 0.5)
    optimizer.add({"x": 1, "y": 1}, math.nan)
    later = client.ok("trials", since=first["cursor"])
    assert (later["problem"], later["columns"]["trial"]) == (None, [4, 10])
    assert (later["kind"], later["version"]) == (["complete", "failed"], [2, 1])
    assert client.ok("best")["trial"] == 4
    assert len(client.ok("trials", since="unknown")["kind"]) == 11


def test_the_curve_of_a_running_trial_grows(serve, eventually):
    optimizer = sl.Optimizer({"x": (0.0, 1.0)}, storage="study.db")
    client, trial = serve("study.db"), optimizer.ask()
    cursor = client.ok("trials")["cursor"]
    for value in (3, 2):
        optimizer.tell_step(trial, value)
    eventually(lambda: client.ok("trials", since=cursor)["steps"] == [2])
    assert client.ok("curves") == [{"trial": 0, "steps": [1, 2], "values": [3, 2]}]


def test_the_file_is_not_locked_while_rows_are_parsed_or_models_fitted(
    optimizer, serve, monkeypatch
):
    checked = set()

    def expect_no_lock(module, name):
        original = getattr(module, name)

        def checking(*arguments):
            with closing(sqlite3.connect("study.db", timeout=0)) as writer:
                writer.execute("BEGIN EXCLUSIVE")
            checked.add(name)
            return original(*arguments)

        monkeypatch.setattr(module, name, checking)

    for place in ((serialization, "load_record"), (feed, "_kinds"), (effects, "_slice")):
        expect_no_lock(*place)
    client = serve("study.db")
    client.ok("trials")
    client.ok("model")
    assert len(checked) == 3


def test_polling_goes_on_while_a_model_is_fitted(optimizer, serve, monkeypatch):
    client = serve("study.db")
    monkeypatch.setattr(effects, "_contour", lambda *_: client.ok("trials")["kind"])
    assert client.ok("model")["contour"] == ["complete"] * 10


def test_a_run_finishes_while_it_is_polled(serve):
    sl.Optimizer({"x": (0.0, 1.0)}, storage="study.db")
    client, seen = serve("study.db"), []

    def objective(params):
        seen.append(client.ok("trials")["kind"])
        return params["x"]

    assert sl.minimize(objective, {"x": (0.0, 1.0)}, max_evals=3, storage="study.db").nfev == 3
    assert seen[-1] == ["complete", "complete", "pending"]


def test_the_model_has_importance_slices_and_a_contour(optimizer, serve):
    client = serve("study.db")
    model = client.ok("model", x="y")
    assert model["importance"][0][0] == "x"
    along = model["slices"][0]
    assert along["x"][along["mean"].index(min(along["mean"]))] == pytest.approx(0.3, abs=0.05)
    assert all(
        a <= b <= c for a, b, c in zip(*map(along.get, ("low", "mean", "high")), strict=True)
    )
    assert model["contour"]["variables"] == ["y", "x"]
    assert client.ok("model", x="x", y="x")["contour"] is None
    assert client.refused("model", x="z")[0] == client.refused("model", objective="z")[0] == 400
    assert client.refused("curves", trials="a")[0] == 400


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/*.db")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_every_released_study_is_shown_and_left_unchanged(path, serve):
    copy = Path(shutil.copy(path, "."))
    copy.chmod(0o444)
    client, result = serve(copy), sl.load_study(copy).result()
    assert client.ok("trials")["columns"]["state"] == result.trials["state"].tolist()
    assert client.ok("best")["message"] == result.message
    client.ok("curves")
    client.ok("plan.xlsx")
    assert client.ok("model")["obstacle"] is None
    assert copy.read_bytes() == path.read_bytes()


def test_functions_are_shown_by_name_and_infinities_as_text(serve):
    optimizer = sl.Optimizer({"f": sl.Factor([math.sin, math.cos])}, storage="study.db")
    optimizer.add({"f": math.cos}, sl.Outcome(1.0, constraints=[math.inf]))
    trials = serve("study.db").ok("trials")
    assert (trials["columns"]["f"], trials["levels"]) == (["cos"], {"f": [1]})
    assert (trials["columns"]["constraint_0"], trials["kind"]) == (["inf"], ["infeasible"])


def test_looking_at_a_config_creates_no_study(lab, serve, tmp_path):
    client = serve(lab)
    assert client.ok("trials")["problem"]["units"]["temperature"] == "°C"
    assert client.ok("best")["trial"] is None
    assert "three complete trials" in client.ok("model")["obstacle"]
    assert list(tmp_path.iterdir()) == [lab]
    lab.write_text(lab.read_text("utf-8").replace("110", "150"), "utf-8")
    assert client.ok("trials")["problem"]["variables"][0]["high"] == 150


def test_a_changed_problem_and_a_replaced_file_are_read_anew(optimizer, serve):
    client = serve("study.db")
    cursor = client.ok("trials")["cursor"]
    space = {"x": (0.0, 2.0), "y": (0.0, 1.0), "z": sl.Int(0, 9, default=4)}
    sl.Optimizer(space, storage="study.db").add({"x": 2, "y": 0, "z": 1}, 5)
    changed = client.ok("trials", since=cursor)
    assert changed["problem"]["variables"][0]["high"] == 2
    assert changed["columns"]["z"] == [4] * 10 + [1]

    sl.Optimizer(space, storage="other.db").add({"x": 1, "y": 1, "z": 1}, 7)
    Path("other.db").replace("study.db")
    assert client.ok("trials", since=changed["cursor"])["columns"]["value"] == [7]


def test_a_folder_shows_new_studies_and_passes_over_other_files(optimizer, lab, serve, tmp_path):
    for name in ("notes.txt", "broken.db", "settings.toml", "data.json"):
        Path(name).write_text("no study")
    with closing(sqlite3.connect("foreign.db")) as foreign:
        foreign.execute("CREATE TABLE t (x)")
    client = serve(tmp_path)

    def names():
        return [study["name"] for study in client.ok("studies")]

    assert names() == ["lab.toml", "study.db"]
    client.ok("ask", {}, study="lab.toml")  # its file is not listed as a second study
    sl.Optimizer({"x": (0, 1)}, storage="deep/down/new.study")
    assert names() == ["deep/down/new.study", "lab.toml", "study.db"]
    assert client.ok("trials", study="deep/down/new.study")["kind"] == []
    assert client.refused("trials")[0] == 400
    assert client.refused("trials", study="../study.db")[0] == 404
    Path("study.db").unlink()
    assert "study.db" not in names()


def test_a_comparison_has_a_study_for_each_seed(lab, serve):
    lab.write_text(lab.read_text("utf-8").replace("seed = 0", "seeds = [1, 2]"), "utf-8")
    assert [each["name"] for each in serve(lab).ok("studies")] == ["lab, seed 1", "lab, seed 2"]
