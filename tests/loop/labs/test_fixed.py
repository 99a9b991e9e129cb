import pickle

import numpy as np
import pandas as pd
import pytest

import spotlite as sl

SPACE = {
    "humidity": sl.Float(20, 80),
    "batch": sl.Factor(["B6", "B7"]),
    "dose": sl.Float(0.1, 10, log=True),
    "passes": sl.Int(1, 9),
}


def loss(params):
    """Humid days are worse whatever the dose, and need a higher one."""
    wet = (params["humidity"] - 20) / 60
    return (np.log10(params["dose"]) + 0.7 - 1.4 * wet) ** 2 + 2 * wet + params["passes"] / 100


def run(optimizer, days, **options):
    for humidity in days:
        for trial in optimizer.ask(3, fixed={"humidity": humidity, **options}):
            optimizer.tell(trial, loss(trial.params))


@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"acquisition": "thompson"}])
def test_every_trial_has_the_very_values(options):
    optimizer = sl.Optimizer(SPACE, seed=0, **options)
    run(optimizer, days := [41.123456789, 20, 80, 33.3, 41.123456789], batch="B7")
    trials = optimizer.result().trials
    assert trials["humidity"].tolist() == np.repeat(days, 3).tolist()
    assert set(trials["batch"]) == {"B7"}
    assert len(trials[["dose", "passes"]][:5].drop_duplicates()) == 5  # no design point twice


def test_it_gives_the_best_for_a_poor_day_and_does_not_merely_explore():
    misses = []
    for seed in range(3):
        optimizer = sl.Optimizer(SPACE, seed=seed)
        run(optimizer, np.random.default_rng(seed).uniform(20, 80, 12))
        doses = [trial.params["dose"] for trial in optimizer.ask(2, fixed={"humidity": 74})]
        misses.append(np.abs(np.log10(doses) - (1.4 * 0.9 - 0.7)).min())
    assert np.median(misses) < 0.2


@pytest.mark.parametrize(
    ("fixed", "error", "message"),
    [
        ({"humidty": 41}, ValueError, "unknown variable 'humidty'; did you mean 'humidity'"),
        ({"batch": "B8"}, ValueError, "'batch'.*'B8' is not one of the levels"),
        ({"humidity": 95}, ValueError, "'humidity'.*95 is outside"),
        ({"humidity": "damp"}, TypeError, "'humidity'.*must be a number"),
        ({"passes": 2.2}, ValueError, "'passes'.*2.2 is outside"),
        (["humidity"], TypeError, "fixed must be a dict"),
        ({"humidity": 79, "passes": 9}, sl.NoFeasiblePoint, "fixed=.*79.*humidity . passes <= 80"),
    ],
)
def test_a_bad_value_is_refused_and_nothing_becomes_pending(fixed, error, message, tmp_path):
    limit = ["humidity + passes <= 80"]
    optimizer = sl.Optimizer(SPACE, constraints=limit, storage=tmp_path / "study.db")
    with pytest.raises(error, match=message):
        optimizer.ask(4, fixed=fixed)
    assert optimizer.pending == []
    assert optimizer.ask().id == 0


def test_the_other_shares_of_a_mixture_make_up_the_rest():
    optimizer = sl.Optimizer(dict.fromkeys("abc", (0, 1)), constraints="a + b + c == 1", seed=0)
    for a in (0.3, 0.0, 0.85, 0.3):
        for trial in optimizer.ask(3, fixed={"a": a}):
            assert trial.params["a"] == a
            assert sum(trial.x) == pytest.approx(1, abs=1e-9)
            optimizer.tell(trial, (trial.params["b"] - 0.1) ** 2)
    assert optimizer.ask(fixed={"a": 0.1, "b": 0.2, "c": 0.7}).x.tolist() == [0.1, 0.2, 0.7]


def test_a_conditional_variable_is_made_active():
    space = {
        "kind": sl.Factor(["none", "acid", "base"]),
        "strength": sl.Float(0, 1, when={"kind": ["acid", "base"]}),
        "x": sl.Float(0, 1),
    }
    optimizer = sl.Optimizer(space, seed=0)
    for _ in range(4):
        for trial in optimizer.ask(3, fixed={"strength": 0.5}):
            assert trial.params["strength"] == 0.5
            optimizer.tell(trial, trial.params["x"])
    assert "strength" not in optimizer.ask(fixed={"kind": "none"}).params
    with pytest.raises(sl.NoFeasiblePoint, match="the condition of 'strength'"):
        optimizer.ask(fixed={"kind": "none", "strength": 0.5})


def test_a_finite_slice_runs_out_alone():
    optimizer = sl.Optimizer({"humidity": (20, 80), "passes": sl.Int(1, 3)})
    assert sorted(t.params["passes"] for t in optimizer.ask(5, fixed={"humidity": 41})) == [1, 2, 3]
    with pytest.raises(sl.SpaceExhausted, match="that has the fixed values"):
        optimizer.ask(fixed={"humidity": 41})
    assert len(optimizer.ask(3, fixed={"humidity": 42})) == 3


def test_a_pool_gives_its_rows_with_those_values():
    pool = pd.DataFrame({"batch": ["B6", "B7"] * 5, "dose": np.arange(1.0, 11)})
    optimizer = sl.Optimizer({name: SPACE[name] for name in pool}, candidates=pool)
    doses = [trial.params["dose"] for trial in optimizer.ask(9, fixed={"batch": "B7"})]
    assert sorted(doses) == [2, 4, 6, 8, 10]
    with pytest.raises(sl.NoFeasiblePoint, match=r"fixed=.*no row of the candidates"):
        optimizer.ask(fixed={"dose": 1.5})


def test_a_queued_point_waits_for_its_day():
    optimizer = sl.Optimizer(SPACE)
    optimizer.enqueue(queued := {"humidity": 50, "batch": "B6", "dose": 1, "passes": 2})
    assert optimizer.ask(fixed={"batch": "B7"}).params["batch"] == "B7"
    assert optimizer.ask(fixed={"batch": "B6"}).params == queued


def test_a_fidelity_works_with_it_but_cannot_be_fixed():
    optimizer = sl.Optimizer(SPACE, fidelity="passes", seed=0)
    for humidity in np.linspace(21, 79, 30).tolist():
        trial = optimizer.ask(fixed={"humidity": humidity})
        assert trial.params["humidity"] == humidity
        optimizer.tell(trial, sl.Outcome(loss(trial.params), cost=trial.params["passes"]))
    assert optimizer.result().params["passes"] == 9
    with pytest.raises(ValueError, match="fixed cannot name the fidelity 'passes'"):
        optimizer.ask(fixed={"passes": 9})


def test_a_copy_goes_on_alike():
    run(optimizer := sl.Optimizer(SPACE, seed=0), [30, 60, 45])
    copy, fixed = pickle.loads(pickle.dumps(optimizer)), {"humidity": 45}
    assert copy.ask(fixed=fixed).params == optimizer.ask(fixed=fixed).params
