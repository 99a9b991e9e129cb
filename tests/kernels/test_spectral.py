import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.kernels import Gauss, SpectralMixture
from spotlite.linalg.toeplitz import separate
from tests.dense import differences

rng = np.random.default_rng(0)
A, B, W = rng.random((6, 1)), rng.random((5, 1)), rng.normal(size=(6, 5))
THETA = np.log10([2, 5, 0.7, 3, 1, 4])


def bound(theta):
    return SpectralMixture(2).bind(theta, np.array([False]))


def test_values_and_derivatives():
    lags, block = A - B.T, bound(THETA).linearize(A, B)
    waves = [
        w * np.exp(-s * lags**2) * np.cos(2 * np.pi * f * lags)
        for w, f, s in [(2, 0.7, 1), (5, 3, 4)]
    ]
    assert_allclose(block.values, (1 + sum(waves)) / 8)
    assert_allclose(
        block.theta_gradient(W),
        differences(lambda t: np.vdot(W, bound(t).cross(A, B)), THETA),
        1e-6,
    )
    assert_allclose(
        block.input_gradient(W),
        differences(lambda P: np.vecdot(W, bound(THETA).cross(P, B)), A),
        1e-6,
    )
    assert_allclose(
        bound(THETA).triangles(A[None]).values[0], bound(THETA).matrix(A)[np.tril_indices(6)]
    )


def test_it_finds_two_periods_and_carries_them_on():
    t = np.sort(rng.uniform(0, 130, 260))[:, None]
    y = (np.sin(2 * np.pi * t / 12) + 0.5 * np.cos(2 * np.pi * t / 5.3))[:, 0]
    model = sl.Kriging(SpectralMixture(2)).fit(t[:200], y[:200] + 0.05 * rng.normal(size=200))
    assert_allclose(np.sort(10 ** -model.theta_[2:4]), [5.3, 12], rtol=0.01)
    assert_allclose(model.predict(t[200:]), y[200:], atol=0.1)


def test_a_product_over_other_columns_stays_a_kronecker_product():
    points = np.indices((6, 40)).reshape(2, -1).T
    kernel, y = Gauss().on(0) * SpectralMixture(3).on(1), np.sin(points[:, 1]) + points[:, 0]
    exact, ski = (
        sl.Kriging(kernel, solver=s, nugget=0.1, variance=1.0, optimize=False).fit(points, y)
        for s in ("exact", "ski")
    )
    assert len(separate(ski._fit.process.posterior.products.column)) == 2
    later = points + np.array([0, 10])
    assert_allclose(ski.predict(later), exact.predict(later), atol=1e-3)


def test_it_needs_one_column():
    with pytest.raises(ValueError, match="one ordered column"):
        sl.Kriging(SpectralMixture()).fit(W, A[:, 0])
