"""Kernels that are made of others, and a user's own."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.kernels import Gauss, Matern, Stationary
from spotlite.kernels.derivatives import Projection
from spotlite.models.data.observations import Layout, Observations
from tests.dense import FACTORS, VAR_TYPE, covariance, differences, mixed_data

(A, y), B = mixed_data(40), mixed_data(5, seed=1)[0]
MIXED = Matern().on(0) * Gauss().on(2) + Matern(1.5).on([1, 0])


@dataclass(frozen=True)
class Cauchy(Stationary):
    def profile(self, values, slopes):
        values[:] = 1 / (1 + values)
        slopes[:] = -(values**2)


def test_sums_and_products_of_some_columns():
    def part(name, theta, columns):
        return covariance(name, theta, FACTORS[columns], A[:, columns], B[:, columns])

    left = part("matern52", [0.5], [0]) * part("gauss", [-0.2], [2])
    expected = (left + 3 * part("matern32", [-1, 0.1], [1, 0])) / 4
    kernel = MIXED.bind(np.array([0.5, -0.2, -1, 0.1, np.log10(3)]), FACTORS)
    assert_allclose(kernel.cross(A, B), expected)


@pytest.mark.parametrize(
    ("kernel", "layout", "projected"),
    [
        (MIXED, Layout(), False),
        (Cauchy(), Layout(), False),
        (MIXED, Layout(widths=True, roots=True), False),
        *((k, Layout(directions=True), False) for k in (Gauss(isotropic=True), Matern(1.5))),
        (Matern(), Layout(True, True, True), True),
    ],
    ids=repr,
)
def test_all_derivatives_agree_with_differences(kernel, layout, projected):
    rng = np.random.default_rng(0)
    projection = (
        Projection(np.array([[1, 0], [0.3, 0], [0, 1]]), FACTORS[1:]) if projected else None
    )
    kernel, sizes = layout.wrap(kernel, projection), rng.random((2, 9, 3)) * ~FACTORS
    turns = np.arange(9)[:, None] % 3
    rows = Observations(A[:9], y, sizes[0] * (turns == 1), sizes[1] * (turns == 2), 1 + turns)
    X, theta = layout.pack(rows), kernel.theta_range(layout.pack(rows), FACTORS).start

    def values(theta, left):
        return kernel.bind(theta, FACTORS).cross(left, X)

    bound, W = kernel.bind(theta, FACTORS), rng.normal(size=(9, 9))
    expected = differences(lambda t: np.vdot(W, values(t, X)), theta)
    assert_allclose(bound.linearize(X, X).theta_gradient(W), expected, rtol=1e-5, atol=1e-7)
    assert_allclose(bound.diagonal(X), bound.matrix(X).diagonal())
    assert np.linalg.eigvalsh(bound.matrix(X)).min() > -1e-10

    def at(points):
        return layout.pack(Observations(points, y))

    expected = differences(lambda P: np.vecdot(W[:5], values(theta, at(P))), B) * ~FACTORS
    assert_allclose(bound.linearize(at(B), X).input_gradient(W[:5]), expected, atol=1e-7)


@pytest.mark.parametrize("solver", sl.solvers.BY_NAME)
@pytest.mark.parametrize("kernel", [MIXED, Cauchy()], ids=["mixed", "own"])
def test_every_solver_fits_them(kernel, solver):
    model = sl.Kriging(kernel, var_type=VAR_TYPE, solver=solver).fit(A, y)
    assert model.score(*mixed_data(50, seed=2)) > 0.9


def test_bad_columns_are_named():
    with pytest.raises(ValueError, match="distinct positions"):
        Gauss().on([0, 0])
    with pytest.raises(ValueError, match="reads a column beyond the 3 of X"):
        sl.Kriging(Gauss().on(3)).fit(A, y)
