"""The kernels of the global and the local model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.kernels.mahalanobis import Mahalanobis
from tests.dense import FACTORS, covariance, differences, mixed_data

RNG = np.random.default_rng(0)
X, Q = mixed_data(21)[0] / [1, 5, 1], mixed_data(6, seed=1)[0] / [1, 5, 1]
ORIGIN, FRAME = X[0], np.array([[2.0, 0.5], [-1.0, 1.5], [0, 0]])
CASES = [
    (AdditiveARD(), RNG.normal(size=8)),
    (Mahalanobis(ORIGIN, FRAME), 0.3 * RNG.normal(size=6)),
]
each = pytest.mark.parametrize(("kernel", "theta"), CASES, ids=["additive_ard", "mahalanobis"])


def test_additive_ard_is_the_sum_of_its_parts():
    kernel, theta = CASES[0]
    scale, linear, quadratic, effects, effect_scale, *ard = np.exp(theta)
    matern = covariance("matern52", np.log10(scale * np.multiply(ard, [1, 1, 0.25])), FACTORS, Q, X)
    products = ((Q - 0.5) * ard * ~FACTORS) @ (X - 0.5).T
    alone = [
        covariance("matern52", np.log10(effect_scale), False, Q[:, [k]], X[:, [k]]) for k in (0, 1)
    ]
    main = effects * np.average([*alone, Q[:, [2]] == X[:, 2]], 0, ard) * np.mean(ard)
    expected = matern + linear * products + quadratic * products**2 + main
    assert_allclose(kernel.bind(theta, FACTORS).cross(Q, X), expected)


def test_mahalanobis_is_matern_plus_quadratic_in_its_metric():
    kernel, theta = CASES[1]
    stretch, shear = (theta[3] - theta[5]) / 2, theta[4] / 2**0.5
    S = np.array([[stretch, shear], [shear, -stretch]])
    A, B = ((P - ORIGIN) @ FRAME @ (np.eye(2) + S + S @ S / 2) for P in (Q, X))
    polynomial = np.exp(theta[1]) * A @ B.T + np.exp(theta[2]) * (A @ B.T) ** 2
    expected = covariance("matern52", theta[0] / np.log(10), False, A, B) + polynomial
    assert_allclose(kernel.bind(theta, FACTORS).cross(Q, X), expected)


@each
def test_derivatives_match_finite_differences(kernel, theta):
    bound, square, wide = (
        kernel.bind(theta, FACTORS),
        RNG.normal(size=(21, 21)),
        RNG.normal(size=(6, 21)),
    )
    by_theta = differences(lambda t: (square * kernel.bind(t, FACTORS).matrix(X)).sum(), theta)
    by_input = differences(lambda P: (wide * bound.cross(P, X)).sum(axis=1), Q)
    assert_allclose(bound.linearize(X, X).theta_gradient(square), by_theta, atol=1e-6)
    assert_allclose(bound.linearize(Q, X).input_gradient(wide), by_input * ~FACTORS, atol=1e-6)
    assert_allclose(bound.diagonal_gradient(Q), differences(bound.diagonal, Q), atol=1e-6)
    assert_allclose(bound.diagonal(X), bound.matrix(X).diagonal())
    assert np.linalg.eigvalsh(bound.matrix(X)).min() > 0


@each
def test_the_triangle_is_that_of_the_matrix_and_has_the_same_gradient(kernel, theta):
    bound, lower = kernel.bind(theta, FACTORS), np.tri(len(X), dtype=bool)
    triangle, weights = bound.triangles(X[None]), RNG.normal(size=lower.sum())
    by_theta = differences(lambda t: weights @ kernel.bind(t, FACTORS).matrix(X)[lower], theta)
    assert_allclose(triangle.values, [bound.matrix(X)[lower]])
    assert_allclose(triangle.theta_gradient(weights[None]), by_theta, atol=1e-6)


def test_main_effects_stay_positive_definite_far_outside_the_cube():
    far = np.vstack([X, [[30, 0, 1], [31, 0.1, 1], [-90, 0, 2]]])
    matrix = AdditiveARD().bind(np.array([0, -30, -30, 3, 8, 0, 0, 0]), FACTORS).matrix(far)
    assert np.linalg.eigvalsh(matrix).min() > 0
