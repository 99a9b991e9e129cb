import copy
import itertools
import math
import pickle

import numpy as np
import optuna
import pytest

import spotlite as sl
from spotlite.integrations.optuna import SpotSampler
from spotlite.integrations.optuna.ranges import Row
from spotlite.integrations.optuna.spaces import InferredSpace


def run(objective, trials, catch=(), **options):
    study = optuna.create_study(**{"sampler": SpotSampler(seed=0)} | options)
    study.optimize(objective, trials, catch=catch)
    return study


def bowl(trial):
    return (trial.suggest_float("a", -5, 5) - 1) ** 2 + (trial.suggest_float("b", -5, 5) + 2) ** 2


def test_it_takes_the_steps_of_minimize():
    def loss(params):
        return (params["a"] - 1) ** 2 + (params["b"] + 2) ** 2

    result = sl.minimize(loss, {"a": (-5, 5), "b": (-5, 5)}, max_evals=20, seed=0)
    assert [trial.value for trial in run(bowl, 20).trials] == result.trials.value.tolist()


def test_steps_logs_choices_and_maximising():
    def score(trial):
        rate = trial.suggest_float("rate", 1e-5, 1, log=True)
        drop = trial.suggest_float("drop", 0.1, 0.9, step=0.1)
        units = trial.suggest_int("units", 10, 100, step=10)
        kind = trial.suggest_categorical("kind", [None, "x", 2.5])
        assert units % 10 == 0 and round(drop, 1) == pytest.approx(drop)
        return (
            (kind is None) - (math.log10(rate) + 3) ** 2 - (drop - 0.3) ** 2 - (units / 70 - 1) ** 2
        )

    best = run(score, 45, direction="maximize").best_params
    assert best == {"rate": pytest.approx(1e-3, rel=0.1), "drop": 0.3, "units": 70, "kind": None}


def branching(trial):
    if trial.suggest_categorical("kind", ["flat", "deep"]) == "flat":
        return 1 + trial.suggest_float("alpha", -1, 1) ** 2
    layers = trial.suggest_int("layers", 1, 3)
    widths = [trial.suggest_float(f"width{k}", 0, 1) for k in range(layers)]
    return sum((width - 0.3) ** 2 for width in widths) + 0.3 * abs(layers - 2)


def test_conditions_are_learned_from_the_trials():
    study = run(branching, 45)
    assert study.best_value < 1e-3
    sampled = run(branching, 40, sampler=optuna.samplers.RandomSampler(seed=0))
    space = InferredSpace([Row.of(trial) for trial in sampled.trials], {}, {})
    kind, layers = space.key("kind"), space.key("layers")
    expected = {
        "kind": None,
        "alpha": {kind: [0]},
        "layers": {kind: [1]},
        "width0": {kind: [1]},
        "width1": {layers: [2, 3]},
        "width2": {layers: [3]},
    }
    found = {key: variable.when for key, variable in space.variables.items()}
    assert found == {space.key(name): when for name, when in expected.items()}


def test_a_range_may_depend_on_a_value():
    def loss(trial):
        high = trial.suggest_float("high", 1, 2)
        x = trial.suggest_float("x", 0, high)
        assert 0 <= x <= high
        return (x - 1.2) ** 2 + (high - 1.5) ** 2 + (high > 1.8 and trial.suggest_int("k", 1, 2))

    assert run(loss, 30).best_value < 1e-3


def test_failed_and_pruned_trials_are_avoided():
    def loss(trial):
        value = bowl(trial)
        if trial.params["a"] < -1:
            raise RuntimeError
        trial.report(value + 1, 0)
        if trial.params["b"] > -0.5:
            raise optuna.TrialPruned
        return value

    study = run(loss, 35, catch=RuntimeError)
    assert study.best_value < 1e-3
    assert 0 < sum(trial.state.name != "COMPLETE" for trial in study.trials) < 15


def test_running_trials_are_pending_for_any_sampler_of_the_study():
    storage = optuna.storages.InMemoryStorage()
    first = run(bowl, 12, storage=storage, study_name="shared")
    second = optuna.load_study(study_name="shared", storage=storage, sampler=SpotSampler(seed=0))
    points = []
    for study in (first, second) * 2:
        bowl(trial := study.ask())
        points.append(list(trial.params.values()))
    assert min(itertools.starmap(math.dist, itertools.combinations(points, 2))) > 1e-3


def test_a_stored_study_of_another_sampler_goes_on(tmp_path):
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    )
    run(bowl, 15, storage=storage, study_name="old", sampler=optuna.samplers.RandomSampler(seed=0))
    study = optuna.load_study(study_name="old", storage=storage, sampler=SpotSampler(seed=0))
    study.enqueue_trial({"a": 4.0})
    study.optimize(bowl, 6)
    assert study.best_value < 1e-2


def test_threads_and_pickling():
    study = pickle.loads(pickle.dumps(run(bowl, 5)))
    study.optimize(bowl, 20, n_jobs=3)
    assert study.best_value < 0.1


def grid_bowl(trial):
    return (trial.suggest_int("a", -9, 9) - 1) ** 2 + (trial.suggest_int("b", -9, 9) + 2) ** 2


@pytest.mark.parametrize("finished", [1, 10])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_copies_that_begin_together_get_different_points(finished, order):
    storage = optuna.storages.InMemoryStorage()
    sampler = run(grid_bowl, finished, storage=storage, study_name="s").sampler
    copies = [copy.deepcopy(sampler) for _ in range(4)]
    studies = [optuna.load_study(study_name="s", storage=storage, sampler=c) for c in copies]
    trials = [study.ask() for study in studies][::order]
    columns = [[trial.suggest_int(name, -9, 9) for trial in trials] for name in "ab"]
    assert len(set(zip(*columns, strict=True))) == 4


