import tracemalloc

import numpy as np
import pytest

import spotlite as sl
from tests.dense import covariance, mixed_data

X = np.random.default_rng(0).random((400, 2))
y = np.sin(5 * X[:, 0]) * X[:, 1]
HELD = {"theta": 0.7, "variance": 3.0, "nugget": 0.01, "trend": None, "optimize": False}
K = 3.0 * covariance("gauss", 0.7, False, X, X)
both = pytest.mark.parametrize("solver", [sl.solvers.Nystroem, sl.solvers.PivotedCholesky])


def posterior_of(model):
    return model._fit.process.posterior


@pytest.mark.parametrize("tolerance", [1.0, 1e-2, 1e-4])
@pytest.mark.parametrize("first", [400, 10])
def test_pivoted_meets_its_error_bound_also_after_updates(tolerance, first):
    model = sl.Kriging("gauss", solver=sl.solvers.PivotedCholesky(tolerance=tolerance), **HELD)
    model.fit(X[:first], y[:first])
    for start in range(first, 400, 30):
        model.update(X[start : start + 30], y[start : start + 30])
    W = 3**0.5 * posterior_of(model).features
    exact, rough = np.linalg.solve(K + 0.01 * np.eye(400), y), (y - model.predict(X)) / 0.01
    assert np.linalg.norm(exact - rough) <= tolerance * np.linalg.norm(rough)
    assert np.trace(K - W @ W.T) <= tolerance * 0.01 < np.trace(K - W[:, :-1] @ W[:, :-1].T)


def test_nystroem_landmarks_follow_the_seed():
    def landmarks(seed):
        model = sl.Kriging(solver=sl.solvers.Nystroem(10), seed=seed, **HELD).fit(X, y)
        return set(posterior_of(model).landmarks)

    assert landmarks(1) == landmarks(1) != landmarks(2)


@both
def test_a_fit_by_likelihood_finds_the_noise_in_linear_memory(solver):
    rng = np.random.default_rng(0)
    X = rng.random((6000, 2))
    truth = np.sin(5 * X[:, 0]) * X[:, 1]
    tracemalloc.start()
    model = sl.Kriging("gauss", solver=solver(40)).fit(X, truth + 0.1 * rng.normal(size=6000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 * 8 / 4
    assert model.nugget_ == pytest.approx(0.01, rel=0.1)
    assert np.std(model.predict(X) - truth) < 0.01


@both
def test_update_at_full_rank_reads_only_the_new_rows(solver, monkeypatch):
    model = sl.Kriging(solver=solver(20), **HELD).fit(X[:-1], y[:-1])
    shapes, cross = [], sl.kernels.Matern.cross
    spy = lambda self, A, B: shapes.append((len(A), len(B))) or cross(self, A, B)  # noqa: E731
    monkeypatch.setattr(sl.kernels.Matern, "cross", spy)
    model.update(X[-1:], y[-1:])
    assert shapes == [(1, 20)]


@both
def test_a_failure_never_builds_the_dense_matrix(solver):
    class Broken(sl.kernels.Gauss):
        def _operands(self, A, B):  # every block and matrix passes through here
            assert len(A) * len(B) < len(X) ** 2
            return super()._operands(A, B)

        def profile(self, values, slopes):
            super().profile(values, slopes)
            values *= -1

    with pytest.raises(sl.FactorizationError):
        sl.Kriging(Broken(), solver=solver(3), **HELD).fit(X, y)


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="rank must be at least 1"):
        sl.solvers.Nystroem(rank=0)
    with pytest.raises(ValueError, match="tolerance must be at least 0"):
        sl.solvers.PivotedCholesky(tolerance=-1)


@pytest.mark.parametrize("rank", [5, 40, 80])
def test_the_error_bound_is_the_missed_trace_and_holds(rank):
    X, y = mixed_data(80)
    held = {"theta": -1.0, "variance": 1.0, "nugget": 0.1, "optimize": False, "trend": None}
    model = sl.Kriging("gauss", solver=sl.solvers.PivotedCholesky(rank), **held).fit(X, y)
    K, W = covariance("gauss", -1.0, False, X, X), model._fit.process.posterior.features
    exact, found = (np.linalg.solve(A + 0.1 * np.eye(80), y) for A in (K, W @ W.T))
    assert model.error_bound_ == pytest.approx(np.trace(K - W @ W.T) / 0.1)
    assert np.linalg.norm(found - exact) <= model.error_bound_ * np.linalg.norm(exact)


def test_swaps_lower_the_trace_and_the_data_lower_the_misfit():
    X = np.random.default_rng(0).normal(size=(400, 2))
    y, held = np.sin(4 * X[:, 0]) * np.exp(-(X**2).sum(1)), {"theta": 0.5, "optimize": False}
    greedy, swaps, data = (
        sl.Kriging(
            solver=sl.solvers.PivotedCholesky(25, select=select), nugget=1e-3, variance=1, **held
        ).fit(X, y)
        for select in ("greedy", "swaps", "data")
    )
    assert swaps.error_bound_ < 0.7 * greedy.error_bound_
    assert 1 - data.score(X, y) < (1 - swaps.score(X, y)) / 3
