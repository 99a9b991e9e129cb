"""With few neighbours. With all of them, the contract compares Vecchia with dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.stats import norm

import spotlite as sl
from spotlite.linalg.maximin import maximin_order
from spotlite.linalg.neighbours import nearest_earlier
from spotlite.models.fitting.likelihood import Likelihood
from spotlite.solvers import vecchia
from tests.dense import FACTORS, VAR_TYPE, covariance, differences, kriging, mixed_data

THETA = np.array([0.8, -0.5, -0.3])
HELD = {"theta": THETA, "variance": 2.0, "nugget": 0.05, "optimize": False, "var_type": VAR_TYPE}
X, y = mixed_data(150)
Q = mixed_data(12, seed=1)[0]


def few(**options):
    return sl.Kriging(solver=sl.solvers.Vecchia(5, prediction_neighbours=8), **HELD, **options)


def on_nearest(x, known, count):
    """The moments at x given the most correlated of the `known` rows."""
    closeness = covariance("matern52", THETA, FACTORS, x[None], X[known])[0]
    rows = known[np.argsort(-closeness)[:count]]
    K, cross = (covariance("matern52", THETA, FACTORS, A, X[rows]) for A in (X[rows], x[None]))
    return [part[0] for part in kriging(K, cross, y[rows], 2.0, 0.05, None)[:2]]


@pytest.mark.parametrize("points", [X, np.round(X), np.zeros((5, 2)), X[:1]], ids=len)
def test_each_point_in_maximin_order_is_the_farthest_from_the_earlier_ones(points):
    order = maximin_order(points)
    assert sorted(order) == list(range(len(points)))
    for k in range(1, len(points)):
        gaps = cdist(points[order[k:]], points[order[:k]]).min(axis=1)
        assert gaps[0] == pytest.approx(gaps.max())


def test_the_nearest_earlier_points_are_those_of_a_full_search():
    points = np.sort(np.random.default_rng(0).random((400, 2)), axis=0)[::-1] ** [1, 9]
    found = nearest_earlier(points, np.arange(400), 7)
    for k, row in enumerate(found):
        expected = cdist(points[[k]], points[:k])[0].argsort()[:7]
        assert row[::-1].tolist() == [*expected, *[-1] * (7 - len(expected))]


def test_a_prediction_rests_on_its_nearest_points_in_the_kernels_metric():
    mean, std = few(trend=None).fit(X, y).predict(Q, return_std=True)
    assert_allclose(np.c_[mean, std**2], [on_nearest(x, np.arange(150), 8) for x in Q])


def test_an_update_adds_each_points_density_given_its_nearest_earlier_ones():
    model = few(trend=None).fit(X[:140], y[:140])
    expected = model.log_likelihood_
    for k in range(140, 150):
        mean, variance = on_nearest(X[k], np.arange(k), 5)
        expected += norm.logpdf(y[k], mean, np.sqrt(variance + 0.05))
    assert model.update(X[140:], y[140:]).log_likelihood_ == pytest.approx(expected)


def test_a_prediction_does_not_depend_on_the_other_queries():
    model, asked = few().fit(X, y), np.vstack([Q, Q * [1.001, 1, 1], [[0.5, 1, 7], [0.5, 1, 8]]])
    alone = np.hstack([model.predict([x], return_std=True) for x in asked])
    assert_allclose(model.predict(asked, return_std=True), alone, rtol=1e-12)


def test_more_neighbours_come_closer_to_the_exact_likelihood():
    exact = sl.Kriging(**HELD).fit(X, y).log_likelihood_
    models = (sl.Kriging(solver=sl.solvers.Vecchia(m), **HELD).fit(X, y) for m in (2, 20, 149))
    few, many, all_ = (abs(model.log_likelihood_ - exact) for model in models)
    assert few > 5 * many > 1e-9 > all_


@pytest.mark.parametrize("terms", [64, 16_000])
def test_the_gradient_of_the_likelihood(terms, monkeypatch):
    monkeypatch.setattr(vecchia, "FITTED_TERMS", terms)
    at = np.append(THETA, -1.5)
    likelihood = Likelihood(sl.kernels.Matern(), FACTORS, at, at)
    condition = likelihood.prepare(sl.solvers.Vecchia(5), X, np.c_[y**0, y], at, seed=0)
    expected = differences(lambda p: likelihood.evaluate(condition, p)[0], at, 1e-5)
    assert_allclose(likelihood.evaluate(condition, at)[1], expected, rtol=1e-6)


def test_the_variance_is_corrected_where_predictions_beat_the_likelihood():
    points = np.random.default_rng(0).random((1500, 5))
    values = np.sin(3 * points).prod(axis=1)
    model = sl.Kriging(solver=sl.solvers.Vecchia(5, 60)).fit(points[:1000], values[:1000])
    mean, std = model.predict(points[1000:], return_std=True)
    assert np.mean((mean - values[1000:]) ** 2 / (std**2 + model.nugget_)) == pytest.approx(1, 0.4)


def test_samples_at_repeated_points_agree():
    draws = few().fit(X, y).sample(np.vstack([Q, Q]), 3)
    assert_allclose(draws[:, :12], draws[:, 12:], atol=1e-3)


def test_auto_takes_vecchia_only_where_low_rank_is_clearly_worse():
    rng = np.random.default_rng(0)
    points, noise = rng.random((1500, 2)), 0.01 * rng.normal(size=1500)
    rough, smooth = np.sin(40 * points).prod(axis=1) + noise, points.sum(axis=1) ** 2 + noise
    model = sl.Kriging(threshold=600)
    assert model.fit(points, rough).update(points[:2], rough[:2]).solver_ == "vecchia"
    assert model.fit(points, smooth).solver_ == "pivoted"
    model.fit(points[:600], rough[:600])
    assert model.update(points[600:], rough[600:]).solver_ == "pivoted"


def test_gradients_and_integrals_are_refused_with_advice():
    model = few().fit(X, y)
    for data in ({"gradients": X}, {"integrals": [([0, 0, 1], [1, 1, 1], 2.0)]}):
        for method in (model.fit, model.update):
            with pytest.raises(ValueError, match=r"neither gradients nor integrals.*'exact'"):
                method(X, y, **data)
