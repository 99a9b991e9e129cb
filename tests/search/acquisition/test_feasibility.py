"""Constraints that come with the result."""

import numpy as np
import pytest

import spotlite as sl

SQUARE = [(0, 1), (0, 1)]


def in_small_disc(x):
    return sl.Outcome(x.sum(), constraints=[np.hypot(x[0] - 0.9, x[1] - 0.1) - 0.05])


@pytest.mark.parametrize(("options", "gap"), [({}, 1e-4), ({"acquisition": "lcb"}, 3e-2)])
def test_feasibility_is_sought_first_and_then_the_boundary(options, gap):
    result = sl.minimize(in_small_disc, SQUARE, max_evals=35, seed=0, **options)
    assert not result.trials.feasible[:4].any()
    assert 0 <= result.value - (1 - 0.05 * np.sqrt(2)) < gap
    assert result.trials.value.min() < result.value


def test_a_constraint_that_says_only_yes_or_no():
    def loss(x):
        return sl.Outcome(np.sum((x - 0.2) ** 2), constraints=[x[0] > 0.5, True])

    assert 0.09 < sl.minimize(loss, SQUARE, max_evals=40, seed=0).value < 0.11


def test_without_a_feasible_trial_the_result_says_so():
    result = sl.minimize(lambda x: sl.Outcome(x[0], constraints=[1]), SQUARE, max_evals=12, seed=0)
    assert (result.feasible, result.params, len(result.pareto)) == (False, None, 0)
    assert np.isnan(result.value)
    assert "No trial is feasible yet, of 12" in repr(result)


def test_a_changed_number_of_constraints_is_refused_and_can_be_told_again():
    optimizer = sl.Optimizer(SQUARE, seed=0)
    first, second = optimizer.ask(2)
    optimizer.tell(first, sl.Outcome(1, constraints=[0, -1]))
    with pytest.raises(ValueError, match=r"has 1, and the study's others have 2"):
        optimizer.tell(second, sl.Outcome(0, constraints=[0]))
    optimizer.tell(second, sl.Outcome(0, constraints=[0, 0]))
    assert optimizer.result().value == 0
