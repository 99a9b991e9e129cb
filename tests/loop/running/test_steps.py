"""Objectives that tell steps, evaluated in this process, and the limits on steps and cost."""

import contextlib
import math
import threading
import time

import pytest

import spotlite as sl
from spotlite.loop import Limits, Snapshot
from spotlite.loop.running import monitor
from spotlite.loop.running.tally import Tally

SPACE = {"x": sl.Float(0, 1)}
LENGTH = 40


def curve(params):
    for step in range(1, LENGTH + 1):
        yield params["x"] + 1 / step


def told(params):
    for value in curve(params):
        sl.tell_step(value)


def trials(result):
    snapshot = Snapshot.of(result)
    return [record.trial(snapshot.space) for record in snapshot.records]


def run(objective, **options):
    return trials(sl.minimize(objective, SPACE, **{"max_evals": 20, "seed": 0, **options}))


def one(objective):
    """The trial of an objective, run beside a sound one so that its error is not raised."""
    options = {"initial": [{"x": 0}, {"x": 1}], "max_evals": 2}
    return run(lambda params: objective() if params["x"] else 0, **options)[1]


@pytest.fixture(scope="module")
def reference():
    return run(curve)


def test_poor_trials_are_pruned_and_the_last_step_is_the_result(reference):
    assert {trial.state for trial in reference} == {"complete", "pruned"}
    for trial in reference:
        whole = list(curve(trial.params))
        assert trial.steps == whole[: len(trial.steps)]
        assert trial.value == (whole[-1] if trial.state == "complete" else None)


def test_without_pruning_the_curves_are_only_recorded():
    assert {(t.state, len(t.steps)) for t in run(curve, prune=False)} == {("complete", LENGTH)}


def in_a_helper_thread(params):
    def work():
        with contextlib.suppress(sl.Pruned):
            told(params)

    (thread := threading.Thread(target=work)).start()
    thread.join()


def wrapping_the_exception(params):
    try:
        told(params)
    except sl.Pruned as error:
        raise RuntimeError("a callback failed") from error


def returning_all_the_same(params):
    try:
        told(params)
    except sl.Pruned:
        return -100


@pytest.mark.parametrize(
    "objective", [told, in_a_helper_thread, wrapping_the_exception, returning_all_the_same]
)
def test_tell_step_gives_the_same_run_as_a_generator(objective, reference):
    assert run(objective) == reference


def test_a_loop_that_swallows_pruned_is_stopped_at_its_next_step(reference):
    counts = []

    def objective(params):
        counts.append(0)
        for value in curve(params):
            counts[-1] += 1
            with contextlib.suppress(Exception):
                sl.tell_step(value)

    assert run(objective) == reference
    assert counts == [min(len(trial.steps) + 1, LENGTH) for trial in reference]


def test_a_pruned_generator_is_closed_though_something_refers_to_it(reference):
    kept, closed = [], []

    def steps(params):
        try:
            yield from curve(params)
        finally:
            closed.append(len(kept))

    assert run(lambda params: kept.append(steps(params)) or kept[-1]) == reference
    assert closed == list(range(1, 21))


def test_a_run_is_the_same_after_a_restart(tmp_path, reference):
    run(curve, max_evals=13, storage=tmp_path / "s.db")
    assert run(curve, storage=tmp_path / "s.db") == reference


def test_outside_a_trial_tell_step_does_nothing():
    assert told({"x": math.nan}) is None
    assert run(lambda params: 1, max_evals=2, callback=lambda _: sl.tell_step(1))[1].steps == []


@pytest.mark.parametrize("seventh", [lambda: math.nan, lambda: 1 / 0, lambda: "text"])
@pytest.mark.parametrize("by_generator", [True, False])
def test_a_bad_seventh_step_is_a_failure_with_six_steps(seventh, by_generator):
    def steps():
        yield from range(6)
        yield seventh()
        yield 0

    trial = one(steps if by_generator else lambda: [sl.tell_step(each) for each in steps()][-1])
    assert (trial.state, trial.steps) == ("failed", [0, 1, 2, 3, 4, 5])


def test_no_step_one_step_and_a_returned_value():
    def returns():
        yield sl.Outcome(3, cost=7)
        return 2

    assert "yielded nothing" in one(lambda: (each for each in [])).error
    assert one(lambda: (each for each in [5])).value == 5
    trial = one(returns)
    assert (trial.value, trial.steps, trial.outcome.cost) == (2, [3], 7)


