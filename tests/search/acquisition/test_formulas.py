import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import spotlite as sl
from spotlite.search.acquisition import formulas
from spotlite.search.acquisition.base import FormulaOfModel
from spotlite.search.config import MaximizerConfig
from spotlite.search.optimize.candidate_space import Box
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.surrogates.base import OutputModel
from spotlite.space import Domain, Space
from tests.dense import FACTORS, VAR_TYPE, differences, mixed_data


@pytest.mark.parametrize("z", [8, 1, 0, -1, -7, -19.9, -20.1, -45, -1e3, -1e6])
def test_log_ei_matches_its_integral_far_into_the_tail(z):
    scale = max(-z, 1)  # EI / (std φ(z)) = ∫ t exp(zt − t²/2) dt over t > 0
    integral = quad(lambda s: s * np.exp(z * s / scale - (s / scale) ** 2 / 2), 0, 60)[0]
    expected = np.log(2 * integral / scale**2) + norm.logpdf(z)
    score = formulas.log_expected_improvement(np.array([1 - 2.0 * z]), np.array([2.0]), 1.0)[0]
    assert score == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("choice", [*formulas.BY_NAME, lambda mean, std, best: std**2 - mean])
def test_gradients_match_finite_differences(choice):
    X, y = mixed_data(25)
    model = sl.Kriging(var_type=VAR_TYPE).fit(X, y)
    acquisition = FormulaOfModel(
        OutputModel(model, None, 1e-9), formulas.as_formula(choice), y.min()
    )
    Q = mixed_data(12, seed=1)[0]
    scores, gradient = acquisition.with_gradient(Q)
    assert_allclose(scores, acquisition(Q))
    assert_allclose(gradient, differences(acquisition, Q, 1e-5) * ~FACTORS, rtol=1e-4, atol=1e-5)


def test_the_noise_discount_and_its_derivatives():
    def scores(at):
        return formulas.log_augmented_improvement(at[:1], at[1:], 0.0, noise=0.5)

    at, z = np.array([0.3, 0.4]), -0.3 / 0.4
    improvement = 0.4 * (norm.pdf(z) + z * norm.cdf(z))
    assert_allclose(scores(at)[0], np.log(improvement * (1 - np.sqrt(0.5 / 0.66))))
    assert_allclose(np.ravel(scores(at)[1:]), differences(lambda p: scores(p)[0][0], at))


def test_the_maximiser_is_as_good_as_a_fine_grid():
    space = Space({"a": sl.Float(0, 1), "b": sl.Int(0, 30), "c": sl.Factor(range(5))})
    rng = np.random.default_rng(0)
    X = space.from_uniform(rng.random((40, 3)))
    y = np.sin(9 * X[:, 0]) + np.cos(7 * X[:, 1]) + X[:, 2] % 2
    model = sl.Kriging(var_type=VAR_TYPE).fit(X, y)
    acquisition = FormulaOfModel(
        OutputModel(model, None, 1e-9), formulas.log_expected_improvement, y.min()
    )
    domain, config = Domain(space), MaximizerConfig()
    maximizer = Maximizer(acquisition, domain, lambda P: np.ones(len(P), bool), config, rng)
    best = Box(domain, config).maximize(maximizer, None, X[y.argmin()], reach=1.0)[:1]
    assert_allclose(space.snap(best), best)
    assert (
        acquisition(best) >= acquisition(space.from_uniform(rng.random((100_000, 3)))).max() - 1e-6
    )
