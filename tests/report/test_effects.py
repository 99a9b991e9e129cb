import numpy as np
import pytest

import spotlite as sl
from spotlite import report


def test_importance_gives_the_total_sobol_indices_of_ishigami():
    optimizer = sl.Optimizer([(-np.pi, np.pi)] * 3)
    for x in np.random.default_rng(0).uniform(-np.pi, np.pi, (800, 3)):
        optimizer.add(x, np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2)
    exact = {"x0": 0.558, "x1": 0.442, "x2": 0.244}
    assert report.importance(optimizer.result()) == pytest.approx(exact, abs=0.03)


def test_a_slice_follows_the_function_in_original_units(mixed, ax):
    rate, mean = report.plot_slice(mixed, ax).lines[0].get_data()
    assert (ax.get_xlabel(), ax.get_xscale()) == ("$\\rate$", "log")
    assert mean == pytest.approx((np.log10(rate) + 2) ** 2 - 3, abs=0.1)


def test_a_contour_names_the_levels(mixed, ax):
    report.plot_contour(mixed, ax)
    assert (ax.get_xlim(), ax.get_ylabel()) == (pytest.approx((1e-4, 1), rel=0.6), "<b>kind")
    assert [tick.get_text() for tick in ax.get_yticklabels()][::2] == ["$\\no$", "漢"]


def test_leave_one_out_is_in_the_users_direction(ax):
    result = sl.maximize(lambda x: 5 + np.sin(x[0]), [(0, 6)], max_evals=15, n_init=15, seed=0)
    observed, predicted = report.plot_leave_one_out(result, ax).lines[0].get_data()
    assert sorted(observed) == sorted(result.trials["value"])
    assert predicted == pytest.approx(observed, abs=0.1)


def test_what_cannot_be_plotted_says_why(mixed, ax):
    with pytest.raises(ValueError, match="did you mean 'idle'"):
        report.plot_slice(mixed, ax, variable="idel")
    with pytest.raises(sl.NotFittedError, match="three complete trials"):
        report.plot_importance(sl.Optimizer([(0, 1)]).result(), ax)


def test_importance_holds_although_a_search_has_gathered_its_trials():
    weights = np.array([10, 3, 1, 0])
    result = sl.maximize(lambda x: -weights @ (x - 0.7) ** 2, [(-2, 3)] * 4, max_evals=35, seed=0)
    shares = [report.importance(result)[f"x{k}"] for k in range(4)]
    assert np.allclose(shares, weights**2 / (weights**2).sum(), atol=0.02)
