import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from tests.dense import FACTORS, VAR_TYPE, basis_of, covariance, differences, mixed_data, universal

THETA = [0.8, -0.5, -0.3]
HELD = {"theta": THETA, "variance": 2.0, "nugget": 0.05, "optimize": False, "var_type": VAR_TYPE}
X, y = mixed_data(40)
Q = mixed_data(8, seed=1)[0] * [3, 1, 1]


def waves(X):
    return np.column_stack([np.sin(5 * X[:, 0]), X[:, 2] == 1])


@pytest.mark.parametrize(
    ("trend", "basis"),
    [
        ("quadratic", lambda X: basis_of("quadratic", X)),
        (waves, waves),
        ([lambda X: 1, waves, lambda X: X[:, 1]], lambda X: np.c_[X[:, 0] ** 0, waves(X), X[:, 1]]),
    ],
)
def test_a_trend_and_its_uncertainty_agree_with_dense_algebra(trend, basis):
    model = sl.Kriging(trend=trend, **HELD).fit(X[:30], y[:30]).update(X[30:], y[30:])
    K, cross, own = (
        2 * covariance("matern52", THETA, FACTORS, *p) for p in [(X, X), (Q, X), (Q, Q)]
    )
    mean, joint, likelihood = universal(K + 0.05 * np.eye(40), cross, own, y, basis(X), basis(Q))
    assert_allclose(model.predict(Q, True), (mean, np.sqrt(joint.diagonal())))
    assert model.log_likelihood_ == pytest.approx(likelihood)
    slopes = differences(lambda P: np.array(model.predict_with_gradients(P)[:2]), Q, 1e-5)
    assert_allclose(np.array(model.predict_with_gradients(Q)[2:])[..., :2], slopes[..., :2], 1e-5)


def test_a_function_must_keep_its_columns():
    model = sl.Kriging(trend=lambda P: P[:, 2:] == np.unique(P[:, 2]), **HELD).fit(X, y)
    with pytest.raises(ValueError, match="trend gave 1 columns here, but 3 in the fit"):
        model.predict(X[:1])


def test_a_function_sees_the_users_table():
    table = pd.DataFrame({"a": X[:, 0], "c": np.array(["u", "v", "w"])[X[:, 2].astype(int)]})
    model = sl.Kriging(trend=[lambda T: T["a"], lambda T: T["c"] == "new", lambda T: T["c"] == "v"])
    with pytest.warns(sl.NumericalWarning, match="only 2 of the trend's 3 terms"):
        model.fit(table, 2 * table["a"] + 5 * (table["c"] == "v"))
    assert_allclose(model.predict(pd.DataFrame({"c": ["v", "new"], "a": [10, 20]})), [25, 40])


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_polynomial_is_extrapolated_with_some_uncertainty(offset):
    truth = basis_of("quadratic", np.vstack([X, Q])) @ np.arange(6)
    model = sl.Kriging(trend="quadratic").fit(X[:, :2] + offset, truth[:40])
    mean, std = pickle.loads(pickle.dumps(model)).predict(Q[:, :2] + offset, True)
    assert_allclose(mean, truth[40:], rtol=1e-7)
    assert 0 < std.min() <= std.max() < 1e-4


@pytest.mark.parametrize(
    "points", [X[:2, :2], X[:9, [0, 0]] * [1, 3], np.c_[X[:9, 0], np.full(9, 0.1)]], ids=str
)
def test_terms_that_the_points_do_not_determine_are_left_out(points):
    with pytest.warns(sl.NumericalWarning, match="only 2 of the trend's 3 terms.*lower trend"):
        model = sl.Kriging(trend="linear").fit(points, 1 + 2 * points[:, 0])
    assert_allclose(model.predict(Q[:, :2]), 1 + 2 * Q[:, 0])


@pytest.mark.parametrize(
    ("trend", "error", "message"),
    [
        (2, TypeError, "trend must be None, a name"),
        ([], TypeError, "trend must be None, a name"),
        (lambda X: X[0], ValueError, "for each of 40 points"),
        (lambda X: X * np.nan, ValueError, "the trend contains NaN"),
    ],
)
def test_a_bad_trend_is_named(trend, error, message):
    with pytest.raises(error, match=message):
        sl.Kriging(trend=trend).fit(X, y)
