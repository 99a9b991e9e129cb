import json
import math
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import spotlite as sl

SPACE = {"x": sl.Float(0, 1), "y": sl.Float(0, 1)}
GOALS = {"direction": ["maximize", "maximize"], "name": ["yield", "purity"], "seed": 0}


def measure(params):
    x, y = params["x"], params["y"]
    return {"yield": 90 - 80 * ((x - 0.8) ** 2 + (y - 0.3) ** 2), "purity": 99 - 20 * x**2}


def only(name, params):
    return {name: measure(params)[name]}


@pytest.fixture
def optimizer():
    return sl.Optimizer(SPACE, **GOALS)


def test_the_second_objective_completes_the_same_trial_a_week_later(tmp_path):
    optimizer = sl.Optimizer(SPACE, storage=(path := tmp_path / "study.db"), **GOALS)
    told = optimizer.tell(optimizer.ask(), {"purity": 97.0})
    assert (told.state, told.value) == ("pending", pytest.approx((math.nan, 97), nan_ok=True))
    assert optimizer.result().message == "No trial has a result for every objective yet"
    with closing(sqlite3.connect(path)) as file:
        [[outcome]] = file.execute("SELECT outcome FROM log WHERE entry = 1")
    assert json.loads(outcome) == {"value": [None, 97]}

    later = sl.Optimizer(SPACE, storage=path, **GOALS)
    [waiting] = later.pending
    assert later.tell(waiting, {"yield": 81.0}).state == "complete"
    assert (later.result().value, later.result().nfev, later.pending) == ((81, 97), 1, [])


def test_the_first_objective_is_used_while_the_other_has_no_result_at_all(optimizer):
    for _ in range(20):
        optimizer.tell(trial := optimizer.ask(), only("yield", trial.params))
    assert optimizer.result().objective("yield").value > 89.9
    for trial in optimizer.pending:
        optimizer.tell(trial, only("purity", trial.params))
        assert optimizer.discard(optimizer.ask()).state == "discarded"
    assert optimizer.result().trials["state"].value_counts()["complete"] == 20


@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"surrogate": sl.Kriging()}])
def test_each_model_has_all_its_values_though_no_trial_has_both(options):
    optimizer = sl.Optimizer(SPACE, **GOALS, **options)
    for k in range(24):
        optimizer.tell(trial := optimizer.ask(), only(GOALS["name"][k % 2], trial.params))
    result, middle = optimizer.result(), {"x": 0.5, "y": 0.3}
    assert result.model.predict(middle)[0] == pytest.approx([*measure(middle).values()], abs=1)
    assert (len(result.pareto), result.params) == (0, None)
    assert np.median(np.abs(result.trials["y"][-10:] - 0.3)) < 0.15  # where the front lies


def test_the_front_has_only_complete_trials(optimizer):
    optimizer.add({"x": 0.1, "y": 0.1}, {"yield": 99})
    optimizer.add({"x": 0.2, "y": 0.1}, {"purity": 90, "yield": 50})
    result = optimizer.result()
    assert (result.pareto["trial"].tolist(), result.value) == ([1], (50, 90))
    assert result.objective("yield").value == 99


def test_variances_constraints_and_info_are_joined(optimizer):
    first = sl.Outcome({"purity": 97}, variance=0.5, constraints=[-1], info={"vial": 3}, cost=2)
    optimizer.tell(trial := optimizer.ask(), first)
    whole = optimizer.tell(trial, sl.Outcome({"yield": 81}, info={"column": "C18"})).outcome
    assert whole.variance == pytest.approx((math.nan, 0.5), nan_ok=True)
    assert (whole.constraints, whole.info, whole.cost) == ((-1,), {"vial": 3, "column": "C18"}, 2)
    optimizer.tell(trial := optimizer.ask(), {"yield": 70})
    with pytest.raises(ValueError, match="the number of constraints changed"):
        optimizer.tell(trial, {"purity": 90})


def test_a_value_is_never_overwritten_by_tell(optimizer):
    optimizer.tell(trial := optimizer.ask(), {"yield": 81.0, "purity": None})
    for result in ({"yield": 80.0}, [80.0, 97.0]):
        with pytest.raises(ValueError, match=r"has 81.0 for 'yield' already; use amend"):
            optimizer.tell(trial, result)
    with pytest.raises(ValueError, match="has a partial result"):
        optimizer.retry(trial)
    with pytest.raises(ValueError, match="has a partial result"):
        optimizer.tell_step(trial, [1, 2])
    assert optimizer.amend(trial, {"yield": 80.0}).state == "pending"
    assert optimizer.tell(trial, [80.0, 97.0]).value == (80, 97)
    assert optimizer.amend(trial, {"purity": 96}).value == (80, 96)


def test_a_discarded_partial_result_can_be_restored(optimizer):
    optimizer.discard(trial := optimizer.tell(optimizer.ask(), {"yield": 81.0}))
    assert optimizer.result().nfev == 0
    assert optimizer.amend(trial, {"purity": 97}).value == (81, 97)


