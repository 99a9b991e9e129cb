import numpy as np
import pytest

import spotlite as sl

SPACE = {"heat": sl.Float(0, 1), "time": sl.Float(0, 1)}


def wavelength(params):
    return 430 + 150 * params["heat"] ** 2 + 60 * params["time"]


def test_results_on_both_sides_are_interpolated():
    optimizer = sl.Optimizer({"x": (0, 10)}, direction=sl.Match(520), n_init=1, seed=0)
    for x in (0, 2, 8, 10):
        optimizer.add({"x": x}, 450 + 20 * x)
    assert optimizer.ask().params["x"] == pytest.approx(3.5, abs=0.3)
    result = optimizer.result()
    assert (result.value, result.params, result.direction) == (490, {"x": 2}, sl.Match(520))
    assert result.trials["value"].dropna().tolist() == [450, 490, 610, 650]
    assert result.model.predict({"x": 6})[0] == pytest.approx(570, abs=5)
    assert result.message == "The nearest to 520 of 4 trials"


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 0.02),
        ({"acquisition": "ei"}, 0.1),
        *(({"acquisition": name}, 2) for name in ("pi", "lcb", "mean", "thompson")),
        ({"surrogate": sl.RBF()}, 1),
    ],
)
def test_it_hits_the_target(options, tolerance):
    result = sl.minimize(
        wavelength, SPACE, direction=sl.Match(520), max_evals=18, seed=0, **options
    )
    assert result.value == pytest.approx(520, abs=tolerance)


def test_a_target_out_of_reach_gives_the_nearest_result():
    result = sl.minimize(wavelength, SPACE, direction=sl.Match(900), max_evals=15, seed=0)
    assert result.value == pytest.approx(640, abs=1)


def test_under_noise_the_model_chooses_and_shows_the_raw_value():
    rng, options = np.random.default_rng(0), {"direction": sl.Match(520), "noisy": True, "seed": 0}
    result = sl.minimize(lambda p: wavelength(p) + rng.normal(0, 5), SPACE, max_evals=30, **options)
    assert result.value == pytest.approx(520, abs=3)
    assert wavelength(result.params) == pytest.approx(520, abs=5)


def test_among_other_objectives_the_front_reaches_the_target():
    def both(params):
        return wavelength(params), params["heat"]

    direction = [sl.Match(580), "minimize"]
    result = sl.minimize(both, SPACE, direction=direction, name=["nm", "h"], max_evals=30, seed=0)
    front = result.pareto
    assert front["nm"].iloc[0] == pytest.approx(580, abs=3)
    assert (np.diff(np.abs(front["nm"] - 580)) >= 0).all()
    assert (np.diff(front["h"]) <= 0).all()
    assert front["time"].median() > 0.95  # which needs the least heat
    assert result.objective("nm").value == front["nm"].iloc[0]


@pytest.mark.parametrize("target", [519.5, 520.5])
def test_a_run_stops_within_that_distance(target):
    options = {"direction": sl.Match(520), "max_evals": 40, "seed": 0}
    result = sl.minimize(wavelength, SPACE, target=target, **options)
    misses = np.abs(result.trials["value"] - 520)
    assert (result.reason, (misses <= 0.5).sum()) == ("target", 1)


def test_curves_are_pruned_by_their_distance():
    def grow(params):
        yield from (wavelength(params) + 3 / step for step in range(1, 21))

    result = sl.minimize(grow, SPACE, direction=sl.Match(520), max_evals=25, seed=0)
    assert result.value == pytest.approx(520, abs=1)
    assert "pruned" in set(result.trials["state"])


def test_a_stored_study_can_get_another_target_but_no_other_direction(tmp_path):
    options = {"storage": tmp_path / "study.db", "seed": 0}
    sl.minimize(wavelength, SPACE, direction=sl.Match(520), max_evals=10, **options)
    result = sl.minimize(wavelength, SPACE, direction=sl.Match(470), max_evals=18, **options)
    assert result.value == pytest.approx(470, abs=0.5)
    with pytest.raises(ValueError, match="the direction changed"):
        sl.Optimizer(SPACE, **options)


@pytest.mark.parametrize("target", ["520", np.nan, None, True])
def test_the_target_is_a_finite_number(target):
    with pytest.raises((TypeError, ValueError), match="the target of Match must be"):
        sl.Match(target)


def test_bad_directions_and_models_are_named():
    with pytest.raises(ValueError, match=r"got 520. To hit a value, give Match"):
        sl.Optimizer(SPACE, direction=520)
    with pytest.raises(ValueError, match="Match cannot be combined with LaplaceKriging"):
        sl.Optimizer(SPACE, direction=sl.Match(3), surrogate=sl.LaplaceKriging())
