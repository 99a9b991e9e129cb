import numpy as np
import pandas as pd
import pytest

import spotlite as sl

MESH = sl.Ordinal([8, 16, 32, 64])
SPACE = {"a": (0, 1), "mesh": MESH, "b": (0, 1)}


def exact(params):
    return (params["a"] - 0.7) ** 2 + (params["b"] - 0.2) ** 2 + 0.1 * np.sin(6 * params["a"]) ** 2


OPTIMUM = min(exact({"a": a, "b": 0.2}) for a in np.linspace(0, 1, 2001))


def biased(params):
    """The coarse meshes flatter every point, and shift the optimum."""
    error = (8 / params["mesh"]) ** 2 - 1 / 64
    return sl.Outcome(
        exact(params) - error * (1 + 0.2 * params["b"]), cost=(params["mesh"] / 64) ** 2
    )


def unrelated(params):
    value = exact(params) if params["mesh"] == 64 else np.sin(9 * params["b"] * params["a"])
    return sl.Outcome(value, cost=params["mesh"] / 64)


def run(objective, space=SPACE, **options):
    return sl.minimize(objective, space, **{"fidelity": "mesh", "seed": 0} | options)


def test_a_biased_level_is_corrected_for_and_never_the_best():
    result = run(biased, max_cost=8)
    assert result.params["mesh"] == 64 and OPTIMUM - 1e-6 < result.value < OPTIMUM + 0.005
    assert result.trials["value"].min() < -0.9 and result.nfev > 20
    assert result.reason == "max_cost" and "outside" not in result.message


def test_the_first_trial_at_the_top_is_the_optimum_of_the_cheapest_level():
    trials = run(biased, max_cost=40, callback=lambda result: result.feasible).trials
    *cheap, top = trials.to_dict("records")
    assert {row["mesh"] for row in cheap} == {8} and sum(row["cost"] for row in cheap) < 1.7
    assert top["b"] == pytest.approx(0.2 + 0.1 * (1 - 1 / 64), abs=0.03)  # where it is lowest


def test_without_a_budget_of_cost_the_top_level_is_priced_after_a_small_design():
    optimizer = sl.Optimizer(SPACE, fidelity="mesh", seed=0)
    for _ in range(6):
        trial = optimizer.ask()
        optimizer.tell(trial, biased(trial.params))
    assert optimizer.result().trials["mesh"].tolist() == [8, 8, 8, 8, 64, 8]


def test_constraints_may_exclude_the_cheapest_level():
    trials = run(biased, max_evals=8, constraints="mesh >= 16").trials
    assert len(trials) == 8 and trials["mesh"].min() >= 16


def test_an_unrelated_level_is_abandoned():
    result = run(unrelated, max_cost=25)
    costs = result.trials.groupby(result.trials["mesh"] == 64)["cost"].sum()
    assert costs[False] < 0.25 * costs.sum() and result.value < OPTIMUM + 0.005


@pytest.mark.parametrize("limit", [{"max_evals": 1}, {"max_evals": 5}, {"max_cost": 0.05}], ids=str)
def test_any_budget_ends_with_a_best_at_the_top(limit):
    assert run(biased, **limit).params["mesh"] == 64


@pytest.mark.parametrize("limit", [{"max_steps": 5}, {"max_steps": 70}], ids=str)
def test_so_does_a_budget_of_steps(limit):
    assert run(stepping, **limit).params["mesh"] == 64


def test_opening_the_study_without_its_fidelity_warns(tmp_path):
    run(biased, max_evals=3, storage=tmp_path / "study.db")
    with pytest.warns(UserWarning, match="was run with fidelity='mesh'"):
        sl.Optimizer(SPACE, storage=tmp_path / "study.db")


def test_constraints_that_exclude_the_top_level_are_named():
    with pytest.raises(sl.NoFeasiblePoint, match=r"at the top of 'mesh'.*mesh <= 32"):
        run(biased, {"mesh": MESH, "a": sl.Int(0, 1)}, max_evals=3, constraints="mesh <= 32")


def test_a_level_that_always_fails_is_left_for_those_that_work():
    result = run(lambda p: biased(p) if p["mesh"] > 8 else None, max_evals=30)
    assert result.value < OPTIMUM + 0.01 and (result.trials["state"] == "failed").sum() < 10


def with_more(params):
    outcome = biased(params)
    values = [outcome.value, (params["a"] - 0.1) ** 2]
    return sl.Outcome(values, constraints=[params["b"] - 0.6], cost=outcome.cost)


def stepping(params):
    outcome = biased(params)
    for step in range(1, 21):
        yield sl.Outcome(outcome.value + 0.1 / step, cost=outcome.cost * step / 20)


@pytest.mark.parametrize(
    ("objective", "space", "options"),
    [
        (biased, SPACE, {}),
        (biased, SPACE | {"mesh": sl.Float(8, 64, log=True)}, {"noisy": True}),
        (biased, SPACE | {"mesh": sl.Int(8, 64)}, {"constraints": "a + b == 1"}),
        (biased, SPACE | {"a": sl.Int(0, 9), "b": sl.Factor([0, 0.2, 1])}, {}),
        (with_more, SPACE, {"direction": ["minimize"] * 2}),
        (stepping, SPACE, {}),
    ],
    ids=["plain", "noise", "constraint", "grid", "objectives", "steps"],
)
def test_it_combines_and_a_restart_changes_nothing(objective, space, options, tmp_path):
    steady = run(objective, space, max_cost=6, **options)
    for stop in (3, 12, np.inf):
        options["callback"] = lambda result, stop=stop: result.nfev >= stop
        resumed = run(objective, space, max_cost=6, storage=tmp_path / "study.db", **options)
    assert resumed.trials.equals(steady.trials)
    assert steady.params["mesh"] == 64 and steady.trials["mesh"].min() == 8


def test_a_batch_has_distinct_trials_also_before_any_result():
    optimizer = sl.Optimizer(SPACE, fidelity="mesh", seed=0)
    for _ in range(3):
        batch = optimizer.ask(7)
        assert len({tuple(trial.x) for trial in batch}) == 7
        for trial in batch:
            optimizer.tell(trial, biased(trial.params))
    assert optimizer.result().params["mesh"] == 64


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        (SPACE, {"fidelity": "mehs"}, "did you mean 'mesh'"),
        (SPACE | {"mesh": sl.Factor([8, 64])}, {}, "must be a Float, Int or Ordinal"),
        (SPACE | {"b": sl.Float(0, 1, when={"mesh": [8]})}, {}, "cannot take part in a condition"),
        (SPACE, {"acquisition": "lcb"}, "fidelity needs the default search"),
    ],
)
def test_what_cannot_work_is_refused_by_name(space, options, message):
    with pytest.raises(ValueError, match=message):
        sl.Optimizer(space, **{"fidelity": "mesh"} | options)


@pytest.mark.slow
def test_local_steps_work_beside_a_factor_with_descriptors():
    table = pd.DataFrame({"u": [1, 2, 3, 4], "v": [0, 5, 1, 2]}, index=list("abcd"))
    space = {"kind": sl.Factor(list("abcd"), descriptors=table), "x": (0, 1), "mesh": sl.Int(1, 9)}

    def simulate(p):
        value = (p["kind"] != "c") + (p["x"] - 0.3) ** 2 + 0.1 / p["mesh"]
        return sl.Outcome(value, cost=p["mesh"])

    for seed in range(3):
        result = sl.minimize(simulate, space, fidelity="mesh", max_evals=60, seed=seed)
        assert result.value == pytest.approx(0.1 / 9, abs=1e-4)
