import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.gaussian_process.kernels import RBF

import spotlite as sl
from spotlite.models.non_gaussian import likelihoods as outcomes
from spotlite.models.non_gaussian.mode import Laplace
from spotlite.solvers import SKI, Exact, Iterative
from tests.dense import FACTORS, VAR_TYPE, covariance, differences, mixed_data

rng = np.random.default_rng(0)
(X, latent), Q = mixed_data(40), mixed_data(8, seed=1)[0]
EXPOSURE = rng.uniform(0.5, 2, 40)
DATA = {
    "poisson": rng.poisson(EXPOSURE * np.exp(latent - 3.5)),
    "negative_binomial": rng.negative_binomial(2, expit(4 - latent)),
    "bernoulli": rng.random(40) < expit(3 * (latent - 4.2)),
}
THETA = [0.8, -0.5, -0.3]


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize(
    "solver",
    [
        Exact(),
        Iterative(probes=40, tolerance=1e-13),
        SKI(grid=12, probes=40, tolerance=1e-13, diagonal_correction=False),
        SKI(grid=12, tolerance=1e-13, log_determinant="eigenvalues"),
    ],
    ids=lambda solver: solver.name,
)
def test_the_whole_gradient(name, solver):
    def problem(at):
        data = X, DATA[name].astype(float), np.log(EXPOSURE)
        return Laplace(outcomes.BY_NAME[name], sl.kernels.Matern(), FACTORS, solver, *data, 0)(at)

    at = np.array([*THETA, 0.2, 0.3, 0.4])
    assert_allclose(problem(at)[1], differences(lambda p: problem(p)[0], at, 2e-4), 1e-3, 1e-3)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial"])
def test_counts_against_scipys_densities(name):
    def density(f):
        rate, y = EXPOSURE * np.exp(f), DATA[name]
        return (
            stats.poisson.logpmf(y, rate)
            if name == "poisson"
            else stats.nbinom.logpmf(y, 3, 3 / (3 + rate))
        )

    K, cross = (2 * covariance("matern52", THETA, FACTORS, A, X) for A in (X, Q))
    L = np.linalg.cholesky(K)
    top = minimize(lambda z: z @ z / 2 - density(L @ z).sum(), np.zeros(40), tol=1e-9)
    f = L @ top.x
    W = (2 * density(f) - density(f + 1e-3) - density(f - 1e-3)) / 1e-6
    mean = cross @ np.linalg.solve(K, f)
    variance = 2 - np.vecdot(cross, np.linalg.solve(K + np.diag(1 / W), cross.T).T)
    held = {"theta": THETA, "variance": 2.0, "dispersion": 3.0, "trend": None, "optimize": False}
    model = sl.LaplaceKriging(name, var_type=VAR_TYPE, **held).fit(
        X[:30], DATA[name][:30], EXPOSURE[:30]
    )
    model = pickle.loads(pickle.dumps(model)).update(X[30:], DATA[name][30:], EXPOSURE[30:])
    assert_allclose(model.predict_latent(Q, True), (mean, np.sqrt(variance)), atol=1e-4)
    assert model.log_likelihood_ == pytest.approx(
        -top.fun - np.linalg.slogdet(np.eye(40) + K * W)[1] / 2, abs=1e-3
    )
    rates = stats.lognorm(np.sqrt(variance), scale=3 * np.exp(mean))
    assert_allclose(model.predict(Q, True, exposure=3), (rates.mean(), rates.std()), rtol=1e-3)
    assert_allclose(3 * model.sample(Q, 20_000).mean(axis=0), rates.mean(), rtol=0.05)


@pytest.mark.filterwarnings("ignore:The optimal value found")  # the peer ends at a bound
def test_labels_against_scikit_learn():
    labels = np.where(DATA["bernoulli"], "pass", "fail")
    peer = GaussianProcessClassifier(4.0 * RBF([0.3, 2.0, 1.0]), optimizer=None).fit(X, labels)
    held = {"theta": np.log10(0.5 / np.array([0.3, 2.0, 1.0]) ** 2), "variance": 4.0}
    model = sl.LaplaceKriging("bernoulli", kernel="gauss", trend=None, optimize=False, **held)
    assert model.fit(X, pd.Series(labels)).classes_ == ["fail", "pass"]
    assert model.log_likelihood_ == pytest.approx(peer.log_marginal_likelihood_value_)
    assert_allclose(model.predict(Q), peer.predict_proba(Q)[:, 1], atol=1e-3)
    tuned = GaussianProcessClassifier(4.0 * RBF([0.3, 2.0, 1.0], (1e-2, 1e2))).fit(X, labels)
    # There are several local maxima, so the fit starts near the one that scikit-learn found.
    near = np.log10(0.5 / tuned.kernel_.k2.length_scale**2) - 0.1
    fitted = model.set_params(optimize=True, theta=near).fit(X, labels)
    assert fitted.log_likelihood_ == pytest.approx(tuned.log_marginal_likelihood_value_, abs=0.01)


