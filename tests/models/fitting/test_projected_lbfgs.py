import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear, rosen, rosen_der

from spotlite.errors import FactorizationError
from spotlite.models.fitting.projected_lbfgs import projected_lbfgs

ONES = np.ones(6)


@pytest.mark.parametrize("seed", range(10))
def test_it_solves_bounded_least_squares_as_scipy_does(seed):
    rng = np.random.default_rng(seed)
    A, b, seen = rng.normal(size=(9, 6)), 4 * rng.normal(size=9), []

    def objective(x):
        seen.append(x)
        return -np.sum((A @ x - b) ** 2), -2 * A.T @ (A @ x - b)

    steps = rng.uniform(0.3, 2, 6)
    _, x = projected_lbfgs(objective, 3 * rng.normal(size=6), -ONES, ONES, 200, 1e-14, steps)
    assert_allclose(x, lsq_linear(A, b, (-1, 1), method="bvls").x, atol=1e-4)
    assert np.abs(seen).max() <= 1


def test_it_follows_a_curved_valley():
    def objective(x):
        return -rosen(x), -rosen_der(x)

    assert_allclose(
        projected_lbfgs(objective, 0 * ONES, -5 * ONES, 5 * ONES, 150, 0)[1], 1, atol=1e-4
    )


def test_it_keeps_to_its_budget_and_gives_the_best_point_seen():
    seen = {}

    def objective(x):
        seen[-rosen(x)] = x
        return -rosen(x), -rosen_der(x)

    value, x = projected_lbfgs(objective, -ONES, -5 * ONES, 5 * ONES, 7, 0)
    assert (len(seen), value) == (7, max(seen))
    assert_allclose(x, seen[value])


@pytest.mark.parametrize("failure", [np.nan, -np.inf, FactorizationError])
def test_it_backs_away_from_where_the_objective_fails(failure):
    def objective(x):
        if x[0] > 0.6 and failure is FactorizationError:
            raise failure("singular")
        return failure if x[0] > 0.6 else -9 * (x[0] - 0.5) ** 2, -18 * (x - 0.5)

    box = np.array([-9.0]), np.array([9.0])
    assert projected_lbfgs(objective, np.zeros(1), *box, 30, 1e-12)[1] == pytest.approx(0.5)
    assert projected_lbfgs(objective, np.ones(1), *box, 30, 1e-12) == (-np.inf, 1)


def test_a_held_variable_stays_and_a_flat_objective_ends_at_once():
    calls, lower, upper = [], np.array([0.3, -1]), np.array([0.3, 1])
    assert_allclose(
        projected_lbfgs(lambda x: (x.sum(), ONES[:2]), 0 * lower, lower, upper, 9, 0)[1], [0.3, 1]
    )
    projected_lbfgs(lambda x: (len(calls.append(x) or []), 0 * x), lower, lower, upper, 9, 0)
    assert len(calls) == 1
