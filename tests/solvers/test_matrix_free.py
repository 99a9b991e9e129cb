"""With few probes and coarse grids. The contract compares these solvers where they are exact."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.kernels import Gauss, Matern, Wendland
from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.models.fitting import progress
from spotlite.models.fitting.likelihood import Likelihood
from spotlite.solvers import HODLR, SKI, Iterative, products
from tests.dense import differences

rng = np.random.default_rng(0)
X, Q = rng.random((500, 2)), 1.4 * rng.random((40, 2)) - 0.2
y = np.sin(9 * X[:, 0]) * np.cos(5 * X[:, 1]) + 0.1 * rng.normal(size=500)
HELD = {"theta": [1.3, 0.9], "variance": 0.5, "nugget": 0.01, "optimize": False}
NONE = np.zeros(2, dtype=bool)


@pytest.mark.parametrize(
    "solver", [Iterative(preconditioner="none"), SKI(), SKI(log_determinant="chebyshev")], ids=repr
)
def test_the_likelihood_and_its_gradient_lie_within_their_errors(solver):
    at, Y = np.array([1.3, 0.9, -1.7]), np.c_[y**0, y][:200]
    likelihood = Likelihood(Gauss(), NONE, at, at)
    conditions = [likelihood.prepare(solver, X[:200], Y, at, seed) for seed in range(30)]
    exact = likelihood.evaluate(likelihood.prepare(sl.solvers.Exact(), X[:200], Y, at, 0), at)
    values, gradients = map(
        np.array, zip(*(likelihood.evaluate(c, at) for c in conditions), strict=True)
    )
    errors = [likelihood.process(c, at).posterior.log_determinant_error / 2 for c in conditions]
    assert np.mean(np.abs(values - exact[0]) < 2.4 * np.array(errors) + 0.05) > 0.8
    assert (np.abs(gradients.mean(0) - exact[1]) < 4 * gradients.std(0) / np.sqrt(30)).all()


@pytest.mark.parametrize(
    "solver",
    [
        Iterative(),
        HODLR(),
        *(SKI(log_determinant=name) for name in ("lanczos", "chebyshev", "surrogate")),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_a_fit_ends_near_the_exact_top_and_a_seed_repeats_it(solver):
    exact, model = (sl.Kriging("gauss", solver=s).fit(X, y) for s in ("exact", solver))
    found = {"theta": model.theta_, "variance": model.variance_, "nugget": model.nugget_}
    twin = sl.Kriging("gauss", optimize=False, **found).fit(X, y)
    assert twin.log_likelihood_ > exact.log_likelihood_ - 1.5
    assert model.fit(X, y).variance_ == found["variance"]


@pytest.mark.parametrize(("solver", "seed"), [("ski", 1), ("ski", 2), ("hodlr", 3), ("auto", 4)])
def test_a_length_scale_of_a_ten_thousandth_of_the_range_is_found(solver, seed):
    rng = np.random.default_rng(seed)
    bursts = (rng.uniform(0, 1e4, (40, 1)) + np.linspace(0, 20, 60)).reshape(-1, 1)
    noise = 0.1 * rng.normal(size=2400)
    [draw] = sl.Kriging("gauss", theta=0.0).sample(bursts, prior=True)
    model = sl.Kriging("gauss", solver=solver).fit(bursts, draw + noise)
    assert model.theta_[0] == pytest.approx(0, abs=0.05)
    assert model.nugget_ == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("kernel", [Gauss(), Matern(), Gauss().on(0) + Matern(1.5).on(1)], ids=repr)
def test_ski_predicts_like_the_exact_model_inside_and_outside_its_grid(kernel):
    held = {
        **HELD,
        "theta": [1.3, 0.9, 0.0][: 2 if isinstance(kernel, sl.kernels.Stationary) else 3],
    }
    exact, ski = (sl.Kriging(kernel, solver=s, **held).fit(X, y) for s in ("exact", "ski"))
    assert_allclose(ski.predict(Q, True), exact.predict(Q, True), atol=0.02)


@pytest.mark.parametrize("theta", [0.0, 1.3, 2.5])
def test_the_fast_deviation_is_a_close_upper_bound(theta):
    held = {**HELD, "theta": theta}
    solver = Iterative(variance_neighbours=32, rank=40, tolerance=1e-10)
    exact, model = (sl.Kriging("gauss", solver=s, **held).fit(X, y) for s in ("exact", solver))
    ratios = model.predict(Q, True)[1] / exact.predict(Q, True)[1]
    assert 1 - 1e-6 < ratios.min() <= ratios.max() < 1.15
    slopes = differences(lambda P: model.predict(P, True)[1] ** 2, Q)
    assert_allclose(model.predict_with_gradients(Q).variance_gradient, slopes, atol=1e-5)


def test_without_the_diagonal_correction_a_coarse_grid_is_overconfident():
    held = {**HELD, "theta": 2.5}
    with_it, without, exact = (
        sl.Kriging("matern32", solver=s, **held).fit(X, y).predict(X[:50] + 0.01, True)[1].mean()
        for s in (SKI(grid=14), SKI(grid=14, diagonal_correction=False), "exact")
    )
    assert without < exact / 2 < exact < with_it


def test_data_on_a_lattice_need_no_interpolation():
    days, held = np.c_[X[:, 0], np.round(30 * X[:, 1])], {**HELD, "theta": [1.3, 0.0]}
    exact, ski = (sl.Kriging("gauss", solver=s, **held).fit(days, y) for s in ("exact", "ski"))
    assert ski._fit.process.posterior.products.grid.shape[1] == 31
    at = np.vstack([days[:5] * [0.9, 1], Q * [1, 30]])
    for pair in zip(ski.predict_with_gradients(at), exact.predict_with_gradients(at), strict=True):
        assert_allclose(*pair, rtol=0.01, atol=0.02)


@pytest.mark.parametrize("solver", ["ski", "iterative", "hodlr"])
def test_gradients_as_data(solver):
    P = X[:60]
    G = np.c_[
        9 * np.cos(9 * P[:, 0]) * np.cos(5 * P[:, 1]),
        -5 * np.sin(9 * P[:, 0]) * np.sin(5 * P[:, 1]),
    ]
    exact, model = (
        sl.Kriging("gauss", solver=s, **HELD).fit(P, y[:60], gradients=G) for s in ("exact", solver)
    )
    assert_allclose(model.predict(Q, True), exact.predict(Q, True), atol=0.01)


def test_scaled_eigenvalues_are_exact_on_a_full_grid():
    points = np.indices((12, 9)).reshape(2, -1).T
    at, Y = np.array([-0.2, 0.1, -1.5]), y[:108, None]
    likelihood = Likelihood(Gauss(), NONE, at, at)
    exact, scaled = (
        np.hstack(likelihood.evaluate(likelihood.prepare(solver, points, Y, at, 0), at))
        for solver in (sl.solvers.Exact(), SKI(log_determinant="eigenvalues", tolerance=1e-12))
    )
    assert_allclose(scaled, exact, rtol=1e-6)


def test_the_stochastic_hessian_scatters_around_the_exact_one():
    exact, *found = (
        sl.Kriging("gauss", trend="linear", solver=solver, seed=seed, **HELD)
        .fit(X[:100], y[:100])
        .hessian()
        for seed, solver in enumerate(["exact", *["iterative"] * 30])
    )
    errors = np.std(found, axis=0) / np.sqrt(30)
    assert (np.abs(np.mean(found, axis=0) - exact) < 4 * errors + 1e-3).all()
    assert errors.max() < 0.02 * np.abs(exact).max()


@pytest.mark.parametrize("smoothness", [0, 1, 2])
def test_wendland_kernels_and_their_sparse_matrix(smoothness, monkeypatch):
    kernel = Wendland(smoothness).bind(np.array([2.0, 1.8]), NONE)
    r = np.minimum(np.sqrt((X[:, None] - X) ** 2 @ kernel.scales), 1)
    expected = [
        (1 - r) ** 2,
        (1 - r) ** 4 * (4 * r + 1),
        (1 - r) ** 6 * (35 * r**2 + 18 * r + 3) / 3,
    ]
    assert_allclose(kernel.matrix(X), expected[smoothness], atol=1e-14)
    slopes = differences(lambda t: kernel.bind(t, NONE).matrix(X).sum(), kernel.theta, 1e-7)
    assert_allclose(kernel.linearize(X, X).theta_gradient(np.ones((500, 500))), slopes, rtol=1e-5)
    monkeypatch.setattr(Wendland, "cross", None)  # no tile is made
    assert_allclose(products.Products(kernel, X).times(X), expected[smoothness] @ X)


def test_tiles_cover_the_matrix(monkeypatch):
    monkeypatch.setattr(products, "TILE", (33, 70))
    kernel = Matern().bind(np.ones(2), NONE)
    assert_allclose(products.Products(kernel, X).times(X), kernel.matrix(X) @ X)


def test_a_solve_that_stops_short_says_so():
    solver = Iterative(max_steps=3, preconditioner="none")
    with pytest.warns(sl.ConvergenceWarning, match="after 3 steps the relative residual is"):
        sl.Kriging(solver=solver, **HELD).fit(X, y)
    with pytest.raises(sl.FactorizationError, match=r"relative residual is .*solver='vecchia'"):
        sl.Kriging(solver=solver).fit(X, y)
    with pytest.warns(sl.ConvergenceWarning, match="left a relative residual of"):
        sl.Kriging(solver=HODLR(tolerance=1e-3), **{**HELD, "nugget": 0.1}).fit(X, y)


@pytest.mark.parametrize(
    ("options", "points", "error", "message"),
    [
        ({"solver": "ski"}, np.tile(X, 3), ValueError, "at most 4 ordered.*'vecchia'"),
        ({"solver": SKI(grid=10**6)}, X, sl.TooLarge, "a grid of .*'vecchia'"),
        ({"solver": SKI(grid=[9, 9, 9])}, X, ValueError, "a size for each of 2"),
        ({"solver": "ski", **HELD, "theta": 9.0}, X, ValueError, "needs a grid of.*'vecchia'"),
        ({"solver": "ski", "kernel": AdditiveARD()}, X, ValueError, "lags alone.*'iterative'"),
        ({"kernel": "wendland", "var_type": ["num", "factor"]}, X, ValueError, "takes no factors"),
    ],
)
def test_what_cannot_be_done_is_refused_with_advice(options, points, error, message):
    with pytest.raises(error, match=message):
        sl.Kriging(**options).fit(points, y)


def test_a_long_fit_shows_progress_and_stops_on_ctrl_c(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def flush(self):
            if "step 3" in self.getvalue() and self.getvalue().endswith("s\r"):
                raise KeyboardInterrupt

    model = sl.Kriging(solver="ski").fit(X, y)
    before = model.predict(Q)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, -y)
    assert "fitting 500 points, step 2" in terminal.getvalue()
    assert_allclose(model.predict(Q), before)


@pytest.mark.parametrize("solver", ["iterative", "ski", "hodlr"])
@pytest.mark.slow
def test_each_drives_a_search(solver):
    surrogate = sl.Kriging(solver=solver)
    result = sl.minimize(
        lambda x: (x[0] - 0.3) ** 2, [(0, 1)], max_evals=13, seed=0, surrogate=surrogate
    )
    assert result.value < 1e-4
