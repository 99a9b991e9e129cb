import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import spotlite as sl

SPACE = {"a": sl.Float(0, 1), "b": sl.Float(0, 1)}


def wave(params):
    return math.sin(7 * params["a"]) * math.cos(5 * params["b"]) + params["a"]


def with_rows(n=15, **options):
    optimizer = sl.Optimizer(SPACE, seed=0, **options)
    for a, b in np.random.default_rng(0).random((n, 2)):
        optimizer.add({"a": a, "b": b}, wave({"a": a, "b": b}))
    return optimizer


@pytest.mark.parametrize("rows", [0, 15])
def test_four_asks_are_spread_and_can_be_told_in_any_order(rows):
    optimizer = with_rows(rows)
    trials = [optimizer.ask(), *optimizer.ask(3)]
    assert pdist([trial.x for trial in trials]).min() > 0.01
    for trial in reversed(trials):
        optimizer.tell(trial.id, wave(trial.params))
    with pytest.raises(ValueError, match="already complete: use amend"):
        optimizer.tell(trials[1], 0.0)
    assert optimizer.result().trials["value"].tolist()[rows:] == [wave(t.params) for t in trials]


def test_a_batch_is_short_at_the_end_of_a_finite_space():
    optimizer = sl.Optimizer({"n": sl.Int(1, 3)})
    assert sorted(trial.params["n"] for trial in optimizer.ask(5)) == [1, 2, 3]
    with pytest.raises(sl.SpaceExhausted):
        optimizer.ask()


@pytest.mark.parametrize(
    "value", [np.float32(0.5), np.array(0.5), np.array([[0.5]]), [0.5]], ids=repr
)
def test_one_number_in_any_wrapping_is_a_result(value):
    optimizer = sl.Optimizer(SPACE)
    told = optimizer.tell(optimizer.ask(), value)
    assert (told.state, type(told.value), told.value) == ("complete", float, 0.5)


@pytest.mark.parametrize(
    ("value", "error"),
    [
        ("0.5", TypeError),
        ({"loss": 1}, TypeError),
        (1j, TypeError),
        ([1, 2], ValueError),
        (np.zeros(2), ValueError),
    ],
    ids=repr,
)
def test_a_refused_result_can_be_told_again(value, error):
    optimizer = sl.Optimizer(SPACE)
    trial = optimizer.ask()
    with pytest.raises(error, match="single number"):
        optimizer.tell(trial, value)
    assert optimizer.tell(trial, 1).state == "complete"


def test_added_rows_count_toward_the_design_and_repeats_are_kept():
    first_of_design = sl.Optimizer(SPACE, seed=0).ask().params
    assert with_rows(15, n_init=16).ask().x.tolist() != with_rows(15).ask().x.tolist()
    assert with_rows(2).ask().params == first_of_design != with_rows(15).ask().params
    optimizer = with_rows()
    for value in (0.1, 0.1, 0.3):
        optimizer.add({"a": 0.5, "b": 0.5}, value)
    optimizer.ask()
    assert optimizer.result().nfev == 18


def test_rows_outside_the_bounds_inform_the_model_and_are_never_the_best():
    optimizer = with_rows()
    with pytest.warns(sl.OutsideSpaceWarning, match="'a'"):
        optimizer.add({"a": 1.5, "b": 0.5}, -9.0)
    for _ in range(10):
        trial = optimizer.ask()
        assert 0 <= trial.params["a"] <= 1
        optimizer.tell(trial, wave(trial.params))
    result = optimizer.result()
    assert result.value > -1
    assert result.model.predict({"a": 1.5, "b": 0.5}) == pytest.approx(-9, abs=0.1)


def test_initial_and_enqueued_points_come_first_in_order():
    optimizer = sl.Optimizer([(0, 1)] * 2, initial=[[0.1, 0.2], {"x0": 0.3, "x1": 0.4}])
    optimizer.enqueue(np.array([0.1, 0.2]))
    assert [t.x.tolist() for t in optimizer.ask(3)] == [[0.1, 0.2], [0.3, 0.4], [0.1, 0.2]]
    with pytest.raises(ValueError, match=r"variable 'x1': 2\.0 is outside"):
        optimizer.enqueue([0, 2])
    with pytest.raises(ValueError, match=r"initial\[0\]: params lacks"):
        sl.Optimizer(SPACE, initial=[{"a": 0}])


