import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
from sklearn.model_selection import cross_val_score

import spotlite as sl
from tests.dense import VAR_TYPE, mixed_data

X, y = mixed_data(80)
Q = mixed_data(10, seed=1)[0]


def test_the_likelihood_is_as_high_as_scikit_learns():
    kernel = 1.0 * Matern([1.0, 1.0], nu=2.5) + WhiteKernel()
    peer = GaussianProcessRegressor(kernel, n_restarts_optimizer=2, random_state=0).fit(X[:, :2], y)
    model = sl.Kriging(trend=None).fit(X[:, :2], y)
    assert model.log_likelihood_ > peer.log_marginal_likelihood() - 1e-3
    assert model.nugget_ == pytest.approx(peer.kernel_.k2.noise_level, rel=0.02)


@pytest.mark.parametrize(("x_scale", "y_scale", "y_offset"), [(1e6, 1e-9, 0), (1e-6, 1e9, 1e14)])
def test_a_fit_does_not_depend_on_units(x_scale, y_scale, y_offset):
    units = np.array([x_scale, 1, 1])
    plain = sl.Kriging(var_type=VAR_TYPE).fit(X, y)
    scaled = sl.Kriging(var_type=VAR_TYPE).fit(X * units, y_scale * y + y_offset)
    assert_allclose((scaled.predict(Q * units) - y_offset) / y_scale, plain.predict(Q), atol=1e-4)
    assert_allclose(scaled.theta_ + 2 * np.log10(units), plain.theta_, atol=1e-3)
    assert scaled.variance_ == pytest.approx(y_scale**2 * plain.variance_, rel=1e-2)


@pytest.mark.parametrize("name", ["theta", "variance", "nugget"])
def test_what_is_not_optimized_is_held(name):
    given = {name: {"theta": 0.2, "variance": 7.0, "nugget": 0.3}[name]}
    model = sl.Kriging(optimize={"theta", "variance", "nugget"} - {name}, **given).fit(X, y)
    assert_allclose(getattr(model, f"{name}_"), given[name])
    assert model.log_likelihood_ > sl.Kriging(optimize=False, **given).fit(X, y).log_likelihood_


def test_fitted_attributes_rebuild_the_model():
    model = sl.Kriging(sl.kernels.Matern(1.5, isotropic=True)).fit(X, y)
    fitted = {"theta": model.theta_, "variance": model.variance_, "nugget": model.nugget_}
    twin = sl.Kriging("matern32", optimize=False, **fitted).fit(X, y)
    assert model.theta_.shape == (1,)
    assert_allclose(twin.predict(Q, True), model.predict(Q, True))


def test_auto_switches_in_fit_and_in_the_middle_of_update():
    model = sl.Kriging(threshold=50).fit(X[:45], y[:45])
    exact = sl.Kriging(solver="exact", threshold=50).fit(X[:45], y[:45]).update(X[45:], y[45:])
    assert model.update(X[45:50], y[45:50]).solver_ == exact.solver_ == "exact"
    assert model.update(X[50:60], y[50:60]).update(X[60:], y[60:]).solver_ == "pivoted"
    assert_allclose(model.predict(Q, True), exact.predict(Q, True), atol=1e-3)
    assert model.fit(X, y).solver_ == "pivoted"


def test_text_and_category_columns_are_factors():
    def frame(X):
        return pd.DataFrame(
            {"a": X[:, 0], "b": X[:, 1], "c": np.array(["u", "v", "w"])[X[:, 2].astype(int)]}
        )

    expected = sl.Kriging(var_type=VAR_TYPE).fit(X, y).predict(Q)
    assert_allclose(sl.Kriging().fit(frame(X), y).predict(frame(Q)[["c", "b", "a"]]), expected)
    model = sl.Kriging().fit(pd.DataFrame(X).astype({2: "category"}), y)
    assert_allclose(model.predict(Q), expected)


def test_numbers_in_a_column_of_objects_are_numbers():
    table = pd.DataFrame({"a": pd.Series(list(X[:, 0]), dtype=object)})
    assert_allclose(
        sl.Kriging().fit(table, y).predict(Q[:, :1]),
        sl.Kriging().fit(X[:, :1], y).predict(Q[:, :1]),
    )


def test_an_unseen_level_is_uncertain_until_it_is_learned():
    model, new = sl.Kriging(var_type=VAR_TYPE).fit(X, y), [[0.5, 2.0, 9]]
    before = model.predict(new, True)[1]
    assert before > 3 * model.predict([[0.5, 2.0, 0]], True)[1]
    assert model.update(new, [5.0]).predict(new, True)[1] < before / 2


@pytest.mark.parametrize("n", [1, 2, 20])
def test_constant_data_keep_some_uncertainty(n):
    mean, std = sl.Kriging().fit(X[:n], np.full(n, 0.1)).predict(Q, True)
    assert_allclose(mean, 0.1)
    assert (std > 0).all()


