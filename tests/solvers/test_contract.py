"""What every solver must do. A new one joins `SOLVERS`, and `implied` gives its kernel."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

import spotlite as sl
from spotlite.models.fitting.likelihood import Likelihood
from tests.dense import (
    FACTORS,
    KERNELS,
    VAR_TYPE,
    basis_of,
    covariance,
    differences,
    mixed_data,
    universal,
)

SOLVERS = {
    "exact": sl.solvers.Exact(),
    "nystroem": sl.solvers.Nystroem(rank=15),
    "nystroem-growing": sl.solvers.Nystroem(rank=34),
    "pivoted": sl.solvers.PivotedCholesky(rank=15),
    "pivoted-growing": sl.solvers.PivotedCholesky(rank=34),
    "pivoted-swaps": sl.solvers.PivotedCholesky(rank=15, select="swaps"),
    "pivoted-data": sl.solvers.PivotedCholesky(rank=15, select="data"),
    "fitc": sl.solvers.FITC(rank=15),
    "fitc-growing": sl.solvers.FITC(rank=34),
    "vecchia-all": sl.solvers.Vecchia(neighbours=60),
    # With as many probes as points, the estimates are exact.
    "iterative": sl.solvers.Iterative(probes=45, tolerance=1e-13, rank=5),
    "iterative-solves": sl.solvers.Iterative(
        probes=45, tolerance=1e-13, preconditioner="pivoted", rank=10, variance_neighbours=None
    ),
    "ski": sl.solvers.SKI(grid=[21, 16], probes=45, tolerance=1e-13),
    "hodlr": sl.solvers.HODLR(leaf=8),
}
THETA, VARIANCE, NUGGET = np.array([0.8, -0.5, -0.3]), 2.0, 0.05
X, y = mixed_data(45)
Q = np.vstack([mixed_data(9, seed=1)[0], [[40.0, 0, 0]]])

pytestmark = [
    pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS),
    pytest.mark.parametrize(
        ("kernel", "trend"),
        [
            *((name, "constant") for name in KERNELS),
            ("gauss", None),
            ("powexp", "linear"),
        ],
    ),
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
    if model.solver_ == "ski":
        return interpolated(model, kernel, A, X)
    if model.solver_ in ("exact", "vecchia", "iterative", "hodlr"):
        return left
    low_rank = left @ np.linalg.solve(middle, right.T)
    if model.solver_ == "fitc" and A is X:
        np.fill_diagonal(low_rank, 1)
    return low_rank


def interpolated(model, kernel, A, B):
    """By SciPy's splines on a grid so long that its ends do not matter. Outside, the kernel."""
    grid = model._fit.process.posterior.products.grid
    ticks = [axis.start + axis.step * np.arange(-16, axis.size + 16) for axis in grid.axes[:2]]
    left, right = (
        np.einsum(
            "ni,nj->nij",
            *(CubicSpline(t, np.eye(len(t)))(x) for t, x in zip(ticks, P.T, strict=False)),
        )
        for P in (A, B)
    )
    lags = np.stack(
        np.meshgrid(*(np.r_[t - t[-1], (t - t[0])[1:]] for t in ticks), indexing="ij"), -1
    )
    found = []
    for level in (0, 1):
        points = np.c_[lags.reshape(-1, 2), np.full(lags[..., 0].size, level)]
        table = covariance(kernel, THETA, FACTORS, points, np.zeros((1, 3))).reshape(lags.shape[:2])
        found.append(
            np.einsum("aij,bij->ab", left, fftconvolve(table[None], right, "valid", (1, 2)))
        )
    result = np.where(A[:, 2:] == B[:, 2], *found)
    if A is B:
        np.fill_diagonal(result, np.maximum(result.diagonal(), 1))
    inside = np.outer(grid.covers(A), grid.covers(B))
    return np.where(inside, result, covariance(kernel, THETA, FACTORS, A, B))


def dense(model, kernel, trend, noise=NUGGET):
    K, cross = (VARIANCE * implied(model, kernel, A) for A in (X, Q))
    own = VARIANCE * covariance(kernel, THETA, FACTORS, Q, Q)
    if model.solver_ == "ski":
        own = VARIANCE * interpolated(model, kernel, Q, Q)
    return universal(
        K + noise * np.eye(len(X)), cross, own, y, *(basis_of(trend, A) for A in (X, Q))
    )


def assert_matches_dense(model, kernel, trend, noise=NUGGET):
    mean, joint, likelihood = dense(model, kernel, trend, noise)
    close = partial(assert_allclose, atol=1e-8)
    close(model.predict(Q), mean)
    close(model.predict(Q, return_std=True), (mean, np.sqrt(joint.diagonal())))
    close(model.predict_with_gradients(Q)[:2], (mean, joint.diagonal()))
    for found, expected in zip(model.predict(Q, return_cov=True), (mean, joint), strict=True):
        close(found, expected)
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


def test_a_noise_variance_for_each_point(solver, kernel, trend):
    noise = np.linspace(0, 0.3, len(X))
    model = make(solver, kernel, trend).fit(X[:30], y[:30], noise=noise[:30])
    model.update(X[30:], y[30:], noise=noise[30:])
    assert_matches_dense(model, kernel, trend, NUGGET + noise)


def test_samples_have_the_joint_distribution(solver, kernel, trend):
    model = make(solver, kernel, trend).fit(X, y)
    (mean, joint, _), draws = dense(model, kernel, trend), model.sample(Q, 20_000, seed=1)
    white = np.linalg.solve(np.linalg.cholesky(joint), (draws - mean).T)
    assert_allclose(white @ white.T / len(draws), np.eye(len(Q)), atol=0.04)
    prior = np.cov(model.sample(Q, 20_000, prior=True).T) / VARIANCE
    assert_allclose(prior, covariance(kernel, THETA, FACTORS, Q, Q), atol=0.04)


def test_gradients_in_the_inputs(solver, kernel, trend):
    model = make(solver, kernel, trend).fit(X, y)
    at = model.predict_with_gradients(Q)
    by_mean = differences(model.predict, Q)
    by_variance = differences(lambda P: model.predict(P, return_std=True)[1] ** 2, Q)
    assert_allclose(at.mean_gradient, by_mean * ~FACTORS, atol=1e-6)
    assert_allclose(at.variance_gradient, by_variance * ~FACTORS, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("held", [{}, {"variance": 1.5}, {"nugget": 0.02}], ids=str)
def test_gradient_of_the_likelihood(solver, kernel, trend, held):
    at = np.append(THETA, -1.5)
    likelihood = Likelihood(sl.kernels.BY_NAME[kernel], FACTORS, at, at, **held)
    condition = likelihood.prepare(solver, X, np.column_stack([basis_of(trend, X), y]), at, seed=0)
    expected = differences(lambda p: likelihood.process(condition, p).log_likelihood, at, 1e-5)
    assert_allclose(likelihood.evaluate(condition, at)[1], expected, rtol=1e-6, atol=1e-6)


def test_repeated_points_without_a_nugget(solver, kernel, trend):
    if solver.name == "ski":  # its correction is noise, so with it the model does not interpolate
        solver = replace(solver, diagonal_correction=False)
    model = make(solver, kernel, trend).set_params(nugget=0)
    with pytest.warns(sl.NumericalWarning, match="nearly singular"):
        model.fit(np.tile(X[:4], (3, 1)), np.tile(y[:4], 3))
    mean, std = model.update(X[:1], y[:1]).predict(X[:4], return_std=True)
    assert_allclose(mean, y[:4], atol=1e-6)
    assert ((std >= 0) & (std < 1e-4)).all()
