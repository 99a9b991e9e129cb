import numpy as np
import pytest
from matplotlib.figure import Figure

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


def designed(function, space, **options):
    optimizer = sl.Optimizer(space, seed=0, n_init=24, design="sobol", **options)
    for trial in optimizer.ask(24):
        optimizer.tell(trial, function(trial.x))
    return optimizer.result()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_results_that_span_decades_keep_their_sign(direction, sign):
    def size(x):
        return np.exp(2 * x[0] + x[1]) + 0.1

    result = designed(lambda x: sign * size(x), [(-3, 3)] * 2, direction=direction)
    left, middle, right = Figure().subplots(1, 3)
    x, mean = report.plot_slice(result, left, variable="x0").lines[0].get_data()
    assert sign * mean == pytest.approx(size([x, result.x[1]]), rel=0.5)
    assert (sign * left.collections[0].get_paths()[0].vertices[:, 1] > 0).all()
    assert (sign * report.plot_contour(result, middle).collections[0].levels > -0.1).all()
    observed, predicted = report.plot_leave_one_out(result, right).lines[0].get_data()
    assert predicted == pytest.approx(observed, rel=0.5)


def test_plots_and_importance_keep_to_a_known_constraint():
    result = designed(lambda x: -x[0] - x[1], [(0, 1)] * 2, constraints="x0 <= 0.25")
    left, right = Figure().subplots(1, 2)
    x, mean = report.plot_slice(result, left, variable="x0").lines[0].get_data()
    assert (np.isfinite(mean) == (x <= 0.25)).all()
    assert report.plot_contour(result, right).collections[0].zmin > -1.26
    assert report.importance(result) == pytest.approx({"x0": 1 / 17, "x1": 16 / 17}, abs=0.07)


def test_a_slice_of_a_mixture_keeps_its_sum(ax):
    result = designed(lambda x: x[0] - 2 * x[1], [(0, 1)] * 2, constraints="x0 + x1 == 1")
    x, mean = report.plot_slice(result, ax, variable="x0").lines[0].get_data()
    assert mean == pytest.approx(3 * x - 2, abs=0.02)


def test_a_measured_constraint_is_hatched_where_it_is_broken(ax):
    result = designed(lambda x: sl.Outcome(x.sum(), constraints=[0.4 - x[0]]), [(0, 1)] * 2)
    [hatched] = report.plot_slice(result, ax, variable="x0").collections[-1].get_paths()
    assert hatched.get_extents().intervalx == pytest.approx([0, 0.4], abs=0.02)


def test_trials_that_do_not_count_are_drawn_apart():
    optimizer = sl.Optimizer([(0, 1)] * 2, seed=0)
    optimizer.add([0.9, 0.9], None)
    for x in ([0.5, 0.2], [0.6, 0.7], [1.002, 0.3], [0.1, 0.1]):  # the third is as measured
        optimizer.add(x, sl.Outcome(sum(x), constraints=[0.4 - x[0]]))
    with pytest.warns(sl.OutsideSpaceWarning):
        optimizer.add([0.5, -3], sl.Outcome(-2.5, constraints=[-0.1]))
    result, (left, middle, right) = optimizer.result(), Figure().subplots(1, 3)
    counted, hollow, failed, _ = report.plot_contour(result, left, x="x0", y="x1").lines
    assert [list(line.get_xdata()) for line in (counted, hollow, failed)] == [
        [0.5, 0.6, 1.002],
        [0.1, 0.5],
        [0.9],
    ]
    grey, coloured = report.plot_parallel(result, middle).collections
    assert len(grey.get_segments()) == 2
    assert coloured.get_array().tolist() == pytest.approx([1.302, 1.3, 0.7])
    assert list(report.plot_convergence(result, right).lines[0].get_xdata()) == [1, 2, 3]