def test_the_callers_arrays_can_change_or_be_read_only():
    points, values = X.copy(), y.copy()
    model = sl.Kriging().fit(points, values)
    before = model.predict(Q)
    points[:], values[:] = 0, 0
    assert_allclose(model.predict(np.broadcast_to(Q, Q.shape)), before)


def test_works_in_scikit_learn():
    assert cross_val_score(sl.Kriging(var_type=VAR_TYPE), X, y, cv=3).min() > 0.9
    assert repr(sl.Kriging("gauss", seed=2)) == "Kriging(kernel='gauss', seed=2)"


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([[0, 1], [2, np.nan]], [1, 2], "X contains NaN or infinity, first in row 1, column 1"),
        ([[0, 1], [2, 3]], [1, np.inf], "y contains NaN"),
        ([[0, 1], [2, 3]], [1, None], "y contains NaN"),
        ([[0, 1], [2, 3]], np.ma.masked_equal([1, 9], 9), "y has masked entries"),
        ([[0, 1], [2]], [1, 2], "X is ragged"),
        ([[0, 1], [2, 3]], [1, [2, 3]], "y is ragged"),
        ([[0, 1], [2, 3]], [1, 2, 3], r"y must have shape \(2,\)"),
        ([0, 1], [1, 2], "X must have shape .* reshape|X.reshape"),
        ([[0, "a"], [2, "b"]], [1, 2], "X must hold numbers.*var_type"),
        ([[0, 1j], [2, 3]], [1, 2], "X must hold real numbers"),
    ],
)
def test_bad_data_is_named_and_harms_nothing(points, values, message):
    model = sl.Kriging().fit(X[:, :2], y)
    before = model.predict(Q[:, :2])
    for method in (model.fit, model.update):
        with pytest.raises(ValueError, match=message):
            method(points, values)
    assert_allclose(model.predict(Q[:, :2]), before)


@pytest.mark.parametrize(
    "option",
    [
        {"kernel": "matern72"},
        {"solver": "nystrom"},
        {"trend": "cubic"},
        {"theta": [0, 0]},
        {"theta": [0, 0, np.nan]},
        {"variance": 0},
        {"nugget": -1},
        {"var_type": ["num"]},
        {"var_type": ["num", "num", "cat"]},
        {"optimize": ["noise"]},
        {"threshold": 0},
    ],
    ids=str,
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))} "):
        sl.Kriging(**option).fit(X, y)


def test_use_before_fit_and_other_columns_are_refused():
    with pytest.raises(sl.NotFittedError, match="call fit"):
        sl.Kriging().predict(X)
    with pytest.raises(ValueError, match="X has 2 features, but Kriging is expecting 3"):
        sl.Kriging().fit(X, y).predict(X[:, :2])
    with pytest.raises(ValueError, match="X has a missing level in row 1"):
        sl.Kriging().fit(pd.DataFrame({"c": ["a", None]}), [1, 2])


@pytest.mark.parametrize("trend", [None, "constant"])
def test_leave_one_out_agrees_with_refitting(trend):
    held = {"theta": 0.0, "variance": 2.0, "nugget": 0.1, "optimize": False, "trend": trend}
    residual, std = sl.Kriging(**held).fit(X[:12], y[:12]).leave_one_out()
    for k in range(12):
        others = np.delete(np.arange(12), k)
        mean, spread = sl.Kriging(**held).fit(X[others], y[others]).predict(X[[k]], True)
        assert_allclose([residual[k], std[k] ** 2], [y[k] - mean[0], spread[0] ** 2 + 0.1])


@pytest.mark.parametrize("criterion", ["likelihood", "loocv"])
def test_copies_of_the_data_do_not_move_the_hyperparameters(criterion):
    once, often = (
        sl.Kriging(var_type=VAR_TYPE, criterion=criterion).fit(np.tile(X, (k, 1)), np.tile(y, k))
        for k in (1, 3)
    )
    assert_allclose(
        [*often.theta_, often.variance_, often.nugget_],
        [*once.theta_, once.variance_, once.nugget_],
    )


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_only_the_ratios_of_weights_matter(unit):
    weights = 1 + np.arange(80) % 3
    plain, scaled = (
        sl.Kriging(var_type=VAR_TYPE)
        .fit(X, y, weights=u * weights)
        .update(Q[:2], [4, 5], weights=u)
        for u in (1, unit)
    )
    assert_allclose(scaled.predict(Q, True), plain.predict(Q, True), rtol=1e-4)
    assert_allclose(
        [scaled.nugget_ / unit, scaled.log_likelihood_],
        [plain.nugget_, plain.log_likelihood_],
        1e-3,
    )


def test_a_point_with_huge_noise_is_ignored():
    model, noise = sl.Kriging(var_type=VAR_TYPE), np.append(np.full(79, 0.01), 1e12)
    expected = model.fit(X[:79], y[:79], noise=0.01).predict(Q)
    assert_allclose(model.fit(X, y, noise=noise).predict(Q), expected, atol=1e-3)
