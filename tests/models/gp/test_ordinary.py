"""The lean GP and likelihood of the search, against dense algebra."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spotlite.errors import FactorizationError
from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.models.gp.ordinary import BATCH, OrdinaryKriging
from spotlite.models.gp.small_likelihood import small_likelihood
from tests.dense import FACTORS, differences, mixed_data, universal

(X, Y), Q = mixed_data(23), mixed_data(5, seed=1)[0] / [1, 5, 1]
X = X / [1, 5, 1]
KERNEL = AdditiveARD().bind(np.random.default_rng(0).normal(size=8), FACTORS)
WEIGHTS, VARIANCE, NUGGET = 1.0 + np.arange(23) % 3, 0.7, 0.02
LOWER = np.tri(len(X), dtype=bool)


def dense(rows, queries):
    K = VARIANCE * KERNEL.matrix(X[rows]) + np.diag(NUGGET / WEIGHTS[rows])
    cross, own = (VARIANCE * KERNEL.cross(queries, B) for B in (X[rows], queries))
    mean, spread, likelihood = universal(
        K, cross, own, Y[rows], np.ones((len(K), 1)), np.ones((len(queries), 1))
    )
    return mean, np.sqrt(spread.diagonal()), likelihood


def fitted(rows=slice(None)):
    return OrdinaryKriging(KERNEL, VARIANCE, NUGGET).fit(X[rows], Y[rows], WEIGHTS[rows])


def test_an_updated_copy_predicts_as_dense_algebra_and_leaves_the_original_alone():
    first = fitted(slice(15))
    whole = copy.copy(first).update(X[15:], Y[15:], WEIGHTS[15:])
    assert_allclose(whole.predict(Q, return_std=True), dense(slice(None), Q)[:2])
    assert_allclose(first.predict(Q, return_std=True), dense(slice(15), Q)[:2])


def test_many_queries_are_predicted_in_batches():
    many = np.tile(Q, (BATCH // 4, 1))
    mean, std = fitted().predict(many, return_std=True)
    assert_allclose([mean[-5:], std[-5:]], dense(slice(None), Q)[:2])
    assert_allclose(fitted().predict(many), mean)


def test_the_gradients_match_finite_differences():
    model = fitted()
    found = model.predict_with_gradients(Q)
    by_variance = differences(lambda P: model.predict(P, return_std=True)[1] ** 2, Q)
    assert_allclose(found.mean_gradient, differences(model.predict, Q) * ~FACTORS, atol=1e-6)
    assert_allclose(found.variance_gradient, by_variance * ~FACTORS, atol=1e-6)


def test_leaving_one_out_equals_fitting_without_it():
    residual, std = fitted().leave_one_out()
    mean, own, _ = dense(np.arange(len(X)) != 4, X[[4]])
    assert residual[4] == pytest.approx(Y[4] - mean[0])
    assert std[4] ** 2 == pytest.approx(own[0] ** 2 + NUGGET / WEIGHTS[4])


def test_a_repeated_point_without_a_nugget_is_still_interpolated():
    model = OrdinaryKriging(KERNEL, VARIANCE, 0.0).fit(X, Y).update(X[:1], Y[:1])
    assert_allclose(model.predict(X), Y, atol=1e-4)


def test_the_likelihood_and_its_derivatives():
    entries, ratio = KERNEL.matrix(X)[LOWER], NUGGET / VARIANCE
    found = small_likelihood(entries, Y, WEIGHTS, ratio, VARIANCE, gradient=True)
    assert found.value == pytest.approx(dense(slice(None), Q)[2])

    def value(entries=entries, y=Y, ratio=ratio, variance=VARIANCE):
        return small_likelihood(entries, y, WEIGHTS, ratio, variance, gradient=False).value

    assert_allclose(found.by_entries, differences(value, entries, 1e-7), atol=1e-4)
    assert_allclose(found.by_data, differences(lambda y: value(y=y), Y), atol=1e-5)
    by_sizes = differences(
        lambda v: value(ratio=v[0], variance=np.exp(v[1])), np.array([ratio, np.log(VARIANCE)])
    )
    assert_allclose([found.by_ratio, found.by_log_variance], by_sizes, rtol=1e-5)


def test_a_singular_matrix_gets_jitter_and_an_indefinite_one_is_refused():
    y, weights = np.zeros(2), np.ones(2)
    assert 0 < small_likelihood(np.ones(3), y, weights, 0.0, 1.0, False).ratio < 1e-9
    with pytest.raises(FactorizationError):
        small_likelihood(np.array([1.0, 2.0, 1.0]), y, weights, 0.0, 1.0, False)