def test_a_worker_leaves_the_first_suggestion_to_one_that_began_before_it():
    def point(waiting):
        study = run(bowl, 2, storage=(storage := optuna.storages.InMemoryStorage()))
        other = optuna.load_study(study_name=study.study_name, storage=storage)
        for _ in range(waiting):
            other.ask()
        return bowl(study.ask())

    assert len({point(0), point(1), point(2)}) == 3


def test_reseeding_changes_the_design():
    (sampler := SpotSampler(seed=0)).reseed_rng()
    assert run(bowl, 3, sampler=sampler).trials[2].params != run(bowl, 3).trials[2].params


def test_a_new_study_under_an_old_name_and_id_starts_afresh(tmp_path):
    sampler, storage = SpotSampler(seed=0), optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/db")

    def params(objective, **options):
        return [trial.params for trial in run(objective, 8, **options).trials]

    def shifted(trial):
        return bowl(trial) + 9 * trial.params["a"]

    params(bowl, sampler=sampler, storage=storage, study_name="s")
    optuna.delete_study(study_name="s", storage=storage)
    assert params(shifted, sampler=sampler, storage=storage, study_name="s") == params(shifted)
    storage.engine.dispose()


def test_a_copied_study_goes_on_with_the_same_sampler():
    source, target = optuna.storages.InMemoryStorage(), optuna.storages.InMemoryStorage()
    sampler = run(bowl, 12, storage=source, study_name="s").sampler
    optuna.copy_study(from_study_name="s", from_storage=source, to_storage=target)
    study = optuna.load_study(study_name="s", storage=target, sampler=sampler)
    study.optimize(bowl, 3)
    assert min(trial.value for trial in study.trials[12:]) < 1e-2


def test_hyperband_hides_no_trials():
    pruned = run(bowl, 12, pruner=optuna.pruners.HyperbandPruner(1, 81))
    assert [t.params for t in pruned.trials] == [t.params for t in run(bowl, 12).trials]


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda pruners: pruners.MedianPruner(),
        lambda pruners: pruners.SuccessiveHalvingPruner(1),
        lambda pruners: pruners.HyperbandPruner(1, 9),
        lambda pruners: pruners.ThresholdPruner(upper=15),
        lambda pruners: pruners.PatientPruner(pruners.PercentilePruner(25), 0),
        lambda pruners: pruners.WilcoxonPruner(p_threshold=0.2),
    ],
)
def test_pruners(make):
    def loss(trial):
        value = bowl(trial)
        for step in range(1, 5):
            trial.report(value * (1 + step / 100), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    assert run(loss, 25, study_name="s", pruner=make(optuna.pruners)).best_value < 0.1


@pytest.mark.parametrize("name", ["value", "state", "id", ""])
def test_a_parameter_may_have_any_name(name):
    assert run(lambda trial: (trial.suggest_float(name, 0, 9) - 1) ** 2, 10).best_value < 1e-2


def test_a_constraint_of_nan_is_not_satisfied():
    sampler = SpotSampler(
        seed=0, constraints_func=lambda trial: [math.nan if trial.params["a"] > 0 else -1]
    )
    front = run(bowl, 20, sampler=sampler).best_trials
    assert front and all(trial.params["a"] <= 0 for trial in front)


def test_several_objectives():
    def both(trial):
        x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)
        return x * x + y * y, -((x - 1) ** 2) - y * y

    front = run(both, 25, directions=["minimize", "maximize"]).best_trials
    assert len(front) > 12
    assert np.median([abs(trial.params["y"]) for trial in front]) < 0.02


def test_constraints_from_a_function():
    sampler = SpotSampler(seed=0, constraints_func=lambda trial: [trial.params["a"]])
    assert run(bowl, 25, sampler=sampler).best_value == pytest.approx(1, abs=1e-2)


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_constraints_that_a_trial_sets():
    def limited(trial):
        value = bowl(trial)
        trial.set_constraint("a", trial.params["a"])
        return value

    assert run(limited, 25).best_value == pytest.approx(1, abs=1e-2)


def test_a_grid_that_runs_out_is_repeated():
    study = run(lambda trial: trial.suggest_int("k", 1, 4), 6)
    assert sorted(trial.value for trial in study.trials[:4]) == [1, 2, 3, 4]


@pytest.mark.filterwarnings("ignore:Choices for a categorical distribution")
def test_choices_may_be_lists():
    study = run(lambda trial: sum(trial.suggest_categorical("layers", [[4], [1, 2]])), 4)
    assert study.best_params == {"layers": [1, 2]}


@pytest.mark.parametrize("saved", [False, True], ids=["frame", "file"])
def test_a_study_moves_over_by_its_table(tmp_path, saved):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.suggest_categorical("kind", ["a", "b"]) == "b":
            x += trial.suggest_int("n", 1, 5)
        trial.report(-9, 0)
        if trial.number == 2:
            raise optuna.TrialPruned
        return x / (trial.number != 4)

    study = run(objective, 10, catch=ZeroDivisionError)
    study.ask().suggest_float("x", 0, 1)
    study.tell(study.ask(), state=optuna.trial.TrialState.FAIL)
    table = study.trials_dataframe()
    if saved:
        table.to_csv(table := tmp_path / "trials.csv")
    space = {"x": (0, 1), "kind": sl.Factor(["a", "b"]), "n": sl.Int(1, 5, when={"kind": "b"})}
    moved = sl.Optimizer(space).add_table(table)
    expected = [trial for trial in study.trials[:10] if trial.number != 2]
    assert [(t.params, t.value) for t in moved] == [(t.params, t.value) for t in expected]
    assert moved[3].state == "failed"
