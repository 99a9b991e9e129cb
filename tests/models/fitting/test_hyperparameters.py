import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import spotlite as sl
from spotlite.kernels import Gauss, Matern
from spotlite.models.fitting.likelihood import Likelihood
from tests.dense import FACTORS, KERNELS, VAR_TYPE, basis_of, covariance, differences, mixed_data

X, y = mixed_data(50)


def held(at, kernel="matern52", **options):
    given = {"theta": at[:-2], "variance": 10 ** at[-2], "nugget": 10 ** at[-1]}
    return sl.Kriging(kernel, var_type=VAR_TYPE, optimize=False, **given, **options)


def vector(model):
    return np.append(model.theta_, np.log10([model.variance_, model.nugget_]))


@pytest.mark.parametrize(
    ("kernel", "size"),
    [
        *((name, 3) for name in KERNELS),
        (Gauss(isotropic=True), 1),
        (Matern().on(0) + Gauss().on([1, 2]), 4),
    ],
)
@pytest.mark.parametrize(("trend", "weights"), [(None, None), ("linear", np.arange(1, 51) / 9)])
def test_the_hessian_agrees_with_differences(kernel, size, trend, weights):
    def likelihood(at):
        return held(at, kernel, trend=trend).fit(X, y, weights=weights).log_likelihood_

    at = np.append(np.linspace(0.5, -1, size), [0.2, -1.5])
    expected = differences(lambda p: differences(likelihood, p, 1e-4), at, 1e-4)
    found = held(at, kernel, trend=trend).fit(X, y, weights=weights).hessian()
    assert_allclose(found, expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("given", [{}, {"nugget": 0.02}, {"variance": 3.0}], ids=str)
def test_newton_ends_at_the_peak_that_lbfgs_finds(given):
    free = {"theta", "variance", "nugget"} - set(given)
    newton, lbfgs = (
        sl.Kriging(var_type=VAR_TYPE, method=method, optimize=free, **given).fit(X, y)
        for method in ("newton", "lbfgs")
    )
    assert newton.log_likelihood_ > lbfgs.log_likelihood_ - 1e-6
    assert_allclose(vector(newton), vector(lbfgs), atol=0.02)


def test_standard_errors_match_the_scatter_of_repeated_fits():
    points = np.random.default_rng(0).random((150, 1))
    draws = sl.Kriging(theta=2.3, variance=1.0).sample(points, 60, prior=True)
    draws += 0.2 * np.random.default_rng(1).normal(size=draws.shape)
    models = [sl.Kriging(trend=None, theta=2.0, nugget=0.1).fit(points, draw) for draw in draws]
    claimed = np.median([np.hstack(model.standard_errors()) for model in models], axis=0)
    assert_allclose(claimed, np.std([vector(model) for model in models], axis=0), rtol=0.25)


def test_what_is_held_has_no_error_and_what_is_unknowable_an_infinite_one():
    model = sl.Kriging(nugget=0.01, optimize=["theta", "variance"]).fit(X * [1, 1, 0], y)
    errors = model.standard_errors()
    assert (errors.nugget, errors.theta[2]) == (0, np.inf)
    assert 0 < errors.theta[0] < 1


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_the_smoothness_of_a_draw_is_recovered(nu):
    points = np.linspace(0, 1, 200)[:, None]
    [draw] = sl.Kriging(Matern(nu), theta=2.0).sample(points, prior=True)
    model = sl.Kriging("matern").fit(points, draw)
    assert model.kernel_.nu == nu
    assert model.log_likelihood_ == sl.Kriging(Matern(nu)).fit(points, draw).log_likelihood_


@pytest.mark.parametrize("trend", [None, "linear"])
@pytest.mark.parametrize("free", [["nugget"], ["nugget", "variance"], ["variance"]], ids=str)
def test_the_nugget_alone_takes_one_factorization(trend, free, monkeypatch):
    start = np.array([0.5, -1, -0.5, 0.2, -1.5])
    model = held(start, trend=trend).set_params(optimize=free)
    monkeypatch.delattr(Likelihood, "evaluate")
    at = vector(model.fit(X, y))
    slopes = differences(lambda p: held(p, trend=trend).fit(X, y).log_likelihood_, at, 1e-4)
    moved = np.isin(["theta"] * 3 + ["variance", "nugget"], free)
    assert_allclose(slopes[moved], 0, atol=1e-4)
    assert_allclose(at[~moved], start[~moved])


def dense_criterion(name, theta, ratio):
    """By refitting, and by the trace of the smoother."""
    F = basis_of("linear", X)
    K = covariance("matern52", theta, FACTORS, X, X)
    bordered = np.block([[K + ratio * np.eye(50), F], [F.T, np.zeros((3, 3))]])
    if name == "gcv":
        rest = np.eye(50) - np.c_[K, F] @ np.linalg.inv(bordered)[:, :50]
        return 50 * np.sum((rest @ y) ** 2) / rest.trace() ** 2
    errors = []
    for k in range(50):
        others = np.delete(np.arange(53), k)
        solved = np.linalg.solve(bordered[np.ix_(others, others)], np.r_[y, 0, 0, 0][others])
        errors.append(y[k] - bordered[k, others] @ solved)
    return np.mean(np.square(errors))


@pytest.mark.parametrize("name", ["loocv", "gcv"])
def test_cross_validation_and_its_gradient(name):
    def expected(at):
        return -25 * np.log(dense_criterion(name, at[:3], 10 ** at[3]))

    at = np.array([0.5, -1, -0.5, -1.5])
    criterion = Likelihood(Matern(), FACTORS, at, at, criterion=name)
    condition = criterion.prepare(sl.solvers.Exact(), X, np.c_[basis_of("linear", X), y], at, 0)
    value, gradient = criterion.evaluate(condition, at)
    assert_allclose([value, *gradient], [expected(at), *differences(expected, at, 1e-4)], rtol=1e-5)


@pytest.mark.parametrize("name", ["loocv", "gcv"])
def test_a_fit_minimises_its_criterion_and_calibrates_the_variance(name):
    options = {"var_type": VAR_TYPE, "trend": "linear", "theta": 0.0, "criterion": name}
    model = sl.Kriging(optimize=["nugget", "variance"], **options).fit(X, y)
    best = minimize_scalar(lambda t: dense_criterion(name, np.zeros(3), 10**t), bounds=(-6, 1))
    assert np.log10(model.nugget_ / model.variance_) == pytest.approx(best.x, abs=0.01)
    assert np.mean(np.divide(*model.leave_one_out()) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("option", [{"criterion": "gcv"}, {"method": "newton"}], ids=str)
def test_what_needs_the_exact_solver_fits_a_subset_or_says_so(option):
    model = sl.Kriging(var_type=VAR_TYPE, threshold=40, **option).fit(X, y)
    assert (model.solver_, model.score(*mixed_data(50, seed=1)) > 0.9) == ("pivoted", True)
    with pytest.raises(ValueError, match="use solver='exact' or 'auto'"):
        model.set_params(solver="fitc").fit(X, y)
    for method in (model.hessian, model.leave_one_out):
        with pytest.raises(ValueError, match="needs solver='exact'"):
            method()


@pytest.mark.parametrize("seed", [2, 8, 11])
def test_gcv_is_not_taken_in_by_a_few_vanishing_residuals(seed):
    model = sl.Kriging(var_type=VAR_TYPE, criterion="gcv").fit(*mixed_data(25, seed))
    assert model.score(*mixed_data(300, seed=99)) > 0.93


def test_a_point_that_the_trend_needs_has_no_residual():
    model = sl.Kriging(trend=lambda P: P[:, 0] == X[0, 0], criterion="loocv").fit(X, y)
    residual, std = model.leave_one_out()
    assert_allclose([residual[0], std[0]], [np.nan, np.inf])
    assert np.isfinite(residual[1:] + std[1:]).all()
