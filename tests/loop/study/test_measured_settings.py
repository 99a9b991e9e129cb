"""Settings that are told as an instrument gave them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spotlite as sl

GRIDS = {
    "float": sl.Float(20, 80, step=10),
    "log": sl.Float(20, 80, step=10, log=True),
    "int": sl.Int(20, 80, step=10),
    "ordinal": sl.Ordinal(range(20, 81, 10)),
    "falling": sl.Ordinal(range(80, 19, -10)),
    "factor": sl.Factor([50, 20, 80, 30, 70, 40, 60]),
}


@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize("route", ["add", "tell"])
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_a_told_point_is_never_asked_again(kind, route, seed):
    rng, space = np.random.default_rng(seed), {"heat": GRIDS[kind]}
    optimizer, asked, log = sl.Optimizer(space, seed=seed), [], []
    for _ in range(7):
        asked.append((trial := optimizer.ask()).params["heat"])
        log.append(asked[-1] + rng.uniform(-1.5, 1.5))
        if route == "tell":
            optimizer.tell(trial, abs(log[-1] - 61), params={"heat": log[-1]})
        else:
            optimizer = sl.Optimizer(space, seed=seed)
            for heat in log:
                optimizer.add({"heat": heat}, abs(heat - 61))
    assert sorted(asked) == list(range(20, 81, 10))
    assert optimizer.result().trials["heat"].tolist() == log
    assert optimizer.result().params == {"heat": log[asked.index(60)]}
    with pytest.raises(sl.SpaceExhausted):
        optimizer.ask()


@pytest.mark.parametrize("kind", GRIDS)
def test_a_measured_setting_is_stored_as_told_and_repeated_at_its_set_point(kind, tmp_path):
    study = {"space": {"heat": GRIDS[kind]}, "storage": tmp_path / "study.db"}
    sl.Optimizer(**study).add({"heat": 40.3}, 1.0)
    optimizer = pickle.loads(pickle.dumps(sl.Optimizer(**study)))
    assert optimizer.result().params == {"heat": 40.3}
    optimizer.enqueue(optimizer.result().params)
    assert optimizer.ask().params == {"heat": 40}
    assert optimizer.retry(optimizer.add({"heat": 69.5}, None)).params == {"heat": 70}
    with pytest.raises(ValueError, match=r"50\.3 is outside"):
        optimizer.enqueue({"heat": 50.3})


@pytest.mark.parametrize("kind", ["float", "int", "ordinal", "falling"])
def test_the_model_sees_the_measured_number(kind):
    optimizer = sl.Optimizer({"heat": GRIDS[kind]})
    for heat in (21.5, 28.5, 42, 48.5, 61.5, 68, 79):
        optimizer.add({"heat": heat}, 2 * heat)
    set_points = [{"heat": heat} for heat in (30, 40, 50, 60, 70)]
    assert optimizer.result().model.predict(set_points) == pytest.approx(
        [60, 80, 100, 120, 140], abs=0.1
    )


def test_a_trial_that_missed_its_set_point_by_nearly_half_a_step_still_counts():
    optimizer = sl.Optimizer({"heat": GRIDS["float"]}, initial=[{"heat": 50}])
    trial = optimizer.ask()
    optimizer.tell(trial, 1.0, params={"heat": 54.4})
    assert optimizer.amend(trial, 2.0).params == optimizer.result().params == {"heat": 54.4}
    assert sorted(each.params["heat"] for each in optimizer.ask(9)) == [20, 30, 40, 60, 70, 80]


@pytest.mark.parametrize("route", ["add", "tell"])
def test_a_continuous_setting_that_reads_below_its_bound_is_not_asked_again(route):
    def start():
        return sl.Optimizer({"flow": (10, 60)}, direction="maximize", seed=0)

    optimizer, asked = start(), []
    for _ in range(12):
        asked.append((trial := optimizer.ask()).params["flow"])
        if route == "tell":
            optimizer.tell(trial, asked[-1] - 0.3, params={"flow": asked[-1] - 0.3})
        else:
            optimizer = start()
            for flow in asked:
                optimizer.add({"flow": flow - 0.3}, flow - 0.3)
    assert sum(flow > 59.6 for flow in asked) == 1


@pytest.mark.parametrize(("levels", "name"), [([101, 205, 310], 210), ([2.7, 3.11], 3.12)])
def test_another_lot_or_version_is_no_reading_of_a_factors_level(levels, name):
    with pytest.raises(ValueError, match="not one of the levels"):
        sl.Optimizer({"lot": sl.Factor(levels)}).add({"lot": name}, 1.0)


def test_a_measured_parent_activates_its_children():
    space = {"heat": GRIDS["float"], "fan": sl.Float(0, 1, when={"heat": [80]})}
    assert sl.Optimizer(space).add({"heat": 80.4, "fan": 0.5}, 1).params["fan"] == 0.5


@pytest.mark.parametrize(
    ("variable", "number"),
    [(sl.Ordinal([1, 10, 100]), 3), (sl.Ordinal([16, 32, 64]), 40), (sl.Int(1, 9), 2.5)],
)
def test_a_number_far_from_every_value_is_refused(variable, number):
    with pytest.raises(ValueError, match=r"did you mean (1|32)\?|whole number"):
        sl.Optimizer({"n": variable}).add({"n": number}, 1.0)


def test_conditions_and_constraints_name_levels_exactly():
    batch = sl.Ordinal([16, 32, 64])
    with pytest.raises(ValueError, match="33 is not one of the levels"):
        sl.Optimizer({"batch": batch}, constraints=["batch != 33"])
    with pytest.raises(ValueError, match="never takes the value 33"):
        sl.Optimizer({"batch": batch, "x": sl.Float(0, 1, when={"batch": [32, 33]})})


SHARES = dict.fromkeys("abc", (0, 100))


@pytest.mark.parametrize(
    ("space", "constraint", "close", "far"),
    [
        ({"a": sl.Float(10, 60)}, [], [60.3], [62]),
        ({"a": sl.Float(1e-4, 1, log=True)}, [], [0.97e-4], [0.5e-4]),
        ({"a": sl.Float(0, 10, step=2)}, [], [4.5], [5]),
        ({"a": sl.Int(1, 200)}, [], [200.4], [0]),
        (dict.fromkeys("ab", (49, 51)), "a + b == 100", [50.02, 50.02], [50.5, 50.5]),
        ({"a": (0, 1000), "b": (0, 1)}, "a * b <= 1", [2.01, 0.5], [10, 1]),
        ({"a": sl.Float(0, 100, step=1)}, "a <= 50", [50.2], [51]),
        ({"a": sl.Float(50, 50)}, [], [50.2], [55]),
        (SHARES, "a + b + c == 100", [60.2, 39.9, -0.01], [60, 30, 14]),
        (SHARES, "a + b <= 100", [60.2, 40.1, 3], [60, 43, 3]),
        (SHARES, lambda p: p["a"] + p["b"] <= 100, [60.2, 40.1, 3], [60, 43, 3]),
        (dict.fromkeys("ab", sl.Int(0, 500)), "a + b <= 500", [250.2, 250.3], [250, 251]),
    ],
)
def test_a_row_just_outside_counts_and_one_far_outside_is_named(space, constraint, close, far):
    optimizer = sl.Optimizer(space, constraints=constraint, direction="maximize")
    optimizer.add(dict(zip(space, close, strict=True)), 5.0)
    with pytest.warns(sl.OutsideSpaceWarning):
        stray = optimizer.add(dict(zip(space, far, strict=True)), 7.25)
    result = optimizer.result()
    assert (result.value, list(result.params.values())) == (5.0, close)
    assert "Trial 1 has the better result 7.25, but lies outside the" in result.message
    optimizer.amend(stray, 4.0)
    assert "outside" not in optimizer.result().message


def test_a_row_outside_that_would_be_on_the_front_is_named():
    optimizer = sl.Optimizer({"a": (0, 1)}, direction=["minimize"] * 2)
    optimizer.add({"a": 0.5}, [1, 1])
    with pytest.warns(sl.OutsideSpaceWarning):
        optimizer.add({"a": 2}, [2, 1])
        optimizer.add({"a": 3}, [3, 0])
    assert "Trial 2 has the result 3, 0, but lies outside" in optimizer.result().message