@pytest.mark.parametrize("solver", ["ski", "iterative"])
def test_a_matrix_free_fit_of_a_point_pattern_is_near_the_exact_one(solver):
    points = np.random.default_rng(1).beta([2, 5], [4, 2], (400, 2))
    binned = sl.bin_points(points, 16, [(0, 1), (0, 1)])
    exact, model = (
        sl.LaplaceKriging(kernel="gauss", solver=s).fit(*binned) for s in ("exact", solver)
    )
    found = {"theta": model.theta_, "variance": model.variance_, "optimize": False}
    twin = sl.LaplaceKriging(kernel="gauss", **found).fit(*binned)
    assert twin.log_likelihood_ > exact.log_likelihood_ - 1
    assert_allclose(model.predict(binned.centres), twin.predict(binned.centres), 0.02, 2)
    assert model.predict(binned.centres).mean() == pytest.approx(400, rel=0.05)


def test_the_dispersion_is_recovered():
    points = np.linspace(0, 6, 300)[:, None]
    counts = np.random.default_rng(0).negative_binomial(
        2, 2 / (2 + np.exp(2 + np.sin(points[:, 0])))
    )
    assert sl.LaplaceKriging("negative_binomial").fit(points, counts).dispersion_ == pytest.approx(
        2, 0.25
    )


@pytest.mark.parametrize("solver", ["exact", "ski"])
@pytest.mark.parametrize(
    ("name", "y"),
    [
        ("poisson", np.zeros(40)),
        ("negative_binomial", np.zeros(40)),
        ("poisson", np.round(1e6 * X[:, 0])),
        ("bernoulli", X[:, 0] > 0.5),
        ("bernoulli", np.ones(40)),
    ],
)
def test_extreme_data_give_finite_answers(name, y, solver):
    model = sl.LaplaceKriging(name, solver=solver).fit(X[:, :1], y)
    mean, std = model.predict(X[:, :1], return_std=True)
    assert np.isfinite([*std, model.log_likelihood_]).all()
    assert_allclose(mean, y, rtol=0.02, atol=0.45)


@pytest.mark.parametrize(
    ("name", "y", "exposure", "message"),
    [
        ("poisson", [1, -2, 0], None, "row 1 is negative"),
        ("negative_binomial", [1, 2, 0.5], None, "row 2 is fractional"),
        ("poisson", [1, 2, 0], [1, 0, 1], "exposure must be positive"),
        ("bernoulli", [0, 1, 2], None, "a third class"),
        ("bernoulli", [0, None, 1], None, "no missing one"),
        ("bernoulli", [0, 1, 1], 2, "exposure is for counts"),
    ],
)
def test_bad_data_is_named_and_harms_nothing(name, y, exposure, message):
    model = sl.LaplaceKriging(name, optimize=False).fit(X, DATA[name])
    before = model.predict(Q)
    for method in (model.fit, model.update):
        with pytest.raises(ValueError, match=message):
            method(X[:3], y, exposure)
    assert_allclose(model.predict(Q), before)


def test_other_solvers_and_stray_points_are_refused():
    with pytest.raises(ValueError, match="solver must be 'exact', or 'ski'"):
        sl.LaplaceKriging(solver="vecchia").fit(X, DATA["poisson"])
    with pytest.raises(ValueError, match="outside the bounds, first row 1"):
        sl.bin_points([[0.5], [2.0]], 4, [(0, 1)])


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", ["poisson", "bernoulli"])
def test_it_drives_a_search(name, noisy):
    rng, surrogate = np.random.default_rng(0), sl.LaplaceKriging(name)

    def objective(p):
        chance = np.exp(-(((p["a"] - 14) / 5) ** 2))
        return rng.poisson(20 * chance) if name == "poisson" else float(rng.random() < chance)

    space = {"a": sl.Int(0, 20) if noisy else sl.Float(0, 20)}
    result = sl.maximize(objective, space, max_evals=25, seed=0, surrogate=surrogate, noisy=noisy)
    assert result.trials["a"][-8:].median() == pytest.approx(14, abs=3)
    assert result.model.predict({"a": 14}) > 2 * result.model.predict({"a": 2}) > 0


def test_the_rate_in_an_empty_region_beside_a_cluster_is_nearly_zero():
    cells = sl.bin_points(np.random.default_rng(0).normal(0.5, 0.05, (2000, 2)), 15, [(0, 1)] * 2)
    expected = sl.LaplaceKriging().fit(*cells).predict(cells.centres, exposure=cells.exposure)
    assert expected.sum() == pytest.approx(2000, rel=0.05)
    assert expected[cells.counts == 0].max() < 2


def test_labels_can_be_scored():
    labels = np.where(X[:, 0] > 0.5, "high", "low")
    assert sl.LaplaceKriging("bernoulli").fit(X, labels).score(X, labels) > 0.7
