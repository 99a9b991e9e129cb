"""The columns `steps`, `cost` and `seconds`, in tables that are written and read."""

import numpy as np
import pandas as pd
import pytest

import spotlite as sl

SPACE = {"x": (0, 1)}
PLAIN = ["trial", "state", "value", "x", "error"]


def costs(trials):
    return [trial.outcome and trial.outcome.cost for trial in trials]


@pytest.mark.parametrize(
    ("fidelity", "cost", "steps", "new"),
    [
        (None, None, [], []),
        (None, None, [2, 1], ["steps"]),
        (None, 0, [], ["cost"]),
        ("x", None, [], ["seconds"]),
        ("x", 3, [2, 1], ["steps", "cost"]),
    ],
)
def test_only_a_feature_in_use_adds_its_column(fidelity, cost, steps, new):
    optimizer = sl.Optimizer(SPACE, fidelity=fidelity)
    trial = optimizer.ask()
    for step in steps:
        optimizer.tell_step(trial, step)
    optimizer.tell(trial, sl.Outcome(1, cost=cost))
    trials = optimizer.result().trials
    assert list(trials) == [*PLAIN, *new]
    assert trials[new].notna().all(axis=None)


def test_variables_keep_their_columns_and_are_never_read_as_costs():
    space = {"steps": sl.Int(1, 9), "cost": (0, 9), "seconds": (0, 9)}
    params = {"steps": 7, "cost": 8.0, "seconds": 9.0}
    optimizer = sl.Optimizer(space, fidelity="steps")
    optimizer.add(params, 1, steps=[2, 1])
    assert list(optimizer.result().trials)[-2:] == ["steps_", "seconds_"]
    optimizer.add(params, sl.Outcome(2, cost=0.5))
    trials = optimizer.result().trials
    assert trials.loc[0, [*space, "steps_"]].tolist() == [7, 8, 9, 2]
    assert costs(sl.Optimizer(space).add_table(trials)) == [None, 0.5]
    assert costs(sl.Optimizer(space).add_table(trials.drop(columns="cost_"))) == [None, None]


def test_a_result_named_cost_is_no_cost():
    (trial,) = sl.Optimizer(SPACE).add_table(pd.DataFrame({"x": [0], "cost": [4]}), value="cost")
    assert trial.outcome == sl.Outcome(4)


def test_costs_read_back_and_pruned_rows_do_not(tmp_path):
    optimizer = sl.Optimizer(SPACE)
    optimizer.add({"x": 0.1}, sl.Outcome(1, cost=1 / 3), steps=[2, 1])
    optimizer.add({"x": 0.2}, sl.Outcome(None, cost=2), steps=[-5], pruned=True)
    optimizer.add({"x": 0.3}, sl.Outcome(None, cost=3))
    trials = optimizer.result().trials
    assert np.isnan(trials["value"][1])
    trials.to_csv(file := tmp_path / "trials.csv", index=False)
    for table in (trials, file):
        read = sl.Optimizer(SPACE).add_table(table)
        assert ([trial.state for trial in read], costs(read)) == (
            ["complete", "failed"],
            [1 / 3, 3],
        )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("high", "low"), [None, None]),
        (("-3", "inf"), [None, None]),
        (("$12", "2,5"), [None, 2.5]),
        (("", "7"), [None, 7]),
    ],
)
def test_a_column_named_cost_never_spoils_a_table(tmp_path, cells, expected):
    (file := tmp_path / "log.csv").write_text(
        f"x;value;Cost\n0;1.125;{cells[0]}\n1;2.375;{cells[1]}\n"
    )
    trials = sl.Optimizer(SPACE).add_table(file)
    assert ([trial.value for trial in trials], costs(trials)) == ([1.125, 2.375], expected)


def test_an_unreadable_cost_is_pointed_out_where_costs_steer():
    table = pd.DataFrame({"x": [0, 1], "value": [1, 2], "cost": [5, "2 h"]})
    with pytest.warns(UserWarning, match="row 1: the cost '2 h'"):
        assert costs(sl.Optimizer(SPACE, fidelity="x").add_table(table)) == [5, None]
