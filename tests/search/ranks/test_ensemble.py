"""The GP of ranks, against dense algebra, SciPy's densities and quadrature."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_t

from spotlite.search.ranks import loops
from spotlite.search.ranks.ensemble import BATCH, Ensemble, Specification
from tests.dense import FACTORS, mixed_data

X, Q = (mixed_data(n, seed)[0] / [1, 5, 1] for n, seed in [(14, 0), (4, 1)])
T, WEIGHTS = 2 * np.sin(5 * X[:, 0]), 1 / (1 + np.arange(14) % 2)
ROUGH, LENGTH, CONSTANT, STRENGTH, VARIANCE = SHAPE = np.array([0.2, 0.5, 0.3, 3.0, 0.7])
PRIOR = np.array([[0, 0, 0, 0.5, -3], [1, 1, 1, 1, 0.5]])
MODEL = Specification(np.asarray, FACTORS, -0.2, SHAPE, PRIOR)


def kernel(h, A, B):
    gaps, w = np.abs(A[:, None] - B), np.exp(h[:3])
    delta = np.where(FACTORS, gaps > 0, ROUGH * gaps + (1 - ROUGH) * gaps**2 / (gaps**2 + LENGTH))
    return (1 + delta @ w / 2) ** -2 + np.exp(h[3]) * (1 - delta) @ w / w.sum() + CONSTANT


def matrix(h):
    return kernel(h, X, X) + np.diag(np.exp(h[4]) * (1 + np.exp(h[3])) / WEIGHTS)


def log_density(h):
    """With σ² integrated out, the scores have a multivariate t distribution."""
    return multivariate_t(0 * T, matrix(h) * VARIANCE / (1 + np.exp(h[3])), STRENGTH).logpdf(T)


def draws(samples, indices, seed=0):
    rng, shape = np.random.default_rng(seed), (samples, len(indices))
    turns = np.broadcast_to(indices, shape)
    return np.dstack([turns, rng.normal(size=shape), np.log(rng.random(shape))])


def test_the_likelihood_is_that_of_a_student_t_process():
    gaps, R = [], np.empty((14, 15))
    for h in PRIOR[0] + np.random.default_rng(0).normal(size=(4, 5)):
        D = np.exp(h[:3]) @ MODEL.variograms(X, X)
        gaps.append(loops.condition(D, h, T, WEIGHTS, SHAPE, R)[0] - log_density(h))
    assert_allclose(gaps, gaps[0])  # up to a constant


@pytest.mark.parametrize("k", range(5))
def test_the_chain_draws_from_the_posterior(k):
    grid = PRIOR[0, k] + PRIOR[1, k] * (z := np.linspace(-5, 5, 101))
    logs = np.array([log_density(np.where(np.arange(5) == k, value, PRIOR[0])) for value in grid])
    density = np.exp(logs - logs.max() - z**2 / 2)
    mean = np.average(grid, weights=density)
    deviation = np.average((grid - mean) ** 2, weights=density) ** 0.5
    delta = MODEL.variograms(X, X)
    chain = loops.sample(delta, T, WEIGHTS, SHAPE, PRIOR, PRIOR[0], draws(2000, [k] * 3))[:, k]
    assert (chain.mean(), chain.std()) == pytest.approx((mean, deviation), abs=0.1 * deviation)


def test_it_predicts_the_moments_of_the_mixture():
    model = Ensemble(MODEL, inflation=2.0).fit(X, T, WEIGHTS, PRIOR[0], draws(4, range(5)))
    means, variances, residual = [], [], T - MODEL.mean
    for h in model.samples_:
        inverse, cross = np.linalg.inv(matrix(h)), kernel(h, Q, X)
        misfit = STRENGTH * VARIANCE / (1 + np.exp(h[3])) + residual @ inverse @ residual
        spread = kernel(h, Q, Q) - cross @ inverse @ cross.T
        means.append(MODEL.mean + cross @ inverse @ residual)
        variances.append(misfit / (STRENGTH + len(T)) * spread.diagonal())
    mean, std = model.predict(np.tile(Q, (BATCH, 1)), return_std=True)
    assert_allclose(mean[-4:], np.mean(means, axis=0))
    assert_allclose(std[-4:], 2 * np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0)))


def test_an_updated_copy_is_surer_there_and_leaves_the_original_alone():
    model = Ensemble(MODEL).fit(X, T, WEIGHTS, PRIOR[0], draws(4, range(5)))
    before = model.predict(Q, return_std=True)
    mean, std = copy.copy(model).update(Q, before[0]).predict(Q, return_std=True)
    assert_allclose(model.predict(Q, return_std=True), before)
    assert_allclose(mean, before[0], atol=0.02)
    assert (std < 0.9 * before[1]).all()
