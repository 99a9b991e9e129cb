from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import spotlite as sl
from spotlite.models.fitting.newton import newton
from spotlite.solvers.exact import ExactPosterior
from tests.dense import FACTORS, VAR_TYPE, covariance, differences, kriging, mixed_data


def test_newton_solves_rosenbrock_with_a_bound_and_a_fixed_variable():
    def expand(at):
        misfit = np.array([10 * (at[1] - at[0] ** 2), 1 - at[0], at[2]])
        slopes = np.array([[-20 * at[0], 10, 0], [-1, 0, 0], [0, 0, 1]])
        return SimpleNamespace(
            value=-misfit @ misfit / 2, gradient=-misfit @ slopes, curvature=slopes.T @ slopes
        )

    start, lower, upper = np.array([[-1.2, 1, 3], [-2, -2, 3], [0.5, 2, 3]])
    assert_allclose(newton(expand, start, lower, upper, 1e-12)[1], [0.5, 0.25, 3], atol=1e-5)


@pytest.mark.parametrize("name", ["matern52", "powexp"])
def test_the_information_agrees_with_dense_algebra(name):
    (X, y), at = mixed_data(30), np.array([0.3, -1, -0.5, -3, 0])

    def matrix(at):
        K = covariance(name, at[:3], FACTORS, X, X)
        return np.exp(at[4]) * (K + np.exp(at[3]) * np.eye(30))

    changes = np.einsum("ijp,j->ip", differences(matrix, at), np.linalg.solve(matrix(at), y))
    kernel = sl.kernels.BY_NAME[name].bind(at[:3], FACTORS)
    posterior = ExactPosterior.of(kernel, X, y[:, None], np.exp(at[3]))
    expected = changes.T @ np.linalg.solve(matrix(at), changes) / 2
    assert_allclose(posterior.information(np.ones(1)), expected, rtol=1e-5)


@pytest.mark.parametrize("held", [{}, {"variance": 3.0}, {"nugget": 0.02}], ids=str)
def test_a_large_fit_ends_at_the_maximum_of_the_dense_likelihood(held):
    X, y = mixed_data(260)
    free = {"theta", "variance", "nugget"} - set(held)
    model = sl.Kriging(var_type=VAR_TYPE, optimize=free, **held).fit(X, y)

    def loss(at):
        K = covariance("matern52", at[:3], FACTORS, X, X)
        sizes = {"variance": 10 ** at[3], "nugget": 10 ** at[4], **held}
        return -kriging(K, K[:1], y, constant=True, **sizes)[2]

    start = np.append(model.theta_, np.log10([model.variance_, model.nugget_]))
    top = minimize(loss, start, method="L-BFGS-B", options={"maxiter": 4})
    assert model.log_likelihood_ == pytest.approx(-top.fun, abs=0.1)
