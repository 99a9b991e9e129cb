"""What every solver must do. A new one joins `SOLVERS`, and `implied` gives its kernel."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.models.likelihood import Likelihood
from spotlite.models.process import right_sides
from tests.dense import FACTORS, VAR_TYPE, covariance, differences, kriging, mixed_data

SOLVERS = {
    "exact": sl.solvers.Exact(),
    "nystroem": sl.solvers.Nystroem(rank=15),
    "nystroem-growing": sl.solvers.Nystroem(rank=34),
    "pivoted": sl.solvers.PivotedCholesky(rank=15),
    "pivoted-growing": sl.solvers.PivotedCholesky(rank=34),
}
THETA, VARIANCE, NUGGET = np.array([0.8, -0.5, -0.3]), 2.0, 0.05
X, y = mixed_data(45)
Q = np.vstack([mixed_data(9, seed=1)[0], [[40.0, 0, 0]]])

pytestmark = [
    pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS),
    pytest.mark.parametrize("kernel", sl.kernels.BY_NAME),
    pytest.mark.parametrize("trend", [None, "constant"]),
]


def make(solver, kernel, trend):
    held = {"theta": THETA, "variance": VARIANCE, "nugget": NUGGET, "optimize": False}
    return sl.Kriging(kernel, var_type=VAR_TYPE, trend=trend, solver=solver, **held)


def implied(model, kernel, A):
    """The correlations of A with the data that the model's solver stands for."""
    landmarks = X[getattr(model._fit.process.posterior, "landmarks", slice(None))]
    left, middle, right = (
        covariance(kernel, THETA, FACTORS, P, landmarks) for P in (A, landmarks, X)
    )
    return left if model.solver_ == "exact" else left @ np.linalg.solve(middle, right.T)


def assert_matches_dense(model, kernel, trend):
    K, cross = implied(model, kernel, X), implied(model, kernel, Q)
    mean, variance, likelihood = kriging(K, cross, y, VARIANCE, NUGGET, trend)
    assert_allclose(model.predict(Q), mean, atol=1e-8)
    assert_allclose(model.predict(Q, return_std=True), (mean, np.sqrt(variance)), atol=1e-8)
    assert_allclose(model.predict_with_gradients(Q)[:2], (mean, variance), atol=1e-8)
    assert model.log_likelihood_ == pytest.approx(likelihood, rel=1e-9)


def test_fit(solver, kernel, trend):
    model = make(solver, kernel, trend).fit(X, y)
    assert_matches_dense(model, kernel, trend)
    assert model.solver_ == solver.name
    assert model.predict(Q[-1:], return_std=True)[1] ** 2 >= VARIANCE * (1 - 1e-9)  # far from all


def test_update(solver, kernel, trend):
    model = make(solver, kernel, trend).fit(X[:25], y[:25])
    for rows in (slice(25, 26), slice(26, 38), slice(38, 38), slice(38, 45)):
        model = pickle.loads(pickle.dumps(model.update(X[rows], y[rows])))
    assert_matches_dense(model, kernel, trend)
    assert_allclose([*model.theta_, model.variance_, model.nugget_], [*THETA, VARIANCE, NUGGET])


def test_gradients_in_the_inputs(solver, kernel, trend):
    model = make(solver, kernel, trend).fit(X, y)
    at = model.predict_with_gradients(Q)
    by_mean = differences(model.predict, Q)
    by_variance = differences(lambda P: model.predict(P, return_std=True)[1] ** 2, Q)
    assert_allclose(at.mean_gradient, by_mean * ~FACTORS, atol=1e-6)
    assert_allclose(at.variance_gradient, by_variance * ~FACTORS, atol=1e-6)


@pytest.mark.parametrize("held", [{}, {"variance": 1.5}, {"nugget": 0.02}], ids=str)
def test_gradient_of_the_likelihood(solver, kernel, trend, held):
    at = np.append(THETA, -1.5)
    likelihood = Likelihood(sl.kernels.BY_NAME[kernel], FACTORS, at, at, **held)
    condition = likelihood.prepare(solver, X, right_sides(y, trend), at, seed=0)
    expected = differences(lambda p: likelihood.process(condition, p).log_likelihood, at, 1e-5)
    assert_allclose(likelihood.evaluate(condition, at)[1], expected, rtol=1e-6, atol=1e-6)


def test_repeated_points_without_a_nugget(solver, kernel, trend):
    model = make(solver, kernel, trend).set_params(nugget=0)
    with pytest.warns(sl.NumericalWarning, match="nearly singular"):
        model.fit(np.tile(X[:4], (3, 1)), np.tile(y[:4], 3))
    mean, std = model.update(X[:1], y[:1]).predict(X[:4], return_std=True)
    assert_allclose(mean, y[:4], atol=1e-6)
    assert ((std >= 0) & (std < 1e-4)).all()
