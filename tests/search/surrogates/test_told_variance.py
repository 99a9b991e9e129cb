"""A variance that is told with a result reaches every kind of surrogate."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import BayesianRidge

import spotlite as sl

PROCESS = GaussianProcessRegressor(RBF(0.3), optimizer=None)
SURROGATES = [None, sl.Kriging(), sl.RBF(), PROCESS, BayesianRidge()]
X = np.linspace(0, 1, 12)


def study(y, variances, **options):
    optimizer = sl.Optimizer([(0, 1)], seed=0, n_init=4, **options)
    for x, value, variance in zip(X, y, np.broadcast_to(variances, X.shape), strict=True):
        optimizer.add([x], sl.Outcome(value, variance=variance))
    return optimizer


@pytest.mark.parametrize("surrogate", SURROGATES, ids=repr)
def test_no_model_is_surer_than_the_mean_of_all_results(surrogate):
    least, scored = 0.99 * np.sqrt(4 / len(X)), []

    def score(mean, std, best):
        scored.append(std.min())
        return std - mean

    optimizer = study(X**2, 4.0, surrogate=surrogate, acquisition=score)
    optimizer.ask()
    result = optimizer.result()
    assert min(scored) > least
    assert result.std > least
    assert result.model.predict(X[:, None], return_std=True)[1].min() > least


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("surrogate", SURROGATES, ids=repr)
def test_a_result_with_a_large_variance_hardly_counts(surrogate, direction):
    wild = np.arange(len(X)) == 5
    options = {"surrogate": surrogate, "direction": direction}
    optimizer = study(X + 5 * wild, np.where(wild, 100, 1e-4), **options)
    assert optimizer.result().model.predict(X[:, None]) == pytest.approx(X, abs=0.05)
    assert len(optimizer.ask(3)) == 3


def test_the_results_model_equals_a_fit_with_that_noise():
    y, variances = np.sin(5 * X), 0.02 + 0.1 * X
    expected = sl.Kriging().fit(X[:, None], y, noise=variances).predict([[0.3]], return_std=True)
    found = study(y, variances).result().model.predict([[0.3]], return_std=True)
    assert np.allclose(found, expected, rtol=0.02)


@pytest.mark.parametrize("kernel", ["cubic", "linear", "inverse_multiquadric"])
def test_rbf_smooths_a_known_noise_away_with_honest_intervals(kernel):
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(0, 5, (150, 1)), axis=0)
    truth, variances = np.sin(2 * x[:, 0]), rng.uniform(0.01, 0.2, 150)
    model = sl.RBF(kernel).fit(x, rng.normal(truth, np.sqrt(variances)), noise=variances)
    mean, std = model.predict(x, return_std=True)
    assert model.nugget_ == pytest.approx(np.median(variances))
    assert np.std(mean - truth) < 0.13
    assert 0.5 < np.std((mean - truth) / std) < 1.5


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize(
    ("likelihood", "value"), [("bernoulli", 0), ("bernoulli", 1), ("poisson", 0)]
)
def test_constant_counts_keep_their_sign(likelihood, value, direction):
    options = {"surrogate": sl.LaplaceKriging(likelihood), "direction": direction}
    result = sl.minimize(lambda x: value, [(0, 1)], max_evals=10, seed=0, **options)
    predicted = result.model.predict(X[:, None])
    assert (predicted >= 0).all()
    assert predicted == pytest.approx(value, abs=0.25)


def test_repeated_counts_with_variances_stay_counts():
    optimizer = study(np.arange(12), 1.0, surrogate=sl.LaplaceKriging("poisson"))
    optimizer.add([0.0], sl.Outcome(1, variance=3.0))
    assert 0 <= optimizer.ask().x[0] <= 1
    assert 0 < optimizer.result().value < 3


@pytest.mark.parametrize("scale", [1e-160, 1e-300])
def test_results_that_vanish_beside_their_noise_do_not_overflow(scale):
    optimizer = sl.Optimizer([(0, 1)] * 2, seed=0)
    for _ in range(14):
        trial = optimizer.ask()
        optimizer.tell(trial, sl.Outcome(scale * trial.x.sum(), variance=0.01))
    assert 0 <= optimizer.ask().x.min() <= 1