def test_an_objective_may_prune_itself_and_that_is_no_error():
    def objective(params):
        sl.tell_step(1)
        raise sl.Pruned

    def too_early():
        raise sl.Pruned

    assert [trial.state for trial in run(objective, max_evals=10)] == ["pruned"] * 10
    assert "before it had told a step" in one(too_early).error


def test_a_base_exception_passes_through_a_generator():
    class Abort(BaseException):
        pass

    def objective(params):
        yield 1
        raise Abort

    with pytest.raises(Abort):
        run(objective)


def test_short_and_very_long_trials_in_one_study():
    def objective(params):
        return (1 / step for step in range(1, params["epochs"] + 1))

    result = sl.minimize(objective, {"epochs": sl.Ordinal([5, 100_000])}, prune=False)
    assert {len(t.steps): t.state for t in trials(result)} == {5: "complete", 100_000: "complete"}


def test_several_objectives_and_a_constraint():
    def objective(params):
        for value in curve(params):
            yield sl.Outcome([value, value**2], constraints=[params["x"] - 0.9])

    found = run(objective, direction=["minimize"] * 2)
    assert all(len(step) == 2 for trial in found for step in trial.steps)
    assert min(found, key=lambda trial: trial.params["x"]).state == "complete"


def test_a_running_curve_is_stored_and_an_interrupted_one_counts_once(tmp_path, monkeypatch):
    monkeypatch.setattr(monitor, "SYNC_INTERVAL", 0)
    path, seen = tmp_path / "s.db", []

    def interrupted(params):
        yield from (3, 2)
        seen.extend(sl.Optimizer(SPACE, storage=path).pending[0].steps)
        raise KeyboardInterrupt

    run(interrupted, storage=path)
    assert seen == [3, 2]
    assert [len(trial.steps) for trial in run(curve, storage=path, max_evals=1)] == [LENGTH]


def test_max_steps_counts_earlier_runs_and_lets_the_last_trial_end(tmp_path):
    options = {"storage": tmp_path / "s.db", "prune": False}
    for limit, count in ((2 * LENGTH, 2), (2 * LENGTH, 2), (2 * LENGTH + 1, 3)):
        result = sl.minimize(curve, SPACE, max_steps=limit, **options)
        assert (result.reason, result.nfev) == ("max_steps", count)
        assert Snapshot.of(result).steps == count * LENGTH


def test_max_cost_counts_told_costs_or_else_seconds():
    result = sl.minimize(lambda params: sl.Outcome(params["x"], cost=3), SPACE, max_cost=10)
    assert (result.reason, result.nfev) == ("max_cost", 4)
    result = sl.minimize(lambda params: time.sleep(0.02) or 1, SPACE, max_cost=0.05)
    seconds = [record.seconds for record in Snapshot.of(result).records]
    assert min(seconds) >= 0.019
    assert sum(seconds[:-1]) < 0.05 <= sum(seconds)


@pytest.mark.parametrize("limit", ["max_steps", "max_cost"])
def test_a_budget_that_nothing_uses_does_not_run_for_ever(limit, capsys):
    def objective(params):
        return sl.Outcome(params["x"], cost=0)

    result = sl.minimize(objective, SPACE, **{limit: 5})
    assert (result.reason, result.nfev) == ("stalled", 10)
    assert limit in capsys.readouterr().err
    assert sl.minimize(objective, SPACE, max_evals=12, **{limit: 5}).reason == "max_evals"


@pytest.mark.parametrize("limit", [{"max_steps": 0}, {"max_steps": 1.5}, {"max_cost": math.nan}])
def test_a_bad_budget_is_refused_by_name(limit):
    with pytest.raises((TypeError, ValueError), match=next(iter(limit))):
        sl.minimize(curve, SPACE, **limit)


def test_neither_a_step_nor_a_cheap_trial_reaches_the_target():
    def objective(params):
        yield -1
        yield sl.Outcome(1 + params["x"] if params["mesh"] == 64 else -1, cost=params["mesh"])

    space = {**SPACE, "mesh": sl.Ordinal([4, 64])}
    result = sl.minimize(objective, space, fidelity="mesh", target=0, max_cost=300, seed=0)
    assert (result.reason, result.params["mesh"]) == ("max_cost", 64)


def test_the_progress_display_follows_the_budget_that_is_nearest_to_its_end():
    snapshot = Snapshot.of(sl.minimize(curve, SPACE, max_evals=20, seed=0))
    limits, steps = Limits(max_evals=1000, max_steps=900), snapshot.steps
    (tally := Tally(limits)).update(snapshot)
    assert tally.position == (steps, 900)
    expected = f"20/1000 trials, {snapshot.counts['pruned']} pruned, {steps}/900 steps, best"
    assert tally.caption.startswith(expected)