def test_the_model_forgets_an_amended_value_and_the_record_does_not():
    clean, mistyped = with_rows(), with_rows()
    right = clean.history(3)[0].value
    mistyped.amend(3, -50.0)
    for optimizer in (clean, mistyped):
        optimizer.discard(optimizer.ask())
        optimizer.amend(3, right)
    assert mistyped.ask().params == clean.ask().params
    assert [trial.value for trial in mistyped.history(3)] == [right, -50.0, right]
    assert mistyped.result().value == clean.result().value


def test_a_discarded_trial_does_not_count():
    optimizer = with_rows()
    optimizer.discard(optimizer.add({"a": 0.5, "b": 0.5}, -50.0))
    result = optimizer.result()
    assert (result.nfev, result.value) == (15, with_rows().result().value)
    assert result.trials["state"].iloc[-1] == "discarded"


def test_a_retried_trial_comes_next_and_only_once():
    optimizer = with_rows()
    trial = optimizer.ask()
    assert optimizer.fail(trial, MemoryError("too big")).error == "MemoryError: too big"
    optimizer.retry(trial)
    optimizer.retry(trial)
    assert optimizer.ask() == trial
    assert optimizer.ask().id == trial.id + 1
    optimizer.tell(trial, 1.0)
    assert [t.state for t in optimizer.history(trial)][:3] == ["pending", "failed", "pending"]
    with pytest.raises(ValueError, match="is complete"):
        optimizer.retry(trial)


def test_unknown_trials_are_refused():
    optimizer = with_rows(2)
    for number in (2, -1):
        with pytest.raises(ValueError, match=f"there is no trial {number}"):
            optimizer.tell(number, 0.0)
    with pytest.raises(TypeError, match="use add"):
        optimizer.tell({"a": 0, "b": 0}, 0.0)


def test_a_result_is_a_snapshot_and_may_be_empty():
    optimizer = sl.Optimizer(SPACE)
    empty = optimizer.result()
    optimizer.tell(optimizer.ask(), 1.0)
    assert (empty.params, empty.x, empty.nfev, len(empty.trials)) == (None, None, 0, 0)
    assert math.isnan(empty.value)
    with pytest.raises(sl.NotFittedError):
        empty.model.predict([])


def test_an_optimizer_pickles():
    optimizer = with_rows()
    optimizer.tell(optimizer.ask(), 0.0)
    assert pickle.loads(pickle.dumps(optimizer)).ask() == optimizer.ask()


def test_threads_can_share_an_optimizer():
    optimizer = with_rows()
    with ThreadPoolExecutor(4) as pool:
        told = list(
            pool.map(lambda _: optimizer.tell(t := optimizer.ask(), wave(t.params)), range(12))
        )
    assert sorted(trial.id for trial in told) == list(range(15, 27))


def test_a_trial_of_another_optimizer_is_refused():
    one, other = (
        sl.Optimizer(SPACE, seed=1, design="lhs"),
        sl.Optimizer(SPACE, seed=2, design="lhs"),
    )
    one.ask()
    with pytest.raises(ValueError, match="another optimizer"):
        one.tell(other.ask(), 0.0)


@pytest.mark.parametrize("acquisition", [None, "ei"])
def test_a_batch_is_spread_even_where_the_model_is_sure(acquisition):
    optimizer = sl.Optimizer(SPACE, seed=0, acquisition=acquisition)
    for a, b in np.random.default_rng(0).random((20, 2)):
        optimizer.add({"a": a, "b": b}, (a - 0.3) ** 2 + (b - 0.6) ** 2)
    assert pdist([trial.x for trial in optimizer.ask(8)]).min() > 0.03


def test_info_that_was_cut_stays_as_it_is_when_the_study_is_opened_again(tmp_path):
    study = {"space": SPACE, "storage": tmp_path / "study.db"}
    told = sl.Optimizer(**study).add({"a": 0, "b": 0}, sl.Outcome(1, info=["text"] * 200_000))
    assert told.outcome.info.endswith(" …")
    assert sl.Optimizer(**study).history(0) == [told]
