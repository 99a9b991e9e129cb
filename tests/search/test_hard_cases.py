"""Objectives and spaces that trip up surrogate optimizers, for the default and the plain loop."""

import functools
import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import spotlite as sl

pytestmark = pytest.mark.slow

CUBE = [(0, 1)] * 3


@pytest.fixture(params=[None, "ei"], ids=["default", "plain"])
def run(request):
    return functools.partial(sl.minimize, seed=0, acquisition=request.param)


def points(result):
    return result.trials.filter(regex=r"^x\d").to_numpy(dtype=float)


def bowl(x):
    return float(np.sum((x - [0.2, 0.35, 0.6]) ** 2))


def test_an_optimum_in_a_corner_is_evaluated_once(run):
    result = run(np.sum, CUBE, max_evals=300)
    assert (result.value, result.nfev) == (0, 300)
    assert pdist(points(result)).min() >= 1e-9


def test_a_small_grid_is_exhausted(run):
    result = run(np.sum, [sl.Int(0, 3)] * 2, max_evals=20)
    assert (result.reason, result.nfev, len(np.unique(points(result), axis=0))) == (
        "exhausted",
        16,
        16,
    )


def test_a_huge_grid_is_never_enumerated(run):
    space = {f"x{k}": sl.Factor(range(20)) if k % 2 else sl.Int(0, 19) for k in range(10)}
    result = run(lambda params: sum(params.values()), space, max_evals=50)
    assert result.value < 50  # the mean is 95 and the deviation 18


def test_a_long_run_on_a_parabola_stays_sound(run):
    result = run(lambda x: x[0] ** 2, [(-1, 2)], max_evals=200)
    assert result.value < 1e-8
    assert len(np.unique(points(result))) == 200
    assert (result.model.predict(result.trials, return_std=True)[1] >= 0).all()


def test_a_constant_objective_keeps_exploring(run):
    assert pdist(points(run(lambda x: 1.0, CUBE, max_evals=40))).min() > 0.1


@pytest.mark.parametrize("n_init", [1, 2])
def test_fewer_points_than_variables(run, n_init):
    result = run(lambda x: np.sum((x - 0.3) ** 2), [(0, 1)] * 12, max_evals=8, n_init=n_init)
    assert pdist(points(result)).min() > 1e-3


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e9, 0), (1e-9, 0), (1, 1e9), (1e100, 0)])
def test_the_scale_of_the_values_does_not_matter(run, scale, offset):
    result = run(lambda x: scale * bowl(x) + offset, CUBE, max_evals=40)
    assert bowl(result.x) < 1e-4
    assert result.value == scale * bowl(result.x) + offset


def test_the_scale_of_the_variables_does_not_matter(run):
    result = run(
        lambda x: bowl((x + np.array([1, 0, 0])) / [2, 1e6, 1e-6]),
        [(-1, 1), (0, 1e6), (0, 1e-6)],
        max_evals=40,
    )
    assert result.value < 1e-4


@pytest.mark.parametrize(
    "bad",
    [
        lambda x: 1e12,
        lambda x: 1e12 * (1 + x[1]),
        lambda x: math.nan,
        lambda x: -math.inf,
        lambda x: None,
        lambda x: 1 // 0,
    ],
    ids=["penalty", "sloped penalty", "nan", "-inf", "None", "exception"],
)
def test_the_search_leaves_a_bad_region(run, bad):
    result = run(lambda x: bad(x) if x[0] > 0.5 else bowl(x), CUBE, max_evals=50)
    assert 0 <= result.value < 1e-4
    assert (points(result)[10:, 0] > 0.5).mean() < 0.25


def test_chance_failures_do_not_hide_the_optimum(run):
    rng = np.random.default_rng(0)
    assert (
        run(lambda x: math.nan if rng.random() < 0.25 else bowl(x), CUBE, max_evals=60).value < 1e-4
    )


def test_constants_are_passed_through(run):
    space = {"a": sl.Float(0.01, 0.01), "b": sl.Factor(["only"]), "x": sl.Float(0, 1)}
    result = run(lambda params: (params["x"] - 0.3) ** 2, space, max_evals=20)
    assert result.params == {"a": 0.01, "b": "only", "x": pytest.approx(0.3, abs=1e-2)}
    result = run(lambda params: 1.0, {"a": sl.Int(2, 2)}, max_evals=5)
    assert (result.nfev, result.reason) == (1, "exhausted")


def test_all_earlier_results_lie_outside_the_bounds(run, tmp_path):
    run(bowl, [(-5, 0)] * 3, max_evals=15, storage=tmp_path / "study.db")
    with pytest.warns(sl.OutsideSpaceWarning):
        result = run(bowl, [(5, 6)] * 3, max_evals=30, storage=tmp_path / "study.db")
    assert result.x.tolist() == [5, 5, 5]


def test_values_at_the_limits_of_a_float():
    result = sl.minimize(lambda x: 1.7e308 * (2 * x[0] - 1), CUBE, max_evals=15, seed=0)
    assert result.value < -1e300


def test_a_penalty_on_nearly_all_of_the_first_trials(run):
    initial = [[0.3, 0.3, 0.3], *([0.9, 0.1 * k, 0.5] for k in range(7))]
    result = run(lambda x: 1e12 if x[0] > 0.5 else bowl(x), CUBE, max_evals=60, initial=initial)
    assert result.value < 1e-4
