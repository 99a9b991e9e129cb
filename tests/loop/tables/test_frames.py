import math

import pandas as pd
import pytest

import spotlite as sl
from spotlite.loop import Snapshot, tables

SPACE = {
    "value": sl.Float(-1, 1),
    "param_value": sl.Int(-5, 5),
    "state": sl.Factor([0.8, "sqrt", None, True, "0", 0, (1, 2), math.sin, "a,\nb"]),
}


def grid(result):
    snapshot = Snapshot.of(result)
    return tables.as_grid(snapshot.records, snapshot.space, snapshot.objectives)


@pytest.mark.parametrize("through_file", [False, True])
def test_clashing_names_and_odd_levels_read_back(tmp_path, through_file):
    result = sl.minimize(
        lambda p: p["value"] if p["state"] else math.nan,
        SPACE,
        max_evals=18,
        n_init=18,
        design="lhs",
    )
    table = result.trials
    assert list(table.columns[2:6]) == ["value", "param_param_value", "param_value", "param_state"]
    if through_file:
        table = tmp_path / "trials.csv"
        table.write_bytes(tables.as_csv(grid(result)))
    optimizer = sl.Optimizer(SPACE)
    optimizer.add_table(table)
    assert optimizer.result().trials.map(repr).equals(result.trials.map(repr))


def test_a_table_from_elsewhere_needs_no_prefix_and_may_lack_results():
    optimizer = sl.Optimizer({"state": sl.Factor(["solid", "failed"]), "n": sl.Ordinal([1, 2])})
    table = pd.DataFrame({"n": [1.0, 2.0], "state": ["failed", "solid"], "yield": [0.5, None]})
    [trial] = optimizer.add_table(table, value="yield")
    assert (trial.params, trial.value) == ({"state": "failed", "n": 1}, 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,value\n0.1,1\nabc,2\n", "row 3: column 'a': 'abc' is not a number"),
        ("a,value\n0.1,1\n0,2,3\n", "row 3: 3 cells for 2 columns"),
        ("a,values\n0.1,1\n", "no column 'value'; did you mean 'values'"),
        ("a,a,value\n0,1,1\n", "repeated column names"),
        ("", "no column"),
    ],
)
def test_a_bad_table_adds_nothing(tmp_path, text, message):
    (tmp_path / "old.csv").write_text(text)
    optimizer = sl.Optimizer({"a": (0, 1)})
    with pytest.raises(ValueError, match=message):
        optimizer.add_table(tmp_path / "old.csv")
    assert optimizer.result().nfev == 0


def test_tables_that_went_through_pandas(tmp_path):
    space = {"c": sl.Factor([None, "a"]), "d": sl.Factor(["1", "2"]), "x": sl.Float(0, 0.2)}
    table = pd.DataFrame({"c": [None], "d": [2], "x": [0.2], "value": [1]}).astype({"x": "float32"})
    table.to_csv(tmp_path / "t.csv")
    for source in (table, tmp_path / "t.csv"):
        assert sl.Optimizer(space).add_table(source)[0].params == {"c": None, "d": "2", "x": 0.2}


def test_a_whole_log_as_the_cause_of_a_failure_reads_back(tmp_path):
    optimizer = sl.Optimizer([(0, 1)])
    failed = optimizer.fail(optimizer.ask(), "10%\r" * 100_000 + "died")
    (tmp_path / "t.csv").write_bytes(tables.as_csv(grid(optimizer.result())))
    assert optimizer.add_table(tmp_path / "t.csv")[0].error.endswith(failed.error[-1000:])
