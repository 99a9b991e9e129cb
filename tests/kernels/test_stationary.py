import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spotlite import kernels
from spotlite.kernels import profiles
from tests.dense import FACTORS, KERNELS, covariance, differences, mixed_data

THETA = np.array([0.5, -0.7, -0.2])
A, B = mixed_data(7, seed=1)[0], mixed_data(19, seed=2)[0]
WEIGHTS = np.random.default_rng(0).normal(size=(7, 19))
each_kernel = pytest.mark.parametrize("name", KERNELS)


@each_kernel
def test_the_compiled_loops_match_the_formula(name):
    kernel, X = kernels.BY_NAME[name].bind(THETA, FACTORS), mixed_data(301)[0]
    expected = covariance(name, THETA, FACTORS, X, X)
    assert_allclose(kernel.matrix(X), expected, rtol=1e-13)
    assert_allclose(kernel.cross(X[:5], X), expected[:5], rtol=1e-13)
    assert_allclose(kernel.linearize(X, X).values, expected, rtol=1e-13)
    assert_allclose(kernel.column(X, 4), expected[:, 4], rtol=1e-13)
    assert_allclose(kernel.diagonal(X), expected.diagonal())
    assert np.linalg.eigvalsh(kernel.matrix(X)).min() > -1e-12


@each_kernel
@pytest.mark.parametrize("isotropic", [False, True])
def test_derivatives_match_finite_differences(name, isotropic):
    options = {**vars(kernels.BY_NAME[name]), "isotropic": isotropic}
    theta = THETA[:1] if isotropic else THETA
    block = type(kernels.BY_NAME[name])(**options).bind(theta, FACTORS).linearize(A, B)
    by_theta = differences(lambda t: (WEIGHTS * covariance(name, t, FACTORS, A, B)).sum(), theta)
    by_input = differences(lambda a: (WEIGHTS * covariance(name, theta, FACTORS, a, B)).sum(1), A)
    assert_allclose(block.theta_gradient(WEIGHTS), by_theta, atol=1e-7)
    assert_allclose(block.input_gradient(WEIGHTS), by_input * ~FACTORS, atol=1e-7)


@each_kernel
def test_equal_and_infinitely_distant_points_are_finite(name):
    X = np.array([[0.0], [0.0], [1e200]])
    block = kernels.BY_NAME[name].bind(np.zeros(1), np.array([False])).linearize(X, X)
    assert block.values.tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert not block.input_gradient(np.ones((3, 3))).any()


def test_exp_is_as_accurate_as_numpys():
    x = np.r_[0, np.geomspace(1e-18, 299, 5000)]
    values = x.copy()
    profiles.exponential(values, np.empty_like(x))
    assert_allclose(values, np.exp(-x), rtol=5e-16)


def test_a_large_offset_costs_no_accuracy():
    kernel, X = kernels.Gauss().bind(np.zeros(1), np.array([False])), np.array([[0.0], [0.5]])
    assert kernel.matrix(X + 1e12)[0, 1] == pytest.approx(np.exp(-0.25), rel=1e-15)


def test_memory_does_not_grow_with_the_number_of_variables():
    X, weights = np.random.default_rng(0).random((300, 50)), np.ones((300, 300))
    kernel = kernels.Matern().bind(np.zeros(50), np.zeros(50, dtype=bool))
    kernel.linearize(X, X).theta_gradient(weights)  # compiles
    tracemalloc.start()
    kernel.linearize(X, X).theta_gradient(weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * weights.nbytes


def test_bad_options_and_shapes_are_refused():
    with pytest.raises(ValueError, match="nu must be"):
        kernels.Matern(2)
    with pytest.raises(ValueError, match="power must be at most 2"):
        kernels.PowerExponential(2.5)
    with pytest.raises(ValueError, match="3 columns"):
        kernels.Gauss().bind(THETA, FACTORS).cross(A[:, :2], B)
