import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import boxcox

from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.models.fitting.map_fit import LogPosterior
from spotlite.models.fitting.warps import Warp
from spotlite.search.config import FitConfig
from spotlite.search.surrogates.map_gp import build_prior
from tests.dense import differences

X = np.random.default_rng(0).random((160, 3))
FACTORS = np.zeros(3, dtype=bool)
PRIOR = build_prior(
    AdditiveARD().theta_range(X, FACTORS), np.full(8, 3.0), np.ones(8), FitConfig(), {}
)
SMOOTH = np.sin(4 * X[:, 0]) + np.cos(3 * X[:, 0] * X[:, 1])


def fit(y):
    return LogPosterior(AdditiveARD(), FACTORS, PRIOR, X[: len(y)], y).maximize(None, 60, 8)


@pytest.mark.parametrize("power", [-0.5, 0, 0.5, 1, 2])
def test_the_warp_is_box_cox_and_increases_everywhere(power):
    warp, y = Warp(3.0, 2.0, power, np.log(0.25)), np.array([3.0, 3.1, 5.0, 40.0])
    assert_allclose(warp(y), boxcox(1 + (y - 3) / 0.5, power), rtol=1e-7)
    assert (np.diff(warp(np.linspace(-10, 10, 50))) > 0).all()
    slopes = (warp(y + 1e-7) - warp(y)) / 1e-7
    assert_allclose(warp.invert(warp(y)), [y, 1 / slopes], rtol=1e-4)
    assert warp.linearize(y)[2] == pytest.approx(np.log(2.0 * slopes).sum(), abs=1e-4)


@pytest.mark.parametrize("noise", [None, 0.01])
@pytest.mark.parametrize("weights", [None, 1 + np.arange(160) % 4])
def test_the_gradient_of_the_density_matches_finite_differences(weights, noise):
    density = LogPosterior(AdditiveARD(), FACTORS, PRIOR, X, np.exp(SMOOTH), weights, noise)
    at = np.concatenate([[-5], PRIOR.mean[1:]]) + 0.2 * np.random.default_rng(1).normal(size=11)
    assert_allclose(density(at)[1], differences(lambda p: density(p)[0], at, 1e-5), atol=1e-4)


def test_the_warp_undoes_an_exponential_and_leaves_a_smooth_function_alone():
    assert fit(np.exp(3 * SMOOTH[:60])).warp.power == pytest.approx(0, abs=0.15)
    assert fit(SMOOTH[:60]).warp.power == pytest.approx(1, abs=0.3)


def test_noise_is_found_where_there_is_some():
    """On 160 points. On 60, noise and fine ripples are equally likely."""

    def noise(y):
        fitted = fit(y)
        return np.sqrt(fitted.nugget) * fitted.warp.unit

    assert noise(SMOOTH) < 0.005
    draws = 0.1 * np.random.default_rng(1).normal(size=(5, 160))
    assert np.median([noise(SMOOTH + draw) for draw in draws]) == pytest.approx(0.1, rel=0.3)


def test_an_idle_variable_drops_out():
    ard_weights = np.exp(fit(SMOOTH).theta[-3:])
    assert ard_weights[2] < 0.01 * ard_weights[:2].min()
