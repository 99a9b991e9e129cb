import numpy as np
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.models.fitting.warps import Warp
from spotlite.search.acquisition.base import FormulaOfModel
from spotlite.search.acquisition.formulas import log_expected_improvement
from spotlite.search.acquisition.per_cost import PerCost
from spotlite.search.surrogates.base import OutputModel
from tests.dense import differences


def test_it_divides_by_a_power_of_the_cost_and_its_gradient_matches_differences():
    X, Q = np.split(np.random.default_rng(0).random((20, 2)), [15])
    value = OutputModel(sl.Kriging(nugget=0.01, optimize=False).fit(X, np.sin(5 * X[:, 0])))
    log_cost = OutputModel(sl.Kriging(trend="linear").fit(X, 2 * X[:, 1]), Warp(0.0, 1.5), 1e-9)
    gain = FormulaOfModel(value, log_expected_improvement, 0.0)
    per_cost = PerCost(gain, log_cost, alpha=0.5)
    assert_allclose(per_cost(Q), gain(Q) - 0.5 * 3 * Q[:, 1], atol=1e-5)
    assert_allclose(per_cost.with_gradient(Q)[1], differences(per_cost, Q), rtol=1e-4, atol=1e-4)


def test_with_max_cost_cheap_trials_come_first_and_without_it_costs_change_nothing():
    def run(seed, slope=4, **limit):
        def objective(x):
            return sl.Outcome(np.sin(9 * x[0]) * np.cos(7 * x[1]), cost=np.exp(slope * x[2]))

        return sl.minimize(objective, [(0, 1)] * 3, seed=seed, max_evals=12, **limit).trials

    def later_cost(**limit):
        return np.mean([np.log(run(seed, **limit)["cost"][5:]).mean() for seed in range(4)])

    assert later_cost(max_cost=1e4) < later_cost() - 0.5
    assert run(0)["value"].equals(run(0, slope=-4)["value"])
