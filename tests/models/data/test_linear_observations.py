"""Gradients and integrals as data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.linalg import subspace_angles

import spotlite as sl
from tests.dense import FACTORS, VAR_TYPE, basis_of, covariance, differences, mixed_data, universal

THETA = [0.8, -0.3, -0.3]
HELD = {"theta": THETA, "variance": 2.0, "nugget": 0.0, "optimize": False, "var_type": VAR_TYPE}
X, Q = mixed_data(9)[0], mixed_data(6, seed=1)[0]


def function(X):
    return np.sin(5 * X[:, 0]) + 0.3 * X[:, 1] ** 2 + (X[:, 2] == 1)


def gradient(X):
    return np.column_stack([5 * np.cos(5 * X[:, 0]), 0.6 * X[:, 1], np.full(len(X), np.nan)])


def dense(kernel, trend, points, mixes, data):
    """The posterior given `data`, each of which is a mix of the values at `points`."""
    K, cross, own = (
        2 * covariance(kernel, THETA, FACTORS, *pair)
        for pair in [(points,) * 2, (Q, points), (Q, Q)]
    )
    F = mixes @ basis_of(trend, points)
    return universal(mixes @ K @ mixes.T, cross @ mixes.T, own, data, F, basis_of(trend, Q))


def assert_matches(model, mean, joint, likelihood):
    assert_allclose(model.predict(Q, True), (mean, np.sqrt(joint.diagonal())), atol=1e-3)
    assert model.log_likelihood_ == pytest.approx(likelihood, abs=0.02)
    slopes = differences(lambda P: np.array(model.predict_with_gradients(P)[:2]), Q, 1e-5)
    assert_allclose(model.predict_with_gradients(Q)[2:], slopes * ~FACTORS, atol=1e-5)


@pytest.mark.parametrize("kernel", ["gauss", "matern52", "matern32"])
@pytest.mark.parametrize("trend", [None, "constant", "quadratic"])
@pytest.mark.parametrize("solver", ["exact", sl.solvers.FITC()], ids=["exact", "fitc"])
def test_gradients_act_like_differences_of_values(kernel, trend, solver):
    y, G, step = function(X), gradient(X), 2e-5
    G[:7], G[8, 0] = np.where(np.arange(7)[:, None] < 6, G[:7], np.nan), np.nan
    rows, axes = np.nonzero(~np.isnan(G))
    moves, each = step * np.eye(3)[axes], np.eye(len(rows)) / (2 * step)
    points = np.vstack([X, X[rows] + moves, X[rows] - moves])
    mixes = np.block([[np.eye(9), np.zeros((9, 2 * len(rows)))], [each[:, :9] * 0, each, -each]])
    model = sl.Kriging(kernel, trend=trend, solver=solver, **{**HELD, "nugget": 1e-9})
    model.fit(X[:7], y[:7], gradients=G[:7]).update(X[7:], y[7:], gradients=G[7:, :2])
    expected = dense(kernel, trend, points, mixes, np.r_[y, G[rows, axes]])
    assert_matches(pickle.loads(pickle.dumps(model)), *expected)


@pytest.mark.parametrize("trend", [None, "quadratic"])
def test_integrals_act_like_sums_of_values(trend):
    ticks = np.linspace(0, 1, 41)
    rule, y = simpson(np.eye(41), x=ticks), function(X)
    line = np.c_[ticks, np.full(41, 2.0), np.zeros(41)]
    box = np.c_[ticks.repeat(41) / 2, 1 + 3 * np.tile(ticks, 41), np.ones(41 * 41)]
    mixes = np.zeros((11, 9 + 41 + 41 * 41))
    mixes[:9, :9], mixes[9, 9:50], mixes[10, 50:] = np.eye(9), rule, 1.5 * np.kron(rule, rule)
    model = sl.Kriging(trend=trend, **HELD).fit(X, y, integrals=[([0, 2, 0], [1, 2, 0], 1.5)])
    model.update(X[:0], [], integrals=[([0, 1, 1], [0.5, 4, 1], 6.0)])
    assert_matches(model, *dense("matern52", trend, np.vstack([X, line, box]), mixes, [*y, 1.5, 6]))


def test_each_kind_can_first_arrive_in_an_update():
    model = sl.Kriging(**HELD).fit(X[:3], function(X[:3]))
    model.update(X[3:6], function(X[3:6]), weights=2.0)
    model.update(X[:0], [], integrals=[([0, 2, 0], [1, 2, 0], 1.5)])
    model.update(X[6:], function(X[6:]), gradients=gradient(X[6:]))
    G = np.where(np.arange(9)[:, None] < 6, np.nan, gradient(X))
    whole = sl.Kriging(**HELD).fit(
        X, function(X), gradients=G, integrals=[([0, 2, 0], [1, 2, 0], 1.5)]
    )
    assert_allclose(model.predict(Q, True), whole.predict(Q, True))
    assert_allclose(model.leave_one_out(), whole.leave_one_out())
    assert model.log_likelihood_ == pytest.approx(whole.log_likelihood_)
    assert len(model.leave_one_out()[0]) == 9


def test_derivatives_can_have_their_own_noise():
    noises, points = {"noise": 0.1, "gradient_noise": 3.0}, np.array([[0.0], [50.0]])
    model = sl.Kriging("gauss", theta=0.0, variance=2.0, trend=None, optimize=False)
    model.fit(points[:1], [1], gradients=[7], **noises).update(
        points[1:], [1], gradients=[7], **noises
    )
    at = model.predict_with_gradients(points)  # a derivative has the prior variance 4
    assert_allclose([at.mean, at.mean_gradient[:, 0]], [[2 / 2.1] * 2, [7 * 4 / (4 + 3)] * 2])


def test_integrals_alone_give_a_curve():
    bins = [(a, a + 0.5, np.cos(a) - np.cos(a + 0.5)) for a in np.arange(0, 6, 0.5)]
    model, at = sl.Kriging().fit(np.zeros((0, 1)), [], integrals=bins), np.linspace(1, 5, 9)
    assert_allclose(model.predict(at[:, None]), np.sin(at), atol=1e-3)


def test_a_fit_gains_from_gradients_in_a_table():
    points = mixed_data(18)[0]
    table, queries = (pd.DataFrame(P, columns=list("abc")).astype({"c": str}) for P in (points, Q))
    G = pd.DataFrame(gradient(points)[:, [1, 0]], columns=["b", "a"])
    without, given = (
        np.abs(model.predict(queries) - function(Q)).max()
        for model in (
            sl.Kriging("matern").fit(table, function(points), gradients=g) for g in (None, G)
        )
    )
    assert given < without / 3


def test_the_active_subspace_is_found_and_pays():
    rng = np.random.default_rng(0)
    hidden, units = rng.normal(size=(30, 2)) / 5, 10 ** rng.uniform(-2, 2, 30)
    points, queries = rng.random((25, 30)), rng.random((50, 30))
    y, G = np.sin(points @ hidden).sum(axis=1), np.cos(points @ hidden) @ hidden.T / units
    G[0, 5:] = np.nan
    model = sl.Kriging().fit(points[:20] * units, y[:20], gradients=G[:20])
    model.update(points[20:] * units, y[20:], gradients=G[20:])
    assert model.subspace_.shape == (30, 2)
    assert subspace_angles(model.subspace_, hidden / units[:, None]).max() < 1e-8
    twin = sl.Kriging(theta=model.theta_, optimize=False).fit(points * units, y, gradients=G)
    assert twin.subspace_.shape == (30, 2)
    at = model.predict_with_gradients(queries * units)
    assert_allclose(at.mean, np.sin(queries @ hidden).sum(axis=1), atol=0.01)
    assert_allclose(at.mean_gradient * units, np.cos(queries @ hidden) @ hidden.T, atol=0.02)


def test_a_few_gradients_in_many_variables_prove_no_subspace():
    points = np.random.default_rng(0).random((4, 12))
    assert sl.Kriging().fit(points, (points**2).sum(1), gradients=2 * points).subspace_ is None


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"kernel": "matern12"}, {"gradients": X}, "too rough: use 'gauss'"),
        ({"kernel": "powexp"}, {"gradients": X}, "too rough"),
        ({"kernel": sl.kernels.Gauss() + sl.kernels.Gauss()}, {"gradients": X}, "not one station"),
        ({}, {"gradients": X[1:]}, r"gradients must have the shape of X, \(9, 3\)"),
        ({}, {"gradients": X + np.inf}, "gradients contains infinity"),
        ({"subspace": 1}, {}, "pass gradients="),
        ({"subspace": 3}, {"gradients": X}, "at most the number of ordered variables, 2"),
        ({}, {"integrals": [(0, 1)]}, r"must list \(lower, upper, value\)"),
        ({}, {"integrals": [([1, 0, 0], [0, 1, 0], 1)]}, "lower <= upper"),
        ({}, {"integrals": [([0, 0, 0], [1, 1, 1], 1)]}, "one level of each factor"),
        ({}, {"integrals": [([0, 0, 0], [0, 0, 0], 1)]}, "without any width"),
        ({}, {"gradients": X, "gradient_noise": 1}, "needs noise= for the values"),
        ({}, {"noise": -1}, "noise must be a variance"),
        ({}, {"noise": 1, "weights": 1}, "only one of them"),
    ],
)
def test_bad_input_is_named_and_harms_nothing(options, data, message):
    model = sl.Kriging(var_type=VAR_TYPE).fit(X, function(X))
    before = model.predict(Q)
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(X, -function(X), **data)
    assert_allclose(model.predict(Q), before)
