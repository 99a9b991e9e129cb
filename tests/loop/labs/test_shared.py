import itertools

import pandas as pd
import pytest

import spotlite as sl

SPACE = {"heat": sl.Float(20, 120), "time": sl.Float(1, 60), "base": sl.Factor(["a", "b", "c"])}


def loss(params):
    heat, time = (params["heat"] - 90) / 50, (params["time"] - 20) / 30
    return heat**2 + (time + heat) ** 2 + 0.1 * (params["base"] != "b")


def run(optimizer, plates, size=6):
    for _ in range(plates):
        trials = optimizer.ask(size)
        assert len({tuple(trial.params.values()) for trial in trials}) == size
        yield trials
        for trial in trials:
            optimizer.tell(trial, loss(trial.params))


@pytest.mark.parametrize("shared", [["heat"], "base", ["heat", "base"]])
@pytest.mark.parametrize("options", [{}, {"acquisition": "lcb"}])
def test_a_plate_has_one_value_and_plates_differ(shared, options):
    names, seen = [shared] if isinstance(shared, str) else shared, set()
    for trials in run(sl.Optimizer(SPACE, shared=shared, seed=0, **options), 5):
        [values] = {tuple(trial.params[name] for name in names) for trial in trials}
        seen.add(values)
    assert len(seen) > 1


def test_it_finds_the_best_shared_value():
    list(run(optimizer := sl.Optimizer(SPACE, shared=["heat"], seed=1), 8))
    assert optimizer.result().value < 0.02


def test_one_trial_is_a_plain_ask():
    shared, plain = (sl.minimize(loss, SPACE, max_evals=15, seed=0, shared=s) for s in ("heat", []))
    assert shared.trials.equals(plain.trials)


@pytest.mark.parametrize("told", [0, 3])
def test_a_new_plate_chooses_anew_while_the_last_is_pending(told):
    list(run(optimizer := sl.Optimizer(SPACE, shared=["heat"], seed=0), told))
    [first], [second] = ({trial.params["heat"] for trial in optimizer.ask(6)} for _ in range(2))
    assert first != second


def test_the_value_is_chosen_for_the_whole_plate():
    """The oven that has been best has only one row left, which is the best single trial."""
    rows = [("hot", x) for x in range(8)] + [("warm", x) for x in range(8)]
    space = {"oven": sl.Factor(["hot", "warm"]), "x": sl.Int(0, 7)}

    def ask(count, seed):
        pool = pd.DataFrame(rows, columns=list(space))
        optimizer = sl.Optimizer(space, candidates=pool, shared=["oven"], seed=seed)
        for x, value in zip([0, 1, 2, 4, 5, 6, 7], [5, 3, 1, 1, 3, 5, 6], strict=True):
            optimizer.add({"oven": "hot", "x": x}, value)
        optimizer.add({"oven": "warm", "x": 0}, 5.5)
        optimizer.add({"oven": "warm", "x": 7}, 6.5)
        return optimizer.ask(count)

    assert all(ask(1, seed)[0].params == {"oven": "hot", "x": 3} for seed in range(3))
    assert all(len(ask(5, seed)) == 5 for seed in range(3))


def test_fixed_settles_a_shared_value_and_a_queued_point_does_too():
    optimizer = sl.Optimizer(SPACE, shared=["heat"], seed=0)
    assert {trial.params["heat"] for trial in optimizer.ask(3, fixed={"heat": 33})} == {33}
    for heat, time in [(50, 5), (60, 5), (50, 9)]:
        optimizer.enqueue({"heat": heat, "time": time, "base": "a"})
    first, second = optimizer.ask(4), optimizer.ask(2)
    assert [trial.params["time"] for trial in first[:2]] == [5, 9]
    assert [trial.params["heat"] for trial in first + second] == [50] * 4 + [60] * 2


def test_a_conditional_variable_is_shared_by_those_that_have_it():
    space = SPACE | {"heat": sl.Float(20, 120, when={"base": ["b", "c"]})}
    optimizer = sl.Optimizer(space, shared=["heat"], seed=0)
    for _ in range(4):
        trials = optimizer.ask(6)
        assert len({trial.params["heat"] for trial in trials if "heat" in trial.params}) <= 1
        for trial in trials:
            optimizer.tell(trial, loss({"heat": 60} | trial.params))


def test_constraints_hold_for_the_whole_plate():
    optimizer = sl.Optimizer(SPACE, shared=["heat"], constraints=["heat * time <= 1500"], seed=0)
    for trial in itertools.chain(*run(optimizer, 4)):
        assert trial.params["heat"] * trial.params["time"] <= 1500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": ["haet"]}, "did you mean 'heat'"),
        ({"shared": 3}, "shared must be a list of variable names"),
        ({"shared": list(SPACE)}, "every variable"),
        ({"shared": ["time"], "fidelity": "time"}, "shared cannot name the fidelity"),
        ({"shared": ["heat"], "n_jobs": 2}, "shared cannot be combined with n_jobs"),
    ],
)
def test_what_makes_no_sense_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sl.minimize(loss, SPACE, max_evals=3, **options)


def test_a_value_that_leaves_no_room_for_the_plate_is_not_chosen():
    space, limit = {"heat": (20, 120), "time": (0, 60)}, "heat + 2 * time <= 120"
    optimizer = sl.Optimizer(space, shared=["heat"], constraints=limit, seed=0)
    for _ in range(6):
        trials = optimizer.ask(6)
        assert len(trials) == 6
        for trial in trials:
            optimizer.tell(trial, -trial.x @ [1, 0.5])
