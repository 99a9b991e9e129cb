"""`default=`: a value that is known to work."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import spotlite as sl
from spotlite.errors import WrongStudy
from spotlite.search.acquisition.prior import PriorWeighted
from spotlite.search.config import PriorConfig
from spotlite.space import Space

SPACE = {
    "rate": sl.Float(1e-5, 1, log=True, default=0.00123456),
    "depth": sl.Int(1, 12, default=3),
    "batch": sl.Ordinal([16, 32, 64], default=64),
    "features": sl.Factor([0.8, "sqrt", None], default=None),
}


def bowl(x):
    return float(((x - 0.8) ** 2).sum())


@pytest.mark.parametrize("options", [{}, {"acquisition": "lcb"}, {"design": "lhs"}], ids=str)
def test_the_defaults_are_tried_first_exactly_and_once(options):
    optimizer = sl.Optimizer(SPACE | {"other": (0, 10)}, seed=0, **options)
    first, *rest = (trial.params for trial in optimizer.ask(5))
    assert first == {"rate": 0.00123456, "depth": 3, "batch": 64, "features": None, "other": 5}
    assert all(params["rate"] != 0.00123456 for params in rest)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sl.Float(0, 1, default=1.01),
        lambda: sl.Float(0, 1, step=0.25, default=0.3),
        lambda: sl.Float(0, 1, default="0.5"),
        lambda: sl.Int(1, 5, default=2.1),
        lambda: sl.Ordinal([10, 20], default=10.1),
        lambda: sl.Factor(["a", "b"], default="c"),
    ],
)
def test_a_default_that_is_no_value_of_its_variable_is_refused_at_once(make):
    with pytest.raises((ValueError, TypeError), match="default"):
        make()


def test_none_is_no_default_unless_it_is_a_level():
    assert not Space({"a": sl.Factor(["a", "b"], default=None)}).has_defaults


def test_the_variables_without_a_default_give_way_to_a_constraint():
    space = {"a": sl.Float(0, 1, default=0.9), "b": (0, 1)}
    params = sl.Optimizer(space, constraints="a + b == 1").ask().params
    assert params == {"a": 0.9, "b": pytest.approx(0.1)}


def test_an_inactive_variable_has_no_default_in_the_first_trial():
    space = {"k": sl.Factor(["a", "b"], default="a"), "x": sl.Int(0, 9, default=1, when={"k": "b"})}
    assert sl.Optimizer(space).ask().params == {"k": "a"}


@pytest.mark.parametrize("seed", range(3))
def test_a_bad_default_costs_only_a_few_trials(seed):
    result = sl.minimize(bowl, [sl.Float(0, 1, default=0)] * 3, max_evals=30, seed=seed)
    assert result.value < 1e-4


def test_early_steps_keep_nearer_to_the_defaults():
    def mean_distance(variable):
        noise = np.random.default_rng(0)
        runs = [
            sl.minimize(lambda x: noise.random(), [variable] * 3, max_evals=9, seed=seed).trials
            for seed in range(5)
        ]
        return np.mean([trials[["x0", "x1", "x2"]][5:].to_numpy() for trials in runs])

    assert mean_distance(sl.Float(0, 1, default=0.1)) < mean_distance(sl.Float(0, 1)) - 0.1


def test_the_prior_is_a_gaussian_with_its_gradient():
    class Flat:
        def __call__(self, X):
            return np.zeros(len(X))

        def with_gradient(self, X):
            return self(X), np.zeros(X.shape)

    space = Space({"a": sl.Float(0, 1, default=0.2), "b": (0, 1), "c": SPACE["features"]})
    prior = PriorWeighted(Flat(), space, PriorConfig(deviation=0.25, level_penalty=1), power=0.5)
    X = np.array([[0.2, 0.9, 2], [0.7, 0.1, 2], [0.7, 0.1, 0]])
    assert prior(X) == pytest.approx([0, -1, -1.5])
    numeric = approx_fprime(X[2, :2], lambda x: prior(np.array([[*x, 0]]))[0])
    assert prior.with_gradient(X)[1][2] == pytest.approx([*numeric, 0], abs=1e-5)


def test_an_added_variable_keeps_its_first_default_in_the_earlier_trials(tmp_path):
    def run(evals, **more):
        options = {"storage": tmp_path / "s.db", "initial": [{"a": 0.25}], "seed": 0}
        return sl.minimize(
            lambda p: p["a"], {"a": (0, 1)} | more, max_evals=evals, **options
        ).trials

    run(4)
    with pytest.raises(WrongStudy, match="'b' was added without a default"):
        sl.Optimizer({"a": (0, 1), "b": sl.Int(0, 99)}, storage=tmp_path / "s.db")
    trials = run(8, b=sl.Int(0, 99, default=7))
    assert trials["b"][:4].tolist() == [7] * 4 and trials["b"].nunique() > 1
    assert (trials["a"] == 0.25).sum() == 1
    for later in (sl.Int(0, 99, default=50), sl.Int(0, 99)):
        options = {"space": {"a": (0, 1), "b": later}, "storage": tmp_path / "s.db"}
        assert sl.Optimizer(**options).result().trials.equals(trials)


def test_pending_and_queued_trials_get_an_added_variable_too(tmp_path):
    before = sl.Optimizer({"a": (0, 1)}, storage=tmp_path / "s.db")
    asked = before.ask()
    before.enqueue({"a": 0.1})
    space = {"k": sl.Factor(["x", "y"], default="y"), "a": (0, 1)}
    space["c"] = sl.Float(0, 1, default=0.3, when={"k": "y"})
    after = sl.Optimizer(space, storage=tmp_path / "s.db")
    assert after.tell(asked.id, 1).params == {"k": "y", "a": 0.5, "c": 0.3}
    assert after.ask().params == {"k": "y", "a": 0.1, "c": 0.3}


def test_initial_rows_without_a_variable_keep_the_default_that_they_first_got(tmp_path):
    def trials(depth):
        options = {
            "initial": pd.DataFrame({"a": [0.5], "value": [1]}),
            "storage": tmp_path / "s.db",
        }
        return sl.Optimizer({"a": (0, 1), "depth": depth}, **options).result().trials

    with pytest.warns(UserWarning, match="initial has no column 'depth'.*default 3"):
        assert trials(sl.Int(1, 12, default=3))["depth"].tolist() == [3]
    for later in (sl.Int(1, 12, default=9), sl.Int(1, 12)):
        assert trials(later)["depth"].tolist() == [3]


def test_a_result_may_lack_only_a_variable_that_was_added(tmp_path):
    space, table = {"a": (0, 1), "depth": SPACE["depth"]}, pd.DataFrame({"a": [0.5], "value": [1]})
    with pytest.raises(sl.TableError, match="no column 'depth'"):
        sl.Optimizer(space).add_table(table)
    with pytest.raises(ValueError, match="lacks the variable 'depth'"):
        sl.Optimizer(space).add({"a": 0.5}, 1)
    with pytest.raises(sl.TableError, match="no column 'depth'"):
        sl.Optimizer(space, candidates=table)
    sl.Optimizer({"a": (0, 1)}, storage=tmp_path / "s.db").ask()
    optimizer = sl.Optimizer(space, storage=tmp_path / "s.db")
    assert optimizer.add_table(table)[0].params == optimizer.add({"a": 0.5}, 2).params
    assert optimizer.result().trials["depth"].tolist() == [3, 3, 3]