@pytest.mark.parametrize("result", [[81.0, None], {"yield": math.nan}])
def test_what_marks_a_failure(optimizer, result):
    assert optimizer.tell(optimizer.ask(), result).state == "failed"


def test_a_result_without_any_value_is_refused(optimizer):
    with pytest.raises(ValueError, match="no value for any objective"):
        optimizer.tell(trial := optimizer.ask(), {"purity": None})
    assert optimizer.pending == [trial]


@pytest.mark.parametrize("late", [{"purity": math.nan}, None, "fail"])
def test_a_failed_second_assay_keeps_the_first_value(optimizer, late):
    optimizer.tell(trial := optimizer.ask(), {"yield": 81.0})
    failed = optimizer.fail(trial) if late == "fail" else optimizer.tell(trial, late)
    assert (failed.state, failed.outcome.value[0]) == ("failed", 81)
    assert optimizer.amend(trial, {"purity": 97}).value == (81, 97)


def test_a_series_is_read_by_name(optimizer):
    assert optimizer.tell(optimizer.ask(), pd.Series({"purity": 1, "yield": 9})).value == (9, 1)


@pytest.mark.parametrize("purities", [[None, 80], [80, None]])
def test_replicates_with_a_gap_stay_two_trials(tmp_path, purities):
    table = pd.DataFrame({"x": 0.5, "y": 0.5, "yield": 11, "purity": purities})
    for rows in (1, 2, 2):
        optimizer = sl.Optimizer(SPACE, initial=table[:rows], storage=tmp_path / "s.db", **GOALS)
        told = optimizer.result().trials["purity"].notna()
        assert told.tolist() == [purity is not None for purity in purities[:rows]]
    assert len(sl.Optimizer(SPACE, initial=table, **GOALS).result().trials) == 2


def test_an_unknown_name_is_refused(optimizer):
    with pytest.raises(TypeError, match="'yeild', which is no objective; did you mean 'yield'"):
        optimizer.tell(trial := optimizer.ask(), {"yeild": 81.0})
    assert optimizer.pending == [trial]


def test_a_run_counts_partial_results_and_does_not_repeat_them(tmp_path):
    calls = []

    def objective(params):
        calls.append(params)
        return measure(params) if len(calls) % 2 else only("yield", params)

    for budget in (7, 12):
        result = sl.minimize(objective, SPACE, max_evals=budget, storage=tmp_path / "s.db", **GOALS)
    assert (len(calls), result.nfev, result.trials["purity"].isna().sum()) == (12, 12, 6)


def test_steps_may_be_by_name_but_need_every_objective(optimizer):
    trial = optimizer.ask()
    assert optimizer.tell_step(trial, {"purity": 2, "yield": 1})
    with pytest.raises(
        ValueError, match="a step needs every objective, but this one lacks 'purity'"
    ):
        optimizer.tell_step(trial, {"yield": 1})
    assert optimizer.tell(trial, {"yield": 3}).steps == [(1, 2)]


def test_a_table_with_gaps_is_read_and_completed_without_a_second_trial(tmp_path):
    table = pd.DataFrame({"x": [0.1, 0.2, 0.3], "y": 0.5, "yield": [10, 20, None]})
    table["purity"], options = [90, "pending", 92], {"storage": tmp_path / "study.db", **GOALS}
    for _ in range(2):
        trials = sl.Optimizer(SPACE, initial=table, **options).result().trials
        assert trials["state"].tolist() == ["complete", "pending", "pending"]
    trials = (
        sl.Optimizer(SPACE, initial=table.assign(purity=[90, 91, 92]), **options).result().trials
    )
    assert trials["state"].tolist() == ["complete", "complete", "pending"]
    assert len(sl.Optimizer(SPACE, initial=table, **options).result().trials) == 3


def test_a_missing_column_is_a_partial_result_and_a_misspelt_one_an_error(optimizer):
    table = pd.DataFrame({"x": [0.1], "y": [0.5], "yield": [10]})
    with pytest.raises(sl.TableError, match="no column 'purity'; did you mean 'purty'"):
        optimizer.add_table(table.assign(purty=90))
    with pytest.raises(sl.TableError, match="no column 'purity'"):
        optimizer.add_table(table.assign(HPLC=90))
    with pytest.warns(UserWarning, match="no column 'purity', so its rows are partial results"):
        assert optimizer.add_table(table)[0].state == "pending"


def test_a_related_study_with_gaps_guides_the_first_trials(optimizer):
    X = np.random.default_rng(0).random((40, 2))
    for k, (x, y) in enumerate(X.tolist()):
        params = {"x": x, "y": y}
        optimizer.add(params, only(GOALS["name"][k % 2], params))
    options = {"direction": "maximize", "name": "yield", "related": [optimizer.result()], "seed": 0}
    assert measure(sl.Optimizer(SPACE, **options).ask().params)["yield"] > 88
