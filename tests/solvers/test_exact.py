import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

import spotlite as sl
from spotlite.linalg.cholesky import Cholesky

SCALES = np.array([0.3, 0.8, 2.0])
PEERS = {
    "gauss": RBF(SCALES / 2**0.5),
    "matern12": Matern(SCALES, nu=0.5),
    "matern32": Matern(SCALES, nu=1.5),
    "matern52": Matern(SCALES, nu=2.5),
}
X, Q = np.random.default_rng(0).random((2, 60, 3))
y = np.sin(6 * X[:, 0]) + X[:, 1]


@pytest.mark.parametrize("kernel", PEERS)
def test_agrees_with_scikit_learn(kernel):
    peer = GaussianProcessRegressor(2.0 * PEERS[kernel], alpha=1e-3, optimizer=None).fit(X, y)
    held = {"theta": -2 * np.log10(SCALES), "variance": 2.0, "nugget": 1e-3, "optimize": False}
    model = sl.Kriging(kernel, trend=None, **held).fit(X, y)
    assert_allclose(model.predict(Q, True), peer.predict(Q, True), rtol=0, atol=1e-7)
    assert model.log_likelihood_ == pytest.approx(peer.log_marginal_likelihood(), abs=1e-7)


def test_update_refactors_only_when_the_step_breaks_down(monkeypatch):
    model = sl.Kriging(theta=1.0, nugget=0, optimize=False).fit(X[:5], y[:5])
    sizes, original = [], Cholesky.of
    monkeypatch.setattr(Cholesky, "of", lambda K, shift: sizes.append(len(K)) or original(K, shift))
    for row in range(5, 60):
        model.update(X[[row]], y[[row]])
    assert sizes == []
    with pytest.warns(sl.NumericalWarning):
        model.update(X[:1], y[:1])
    model.update(X[1:2], y[1:2])
    assert sizes == [61]
    assert_allclose(model.predict(X), y, atol=1e-8)
