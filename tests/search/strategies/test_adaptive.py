"""Quick, seeded guards of the default search. Each takes the median of three seeds."""

import numpy as np
import pytest

import spotlite as sl
from spotlite.linalg.cholesky import Cholesky
from spotlite.search.config import FitConfig, SearchConfig

pytestmark = pytest.mark.slow

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
BOX = [(-5, 5)] * 4
OPTIMUM = np.array([1.3, -2.1, 0.6, 2.4])


def valley(x):
    """Rotated, with a condition number of a million, and not a polynomial."""
    z = TURN @ (x - OPTIMUM)
    return np.sum([1, 1e2, 1e4, 1e6] * (z + 0.1 * np.sin(z) ** 2) ** 2)


def median(run):
    return np.median([run(seed) for seed in range(3)])


def regret(objective, space, budget):
    return median(lambda seed: sl.minimize(objective, space, max_evals=budget, seed=seed).value)


def test_a_narrow_rotated_valley():
    assert regret(valley, BOX, 100) < 1e-4


def test_many_basins():
    styblinski_tang = regret(lambda x: np.sum(x**4 - 16 * x**2 + 5 * x) / 2, BOX, 80)
    assert styblinski_tang < 4 * -39.16616570377142 + 1e-3


def test_idle_variables():
    assert (
        regret(lambda x: np.cosh(x[3] - 1) + (x[11] - x[3] / 2) ** 2, [(-3, 3)] * 16, 70) < 1 + 1e-4
    )


def test_integers_in_a_rotated_valley():
    def objective(x):
        return np.sum([1, 10, 100, 1000] * (TURN @ (x - [3, -7, 12, 0.4])) ** 2)

    assert regret(objective, [*[sl.Int(-20, 20)] * 3, (-5, 5)], 60) < 1e-6


def test_factors_beside_floats():
    costs = np.random.default_rng(0).permuted(np.tile(np.arange(6.0), (3, 1)), axis=1)
    space = {"x": (-2, 2), "y": (-2, 2), **{name: sl.Factor(range(6)) for name in "abc"}}

    def objective(p):
        return (
            costs[range(3), [p["a"], p["b"], p["c"]]].sum()
            + (p["x"] - p["a"] / 5) ** 2
            + np.sinh(p["y"] - 1) ** 2
        )

    assert regret(objective, space, 70) < 1e-5


def test_undeclared_noise():
    def run(seed):
        rng = np.random.default_rng(seed)
        result = sl.minimize(
            lambda x: np.sum((x - OPTIMUM) ** 2) + rng.normal(), BOX, max_evals=80, seed=seed
        )
        return np.median(np.sum((result.trials.iloc[-20:, 3:7].to_numpy() - OPTIMUM) ** 2, axis=1))

    assert median(run) < 1  # the last trials lie within one noise deviation of the optimum


def test_batches_of_four():
    def run(seed):
        optimizer = sl.Optimizer(BOX, seed=seed)
        for _ in range(36):
            for trial in optimizer.ask(4):
                optimizer.tell(trial, valley(trial.x))
        return optimizer.result().value

    assert median(run) < 1e-4


def test_a_finished_basin_is_left_for_a_narrower_and_deeper_one():
    def wells(x):
        return -np.exp(-np.sum((x - 0.4) ** 2) / 0.1) - 2 * np.exp(
            -np.sum((x - [0.85, 0.15]) ** 2) / 0.005
        )

    assert regret(wells, [(0, 1)] * 2, 120) < -2


@pytest.mark.parametrize("rows", [250, 310, 1995])
def test_the_global_model_grows_its_factor_and_stays_bounded(rows, monkeypatch):
    sizes, extend, fit = [], Cholesky.extend, SearchConfig().objective_fit

    def spy(factor, cross, corner):
        sizes.append(factor.size + len(corner))
        return extend(factor, cross, corner)

    monkeypatch.setattr(Cholesky, "extend", spy)
    optimizer = sl.Optimizer(BOX, seed=0)
    for x in np.random.default_rng(0).uniform(-5, 5, (rows, 4)):
        optimizer.add(x, valley(x))
    before = optimizer.result().value
    for _ in range(30):
        trial = optimizer.ask()
        optimizer.tell(trial, valley(trial.x))
    assert min(rows, fit.max_rows) < max(sizes) < fit.max_rows + fit.window
    assert optimizer.result().value < before / 100


def test_a_restart_changes_nothing_in_a_study_that_is_modelled_by_a_subset(tmp_path):
    fit = FitConfig(max_rows=24, window=8)
    options = {"seed": 0, "_search_config": SearchConfig(objective_fit=fit)}
    whole = sl.minimize(valley, BOX, max_evals=70, **options)
    for trials in (27, 41, 58, 70):
        resumed = sl.minimize(valley, BOX, max_evals=trials, storage=tmp_path / "s.db", **options)
    assert resumed.trials.value.tolist() == whole.trials.value.tolist()
