"""Objectives that tell their gradient."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl

rng = np.random.default_rng(0)
HIDDEN, OPTIMUM = np.linalg.qr(rng.normal(size=(30, 3)))[0] * [1, 3, 9], rng.uniform(-1, 1, 30)


def ridge(x):
    z = (x - OPTIMUM) @ HIDDEN
    return sl.Outcome(np.log1p(z @ z), gradient=2 * HIDDEN @ z / (1 + z @ z))


def bowl(x, **more):
    return sl.Outcome(np.sum((x - 0.3) ** 2), gradient=2 * (x - 0.3), **more)


@pytest.mark.parametrize("options", [{}, {"acquisition": "ei"}], ids=["default", "plain"])
def test_gradients_pay_where_few_directions_matter(options):
    told, untold = (
        sl.minimize(f, [(-2, 2)] * 30, max_evals=45, seed=0, **options).value
        for f in (ridge, lambda x: ridge(x).value)
    )
    assert told < untold / 10


def test_the_search_sees_them_in_its_own_coordinates_and_sign():
    space = {
        "rate": sl.Float(1e-3, 1, log=True),
        "fixed": sl.Float(2, 2),
        "kind": sl.Factor(["a", "b"]),
        "size": sl.Int(1, 10, when={"kind": ["a"]}),
    }
    optimizer = sl.Optimizer(space, direction="maximize")
    optimizer.add({"rate": 0.5, "kind": "b"}, 1.0)
    optimizer.add({"rate": 0.1, "kind": "a", "size": 3}, sl.Outcome(1, gradient=[2, 9, 9, 4]))
    optimizer.add({"rate": 0.2, "kind": "b"}, sl.Outcome(1, gradient={"rate": np.inf, "size": 1}))
    expected = [[np.nan] * 3, [-0.2 * np.log(1000), np.nan, -40], [np.nan] * 3]
    assert_allclose(optimizer.result()._snapshot.trial_data.G, expected)


def test_a_restart_changes_no_suggestion(tmp_path):
    whole = sl.minimize(ridge, [(-2, 2)] * 30, max_evals=22, seed=1)
    for budget in (9, 15, 16, 22):
        resumed = sl.minimize(
            ridge, [(-2, 2)] * 30, max_evals=budget, seed=1, storage=tmp_path / "s"
        )
    assert resumed.trials["value"].tolist() == whole.trials["value"].tolist()


def test_some_derivatives_in_a_mixed_space():
    def objective(p):
        value = (p["a"] - 0.3) ** 2 + np.log(p["b"]) ** 2 + (p["n"] - 7) ** 2 / 50 + (p["c"] == "x")
        return sl.Outcome(value, gradient={"a": 2 * (p["a"] - 0.3)} if p["a"] < 0.8 else None)

    space = {
        "a": (0, 1),
        "b": sl.Float(0.1, 5, log=True),
        "n": sl.Int(0, 20),
        "c": sl.Factor(["x", "y"]),
    }
    assert sl.minimize(objective, space, max_evals=60, seed=0).value < 1e-4


@pytest.mark.parametrize(
    ("objective", "options", "best"),
    [
        (lambda x: bowl(x + np.eye(3)[1]), {}, 0.49),
        (lambda x: sl.Outcome(x.sum(), gradient=[1, 1, 1]), {}, 0),
        (lambda x: sl.Outcome(1e-200 * bowl(x).value, gradient=2e-200 * (x - 0.3)), {}, 0),
        (lambda x: sl.Outcome(bowl(x).value, gradient=[0, 0, 0]), {}, 0),
        (lambda x: sl.Outcome(bowl(x).value, gradient=0.3 - x), {}, 0),
        (lambda x: sl.Outcome(bowl(x).value, gradient=200 * (x - 0.3)), {}, 0),
        (lambda x: bowl(x) if x[0] < 0.5 else np.nan, {}, 0),
        (lambda x: bowl(x, constraints=[0.5 - x[0]]), {}, 0.04),
        (lambda x: bowl(x, variance=1e-8), {}, 0),
        (bowl, {"constraints": ["x0 + x1 >= 1"]}, 0.08),
        (bowl, {"surrogate": sl.Kriging("matern12")}, 0),
        (bowl, {"surrogate": sl.Kriging("gauss", solver=sl.solvers.FITC(30))}, 0),
    ],
)
@pytest.mark.slow
def test_hard_cases(objective, options, best):
    result = sl.minimize(objective, [(0, 1)] * 3, max_evals=35, seed=0, **options)
    assert result.value == pytest.approx(best, abs=2e-3)


def test_batches_spread_out():
    optimizer = sl.Optimizer([(0, 1)] * 3, seed=0)
    for _ in range(7):
        for trial in optimizer.ask(4):
            optimizer.tell(trial, bowl(trial.x))
    assert optimizer.result().value < 1e-6


@pytest.mark.parametrize(
    ("direction", "outcome", "message"),
    [
        ("minimize", sl.Outcome(1, gradient=[1]), "1 entries for 2 variables"),
        ("minimize", sl.Outcome(1, gradient={"x2": 1}), "unknown variable 'x2'"),
        (["minimize"] * 2, sl.Outcome([1, 2], gradient=[1, 1]), "single objective"),
    ],
)
def test_a_bad_gradient_is_refused_and_the_trial_waits(direction, outcome, message):
    optimizer = sl.Optimizer([(0, 1)] * 2, direction=direction)
    with pytest.raises(ValueError, match=message):
        optimizer.tell(optimizer.ask(), outcome)
    assert len(optimizer.pending) == 1
