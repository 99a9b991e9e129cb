"""`candidates=`: a pool of the only points that may be proposed."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spotlite as sl
from spotlite.search import SearchConfig

SPACE = {"a": sl.Float(0.001, 1, log=True), "n": sl.Int(1, 9), "kind": sl.Factor(["x", "y"])}
NAMES = list(SPACE)


def shelf(rows=40, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "name": [f"compound {seed}-{k}" for k in range(rows)],
            "a": rng.uniform(0.001, 1, rows),
            "n": rng.integers(1, 10, rows),
            "kind": rng.choice(["x", "y"], rows),
            "price": rng.integers(5, 500, rows) / 4,
        }
    )


def loss(p):
    return (p["a"] - 0.3) ** 2 + (p["n"] - 7) ** 2 / 50 + 0.2 * (p["kind"] == "x")


def rows_of(frame):
    return sorted(map(tuple, frame[["name", *NAMES, "price"]].to_numpy().tolist()))


@pytest.mark.parametrize(
    "options",
    [{}, {"design": "lhs"}, {"noisy": True}, {"acquisition": "thompson"}, {"acquisition": "lcb"}],
    ids=str,
)
def test_each_row_is_proposed_once_with_its_very_numbers_until_the_pool_runs_out(options):
    table = shelf(15)
    blank = pd.DataFrame([[None] * 5], columns=table.columns)
    messy = pd.concat([table.astype(object), blank, table[:4].assign(name="again")])
    result = sl.minimize(loss, SPACE, candidates=messy, seed=0, **options)
    assert result.reason == "exhausted" and rows_of(result.trials) == rows_of(table)


def test_the_best_of_many_rows_is_found_in_few_trials():
    table = shelf(2000)
    result = sl.minimize(loss, SPACE, candidates=table, max_evals=30, seed=0)
    assert (loss(table) < result.value).sum() < 5


def test_a_pool_that_is_too_large_to_score_whole_is_searched_by_neighbours():
    table, config = shelf(20_000), SearchConfig()
    few = replace(config.maximizer, pool_rows=50, pool_work=0, pool_neighbours=50)
    options = {"candidates": table, "_search_config": replace(config, maximizer=few)}
    result = sl.minimize(loss, SPACE, max_evals=40, seed=0, **options)
    assert (loss(table) < result.value).sum() < 20 and result.trials["name"].is_unique


def test_batches_constraints_and_several_objectives():
    table = shelf(60)
    options = {"constraints": "a * n <= 3", "direction": ["minimize", "maximize"], "seed": 0}
    with pytest.warns(sl.OutsideSpaceWarning, match="left out, as are"):
        optimizer = sl.Optimizer(SPACE, candidates=table, **options)
    with pytest.raises(sl.SpaceExhausted, match="every row of the candidates"):
        while True:
            for trial in optimizer.ask(9):
                values = [loss(trial.params), trial.params["a"]]
                optimizer.tell(trial, sl.Outcome(values, constraints=[trial.params["n"] - 8]))
    assert rows_of(optimizer.result().trials) == rows_of(table.query("a * n <= 3"))


def test_a_pool_may_change_between_rounds_and_its_columns_stay_with_the_trials(tmp_path):
    def run(table, **limits):
        table.to_csv(tmp_path / "stock.csv", index=False)
        options = {"candidates": tmp_path / "stock.csv", "storage": tmp_path / "s.db", "seed": 0}
        return sl.minimize(loss, SPACE, **options, **limits)

    assert run(shelf(6), max_evals=50).reason == "exhausted"
    both = pd.concat([shelf(6), shelf(5, seed=1)])
    assert rows_of(run(both[3:]).trials) == rows_of(both)
    assert rows_of(sl.Optimizer(SPACE, storage=tmp_path / "s.db").result().trials) == rows_of(both)


def test_a_restart_changes_nothing(tmp_path):
    options = {"candidates": shelf(200), "seed": 0}
    for evals in (3, 9, 14):
        resumed = sl.minimize(loss, SPACE, max_evals=evals, storage=tmp_path / "s.db", **options)
    assert resumed.trials.equals(sl.minimize(loss, SPACE, max_evals=14, **options).trials)


def test_a_row_that_was_measured_or_added_is_not_proposed_again():
    table = shelf(3)
    optimizer = sl.Optimizer(SPACE, candidates=table, initial=table[:1].assign(value=1), seed=0)
    trial = optimizer.ask()
    told = optimizer.tell(trial, 2, params={"a": trial.params["a"] * 0.99})
    assert told.details == trial.details and set(trial.details) == {"name", "price"}
    assert len(optimizer.ask(5)) == 1
    assert sorted(optimizer.result().trials["name"]) == sorted(table["name"])


def test_text_stays_text_and_columns_give_way_to_the_study(tmp_path):
    path = tmp_path / "stock.csv"
    path.write_text("Our stock\n\nlot;a;cost;Value;note\n;g;€;;\n007;0,25;12;;'=1+1\n", "utf-8")
    optimizer = sl.Optimizer({"a": (0, 1)}, candidates=path)
    assert optimizer.ask().details == {"lot": "007", "cost": 12, "note": "=1+1"}
    trials = optimizer.result().trials
    assert [*trials] == ["trial", "state", "value", "a", "lot", "pool_cost", "note", "error"]
    assert trials["a"].tolist() == [0.25]


def test_conditions_constants_defaults_and_a_named_index():
    space = {"k": sl.Factor(["p", "q"]), "d": sl.Int(1, 5, when={"k": "p"}), "t": sl.Int(3, 3)}
    space["x"] = sl.Float(0, 1, default=0.8)
    table = pd.DataFrame(
        {
            "k": ["p", "q", "q", "q"],
            "d": [2, "n/a", None, 1],
            "t": [3, 3, 3, 4],
            "x": [0, 0.5, 0.7, 1],
        },
        index=pd.Index(["one", "two", "three", "four"], name="id"),
    )
    with pytest.warns(sl.OutsideSpaceWarning, match="row 3 "):
        batch = sl.Optimizer(space, candidates=table).ask(9)
    assert (batch[0].params, batch[0].details) == ({"k": "q", "t": 3, "x": 0.7}, {"id": "three"})
    assert sorted(trial.params.get("d", 0) for trial in batch) == [0, 0, 2]


@pytest.mark.parametrize(
    ("candidates", "options", "error", "message"),
    [
        (shelf().drop(columns="n"), {}, sl.TableError, "no column 'n'"),
        (shelf()[:0], {}, sl.TableError, "it has no rows"),
        (shelf().assign(n=10), {}, sl.TableError, "every row .* outside the bounds"),
        (shelf(3).assign(a=[0.5, "much", 0.1]), {}, sl.TableError, "row 1: column 'a': 'much'"),
        ("missing.csv", {}, sl.TableError, "cannot read missing.csv"),
        ([{"a": 1}], {}, TypeError, "candidates must be a DataFrame or a path"),
        (shelf(), {"fidelity": "n"}, ValueError, "candidates cannot be combined with fidelity"),
    ],
)
def test_what_cannot_be_used_is_refused(candidates, options, error, message):
    with pytest.raises(error, match=message):
        sl.Optimizer(SPACE, candidates=candidates, **options)


def test_a_bad_cell_far_down_a_file_is_named(tmp_path):
    table = shelf(12_000).astype(object)
    table.loc[11_000, "a"] = "1..5"
    table.to_csv(tmp_path / "stock.csv", index=False)
    with pytest.raises(sl.TableError, match=r"stock\.csv, row 11002: column 'a'"):
        sl.Optimizer(SPACE, candidates=tmp_path / "stock.csv")


@pytest.mark.slow
def test_a_million_rows_need_ordinary_memory():
    table = shelf(1_000_000)
    tracemalloc.start()
    try:
        result = sl.minimize(loss, SPACE, candidates=table, max_evals=25, seed=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 500e6 and result.value < 0.01 and result.trials["name"].is_unique


def test_a_trial_uses_up_the_row_that_was_run_also_if_its_numbers_are_rounded():
    table = pd.DataFrame({"name": list("abcd"), "x": [0.5, 0.52, 0.54, 0.1234567]})
    earlier = pd.DataFrame({"x": [0.1235], "value": [1]})
    optimizer = sl.Optimizer({"x": sl.Float(0, 1, default=0.5)}, candidates=table, initial=earlier)
    assert optimizer.tell(optimizer.ask(), 2, params={"x": 0.52}).details == {"name": "b"}
    assert sorted(trial.details["name"] for trial in optimizer.ask(4)) == ["a", "c"]
    assert optimizer.result().trials["name"][0] == "d"


def test_going_on_without_the_pool_warns(tmp_path):
    sl.minimize(loss, SPACE, candidates=shelf(), max_evals=2, storage=tmp_path / "s.db")
    optimizer = sl.Optimizer(SPACE, storage=tmp_path / "s.db")
    with pytest.warns(UserWarning, match="was run with candidates"):
        optimizer.ask()


def test_no_column_is_lost(tmp_path):
    (path := tmp_path / "stock.csv").write_text(",a,note,note,cost,pool_cost\nA,0.5,b,c,1,2\n")
    options = {"candidates": path, "direction": ["minimize"] * 2}
    result = sl.minimize(lambda p: [1, 2], {"a": (0, 1)}, **options)
    for trials in (result.trials, result.objective("value_0").trials):
        assert trials.loc[0, "index":"pool_pool_cost"].tolist() == ["A", "b", "c", 1, 2]
