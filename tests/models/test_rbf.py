import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator

import spotlite as sl
from spotlite.linalg.saddle import Saddle
from tests.dense import VAR_TYPE, differences, mixed_data

KERNELS = ["cubic", "thin_plate_spline", "linear", "multiquadric", "inverse_multiquadric"]
rng = np.random.default_rng(0)
X, Q = 4 * rng.random((60, 3)), 5 * rng.random((10, 3))
y = np.sin(X).sum(axis=1)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("trend", "degree"), [("linear", 1), ("quadratic", 2)])
@pytest.mark.parametrize("options", [{"epsilon": 1.0}, {"epsilon": 2.0, "smoothing": 0.1}], ids=str)
def test_fit_and_update_agree_with_scipy(kernel, trend, degree, options):
    expected = RBFInterpolator(X, y, kernel=kernel, degree=degree, **options)(Q)
    whole = sl.RBF(kernel, trend=trend, **options).fit(X, y)
    grown = sl.RBF(kernel, trend=trend, **options).fit(X[:10], y[:10])
    for rows in (slice(10, 11), slice(11, 11), slice(11, 40), slice(40, 60)):
        grown = pickle.loads(pickle.dumps(grown.update(X[rows], y[rows])))
    assert_allclose(whole.predict(Q), expected, atol=1e-8)
    assert_allclose(grown.predict(Q, True), whole.predict(Q, True), atol=1e-8)


@pytest.mark.parametrize(
    ("kernel", "trend", "degree"), [("linear", "constant", 0), ("inverse_multiquadric", None, -1)]
)
def test_lower_tails_agree_with_scipy(kernel, trend, degree):
    model = sl.RBF(kernel, trend=trend).fit(X[:50], y[:50]).update(X[50:], y[50:])
    assert_allclose(model.predict(Q), RBFInterpolator(X, y, None, 0, kernel, 1, degree)(Q))


def test_an_update_extends_the_factor(monkeypatch):
    model = sl.RBF().fit(X[:50], y[:50])
    monkeypatch.delattr(Saddle, "of")
    assert_allclose(model.update(X[50:], y[50:]).predict(X), y, atol=1e-10)


def test_the_covariance_is_that_of_the_bordered_system():
    def rows(A):
        return np.c_[np.linalg.norm(A[:, None] - X, axis=2) ** 3, np.ones(len(A)), A]

    inverse = np.linalg.inv(np.vstack([rows(X), np.pad(rows(X)[:, 60:].T, [(0, 0), (0, 4)])]))
    variance, own = y @ inverse[:60, :60] @ y / 56, np.linalg.norm(Q[:, None] - Q, axis=2) ** 3
    expected, model = variance * (own - rows(Q) @ inverse @ rows(Q).T), sl.RBF().fit(X, y)
    assert_allclose(model.predict(Q, return_cov=True)[1], expected, atol=1e-9)
    assert_allclose(model.predict(Q, return_std=True)[1] ** 2, expected.diagonal())
    assert_allclose(model.sample(Q, 20_000).var(axis=0), expected.diagonal(), rtol=0.05)


@pytest.mark.parametrize("kernel", KERNELS)
def test_gradients_with_a_factor(kernel):
    model = sl.RBF(kernel, var_type=VAR_TYPE, epsilon=3.0).fit(*mixed_data(30))
    at = mixed_data(5, seed=1)[0]
    slopes = differences(lambda P: np.array(model.predict_with_gradients(P)[:2]), at, 1e-5)
    found = np.array(model.predict_with_gradients(at)[2:])
    assert_allclose(found, slopes * [1, 1, 0], rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("smoothing", [0, 0.3])
def test_leave_one_out_agrees_with_refitting(smoothing):
    model = sl.RBF(smoothing=smoothing).fit(X[:10], y[:10]).update(X[10:15], y[10:15])
    residual, std = model.leave_one_out()
    for k in range(15):
        others = sl.RBF(smoothing=smoothing).fit(np.delete(X[:15], k, 0), np.delete(y[:15], k))
        mean, spread = others.predict(X[[k]], True)
        expected = (spread[0] ** 2 / others.variance_ + smoothing) * model.variance_
        assert_allclose([residual[k], std[k] ** 2], [y[k] - mean[0], expected])


def test_levels_have_no_order_and_a_new_one_is_learned():
    points, values = mixed_data(30)
    model, new = sl.RBF(var_type=VAR_TYPE).fit(points, values), [[0.5, 2.0, 9]]
    backwards = sl.RBF(var_type=VAR_TYPE).fit(points[::-1] * [1, 1, -7], values[::-1])
    assert_allclose(backwards.predict(new, True), model.predict(new, True))
    assert_allclose(model.update(new, [5.0]).predict([*new, points[0]]), [5.0, values[0]])


def test_repeated_points_are_averaged():
    model = sl.RBF().fit(X, y).update(X[:2], y[:2] + 2)
    assert_allclose(model.predict(X[:3]), [y[0] + 1, y[1] + 1, y[2]])


def test_a_tail_that_lacks_points_is_completed_by_updates():
    with pytest.warns(sl.NumericalWarning, match="only 2 of the trend's 4 terms"):
        model = sl.RBF().fit(X[:2], y[:2])
    assert_allclose(model.predict(X[:2]), y[:2])
    for k in range(2, 8):
        model.update(X[[k]], y[[k]])
    assert_allclose(model.predict(Q), RBFInterpolator(X[:8], y[:8], kernel="cubic")(Q))


@pytest.mark.parametrize(
    "option",
    [{"kernel": "gauss"}, {"trend": "constant"}, {"epsilon": 0}, {"smoothing": -1}],
    ids=str,
)
def test_bad_options_are_named_and_harm_nothing(option):
    model = sl.RBF().fit(X, y)
    with pytest.raises(ValueError, match=f"^{next(iter(option))} "):
        model.set_params(**option).fit(X, -y)
    assert_allclose(model.predict(X), y, atol=1e-10)
