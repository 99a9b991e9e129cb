"""A user's own surrogate or acquisition."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import LinearRegression

import spotlite as sl

SPACE = {"a": sl.Float(-2, 2), "c": sl.Factor(["x", "y", "z"])}


def bowl(params):
    return (params["a"] - 0.7) ** 2 + (params["c"] != "y")


@pytest.mark.parametrize("acquisition", ["ei", "pi", "lcb", "mean", lambda m, s, best: s - m])
def test_each_acquisition_finds_the_minimum(acquisition):
    assert sl.minimize(bowl, SPACE, max_evals=25, seed=0, acquisition=acquisition).value < 1e-3


@pytest.mark.parametrize("acquisition", ["ei", "thompson"])
@pytest.mark.parametrize(
    "surrogate",
    [
        sl.RBF(),
        sl.Kriging("matern", trend="quadratic"),
        sl.Kriging(solver=sl.solvers.FITC(15), trend=[lambda X: 1, lambda X: X[:, 0]]),
        sl.Kriging(solver=sl.solvers.Vecchia(8, 12)),
        sl.Kriging(sl.kernels.Gauss().on(0) + sl.kernels.Gauss().on(1), criterion="loocv"),
    ],
    ids=["rbf", "quadratic", "fitc", "vecchia", "sum"],
)
def test_each_kind_of_model_drives_a_search(surrogate, acquisition):
    options = {"surrogate": surrogate, "acquisition": acquisition}
    result = sl.minimize(bowl, SPACE, max_evals=25, seed=0, **options)
    assert result.value < 1e-2
    assert result.model.predict(result.params) == pytest.approx(result.value, abs=0.02)


def test_thompson_sampling_keeps_to_measured_constraints():
    def objective(x):
        return sl.Outcome(x.sum(), constraints=[0.5 - x[0]])

    result = sl.minimize(objective, [(0, 1)] * 2, max_evals=25, seed=0, acquisition="thompson")
    assert result.value == pytest.approx(0.5, abs=0.01)


def test_a_users_acquisition_decides_and_sees_raw_values():
    seen = []

    def contrary(mean, std, best):
        seen.append(best)
        return mean

    result = sl.minimize(lambda x: 1e3 * x[0], [(1, 2)], max_evals=9, seed=0, acquisition=contrary)
    assert result.trials["x0"].iloc[-1] == 2
    assert set(seen) == {result.value}


def test_any_regressor_with_a_deviation_works_and_is_left_unfitted():
    regressor = GaussianProcessRegressor(alpha=1e-8, optimizer=None)
    result = sl.minimize(bowl, SPACE, max_evals=25, seed=0, surrogate=regressor)
    assert result.value < 1e-2
    assert result.model.predict(result.params) == pytest.approx(result.value, abs=0.02)
    assert not hasattr(regressor, "X_train_")


def test_the_model_grows_its_factor_and_switches_solver_during_a_run(monkeypatch):
    steps, update = [], sl.Kriging.update

    def spy(model, *arrays, **more):
        steps.append((model.solver_, update(model, *arrays, **more).solver_))
        return model

    monkeypatch.setattr(sl.Kriging, "update", spy)
    result = sl.minimize(bowl, SPACE, max_evals=45, seed=0, surrogate=sl.Kriging(threshold=31))
    assert set(steps) == {("exact", "exact"), ("exact", "pivoted"), ("pivoted", "pivoted")}
    assert result.model.solver_ == "pivoted"
    assert result.value < 1e-4


@pytest.mark.parametrize("solver", [sl.solvers.Nystroem(20), sl.solvers.PivotedCholesky(20)])
def test_low_rank_models_drive_a_search(solver):
    surrogate = sl.Kriging(solver=solver)
    result = sl.minimize(
        lambda x: np.sum((x - 0.3) ** 2), [(0, 1)] * 2, max_evals=35, seed=0, surrogate=surrogate
    )
    assert result.value < 1e-4


@pytest.mark.parametrize(
    ("option", "error", "message"),
    [
        ({"surrogate": LinearRegression()}, TypeError, "return_std"),
        ({"surrogate": GaussianProcessRegressor(), "acquisition": "thompson"}, ValueError, "RBF"),
        ({"surrogate": sl.Kriging}, TypeError, "surrogate must be"),
        ({"surrogate": sl.Kriging("mattern52")}, ValueError, "did you mean 'matern52'"),
        ({"acquisition": "ucb"}, ValueError, "acquisition must be one of"),
        ({"acquisition": 3}, TypeError, "acquisition must be"),
    ],
)
def test_bad_choices_are_refused_before_any_evaluation(option, error, message):
    with pytest.raises(error, match=message):
        sl.Optimizer(SPACE, **option)
