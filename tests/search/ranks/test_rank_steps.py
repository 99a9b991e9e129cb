"""When the search follows the ranks, and what that gains."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.search import SearchConfig
from spotlite.search.strategies.roughness import roughness

CONFIG, CUBE = SearchConfig(), [(0, 1)] * 3


def bowl(x):
    return float(np.sum((x - [0.2, 0.35, 0.6]) ** 2))


def roughness_after(objective, trials, seed):
    optimizer = sl.Optimizer(CUBE, seed=seed)
    for _ in range(trials):
        trial = optimizer.ask()
        optimizer.tell(trial, objective(trial.x))
    return roughness(optimizer._study.data.build(), CONFIG.roughness)


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        (bowl, 0),
        (lambda x: 1e5 * (1 + x[1]) if x[0] > 0.6 else bowl(x), 0),
        (lambda x: bowl(x) + 0.1 * np.random.default_rng(x.view(np.uint64)).normal(), 1),
        (lambda x: np.floor(10 * bowl(x)), 1),
    ],
    ids=["smooth", "smooth where it does not diverge", "noisy", "stepped"],
)
def test_the_results_show_what_kind_of_function_it_is(objective, expected):
    found = np.median([roughness_after(objective, 36, seed) for seed in range(3)])
    assert found == pytest.approx(expected, abs=0.25)


def test_a_long_study_leaves_the_ranks_however_rough_it_is():
    optimizer = sl.Optimizer(CUBE, seed=0)
    for x in np.random.default_rng(0).random((200, 3)):
        optimizer.add(x, np.floor(4 * x[0]))
    assert roughness(optimizer._study.data.build(), CONFIG.roughness) == 0


def test_the_first_steps_depend_only_on_the_order_of_the_results():
    plain, warped = (
        sl.minimize(lambda x, f=f: f(bowl(x)), CUBE, max_evals=10, seed=0).trials
        for f in (float, lambda y: np.exp(12 * y))
    )
    assert_allclose(plain.filter(like="x"), warped.filter(like="x"))


@pytest.mark.parametrize(
    ("without", "constraints", "design"), [((), (), 5), (["ranks"], (), 10), ((), [-1], 10)]
)
def test_the_results_steer_the_search_after_the_design(without, constraints, design):
    def points(sign):
        result = sl.minimize(
            lambda x: sl.Outcome(sign * x @ np.arange(8), constraints=constraints),
            [(0, 1)] * 8,
            max_evals=11,
            seed=0,
            _search_config=replace(CONFIG, without=frozenset(without)),
        )
        return result.trials.filter(regex=r"^x\d").to_numpy()

    assert (points(1) == points(-1)).all(axis=1).sum() == design


def test_a_result_far_outside_the_bounds_does_no_harm():
    optimizer = sl.Optimizer(CUBE, seed=0)
    with pytest.warns(sl.OutsideSpaceWarning):
        optimizer.add([1e6, -40, 0.5], 9.0)
    for _ in range(30):
        trial = optimizer.ask()
        optimizer.tell(trial, bowl(trial.x))
    assert optimizer.result().value < 1e-3
