import numpy as np
from numpy.testing import assert_allclose

from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.kernels.multi_fidelity import MultiFidelity
from tests.dense import differences

RNG = np.random.default_rng(0)
FACTORS = np.array([False, True, False])
X, Q = (
    np.column_stack([RNG.random(n), RNG.integers(3, size=n), RNG.choice([0, 0.3, 0.6, 1], n)])
    for n in (12, 5)
)
THETA = np.concatenate([[-0.4, -1, 0.3, 0.4], 0.5 * RNG.normal(size=14)])
W = RNG.normal(size=(5, 12))


def bound(theta=THETA):
    return MultiFidelity(THETA[:4]).bind(theta, FACTORS)


def test_it_is_the_covariance_of_the_autoregressive_model():
    first, second = (
        AdditiveARD().bind(theta, FACTORS[:2]).matrix(X[:, :2]) for theta in np.split(THETA[4:], 2)
    )
    t = 1 - X[:, 2] ** np.exp(0.4)
    levels = (np.outer(t, t) + np.minimum.outer(t, t)) / 2
    expected = np.outer(1 - 0.4 * t, 1 - 0.4 * t) * first + levels * (second / np.e + np.exp(0.3))
    assert_allclose(bound().matrix(X), expected)
    assert_allclose(bound().diagonal(X), expected.diagonal())
    assert np.linalg.eigvalsh(expected).min() > -1e-10


def test_its_gradients_match_finite_differences():
    block = bound().linearize(Q, X)
    by_theta = differences(lambda theta: np.vdot(W, bound(theta).cross(Q, X)), THETA)
    assert_allclose(block.theta_gradient(W), by_theta, rtol=1e-5, atol=1e-6)
    by_input = differences(lambda P: np.vecdot(W, bound().cross(P, X)), Q)
    assert_allclose(block.input_gradient(W)[:, 0], by_input[:, 0], rtol=1e-5)
    assert_allclose(
        bound().diagonal_gradient(Q)[:, 0], differences(bound().diagonal, Q)[:, 0], 1e-5
    )
