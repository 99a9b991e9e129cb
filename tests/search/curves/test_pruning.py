"""The stopping rule on whole studies, whose curves are made up."""

import numpy as np
import pytest

import spotlite as sl

SPACE = {"a": (0, 1), "b": (0, 1)}
TIME = np.arange(1, 41) / 40


def final(params):
    return (params["a"] - 0.8) ** 2 + (params["b"] - 0.3) ** 2


def orderly(params):
    yield from final(params) + 0.3 * np.exp(-6 * TIME)


def crossing(params):
    """Until half time, the trials that end best look worst."""
    yield from final(params) * np.tanh(8 * (TIME - 0.5)) / np.tanh(4) + 2 * (1 - TIME)


def slow_winners(params):
    """The better a trial ends, the slower it falls."""
    rate = 2 + 30 * final(params)
    yield from final(params) + np.exp(-rate * TIME) - np.exp(-rate)


def overfitting(params):
    """A large b is ahead early, and turns up again."""
    noise = np.random.default_rng(int(1e6 * params["a"])).normal(0, 0.005, 40) * (TIME < 1)
    yield from final(params) + (1 - TIME) * (0.5 - 2 * params["b"] * TIME) + noise


def run(objective, space=SPACE, steps=800, **options):
    return sl.minimize(objective, space, **{"seed": 0, "max_steps": steps} | options)


def states(result):
    return result.trials["state"].value_counts()


def test_orderly_curves_leave_the_budget_to_more_trials():
    design = {"steps": 400, "n_init": 200, "design": "sobol"}  # so that most trials are poor
    pruned, whole = run(orderly, **design), run(orderly, prune=False, **design)
    assert whole.nfev == states(whole)["complete"] == 10
    assert pruned.nfev > 30 and final(pruned.params) < final(whole.params)


@pytest.mark.parametrize("objective", [crossing, slow_winners, overfitting])
def test_misleading_beginnings_do_not_hide_the_optimum(objective):
    assert np.median([final(run(objective, seed=seed).params) for seed in range(3)]) < 0.01


def test_maximising_mirrors_minimising():
    lowest = run(orderly, steps=300)
    highest = run(lambda p: (-v for v in orderly(p)), steps=300, direction="maximize")
    assert highest.trials[["state", "a", "b"]].equals(lowest.trials[["state", "a", "b"]])


def test_a_short_trial_is_complete_and_a_long_one_may_win():
    def train(params):
        yield from final(params) + 1 / np.sqrt(np.arange(1, params["epochs"] + 1))

    result = run(train, SPACE | {"epochs": sl.Ordinal([5, 50, 500])}, steps=4000)
    whole = result.trials.query("steps == epochs")
    assert set(whole["state"]) == {"complete"} and 5 in set(whole["epochs"])
    assert result.params["epochs"] == 500


def test_no_trial_is_pruned_at_the_last_of_its_epochs():
    def train(params):
        yield from final(params) + 0.1 / np.arange(1, params["epochs"] + 1)

    epochs = sl.Ordinal([2, 3, 4, 6, 9, 40, 41, 42, 43, 44, 45])
    for seed in range(3):
        trials = run(train, SPACE | {"epochs": epochs}, steps=None, max_evals=30, seed=seed).trials
        pruned = trials.query("state == 'pruned'")
        assert len(pruned) and (pruned["steps"] < pruned["epochs"]).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_finite_space_spends_what_is_left_on_its_pruned_points(seed):
    def train(params):
        end, start = {"a": (0.5, 0.2), "b": (0.6, 0.2), "c": (0.55, 0.2), "d": (0.1, 3)}[
            params["o"]
        ]
        yield from end + start * np.exp(-8 * TIME)

    result = run(train, {"o": sl.Factor(list("abcd"))}, seed=seed)
    assert (result.params, result.reason, states(result)["complete"]) == (
        {"o": "d"},
        "exhausted",
        4,
    )


def tell_curve(optimizer, params, curve):
    optimizer.enqueue(params)
    trial = optimizer.ask()
    went_on = all(optimizer.tell_step(trial, step) for step in curve)
    return went_on and bool(optimizer.tell(trial, curve[-1]))


def taught(ends, step, **options):
    """An optimizer that has seen whole curves, which run parallel toward their ends."""
    optimizer = sl.Optimizer(SPACE, seed=0, **options)
    for k, end in enumerate(ends):
        curve = [step(end, 0.2 * (1 - t)) for t in TIME]
        optimizer.add({"a": k / len(ends), "b": 0}, curve[-1], steps=curve)

    def survivors(end):
        curve = [step(end, 0.2 * (1 - t)) for t in TIME]
        return sum(tell_curve(optimizer, {"a": a, "b": 1}, curve) for a in (0.1, 0.5, 0.9))

    return survivors


def test_with_several_objectives_only_what_cannot_reach_the_front_is_pruned():
    ends = [(0, 4), (1, 2), (2, 1), (4, 0), (3, 3), (5, 5), (6, 2), (2, 6)]
    survivors = taught(ends, np.add, direction=["minimize"] * 2)
    assert survivors((-1, 9)) == survivors((9, -1)) == survivors((1.4, 1.4)) == 3
    assert survivors((7, 7)) == 0


def test_a_constraint_stops_a_trial_only_if_it_cannot_come_to_hold():
    ends = [(1, -1), (2, -1), (3, -0.5), (0, 2), (4, -2)]
    survivors = taught(
        ends, lambda end, rest: sl.Outcome(end[0] + rest, constraints=[end[1] + rest])
    )
    assert survivors((0.5, -0.05)) == 3  # violated at first, and behind an infeasible trial
    assert survivors((-5, 3)) == survivors((6, -1)) == 0


def test_a_study_in_which_every_trial_was_pruned_elsewhere_still_learns():
    optimizer = sl.Optimizer(SPACE, seed=0)
    for a, b in np.random.default_rng(0).random((20, 2)):
        params = {"a": a, "b": b}
        optimizer.add(params, None, steps=[final(params)] * 3, pruned=True)
    assert optimizer.result().params is None
    assert min(final(trial.params) for trial in optimizer.ask(4)) < 0.03


@pytest.mark.parametrize(
    "options", [{}, {"noisy": True}, {"acquisition": "lcb"}, {"constraints": "a + b <= 1"}], ids=str
)
def test_a_restart_changes_nothing(options, tmp_path):
    steady = run(orderly, steps=None, max_evals=16, **options)
    for budget in (5, 11, 16):
        resumed = run(orderly, steps=None, max_evals=budget, storage=tmp_path / "s.db", **options)
    assert resumed.trials.equals(steady.trials) and states(steady)["pruned"] > 2
