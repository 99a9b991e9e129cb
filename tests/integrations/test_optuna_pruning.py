import copy
import math
import pickle

import numpy as np
import optuna
import pytest

import spotlite as sl
from spotlite.integrations.optuna import SpotPruner, SpotSampler, add_study

STEPS = 40


def training(numbers=range(STEPS), sign=1, every=1):
    """An objective whose curves are far apart and never cross."""

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        for count, step in enumerate(numbers, 1):
            trial.report(value := sign * (abs(x - 0.3) + 0.1 / count), step)
            if count % every == 0 and trial.should_prune():
                raise optuna.TrialPruned
        return value

    return objective


def create(**options):
    defaults = {"pruner": SpotPruner(), "sampler": optuna.samplers.RandomSampler(seed=0)}
    return optuna.create_study(**defaults | options)


def run(objective, trials=25, n_jobs=1, **options):
    (study := create(**options)).optimize(objective, trials, n_jobs=n_jobs)
    return study


def lengths(study):
    return [len(trial.intermediate_values) for trial in study.trials]


def stopped_at(study, values):
    trial = study.ask()
    for step, value in enumerate(values):
        trial.report(value, step)
        if trial.should_prune():
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            return step + 1
    study.tell(trial, values[-1])
    return None


@pytest.mark.parametrize(("n_jobs", "every"), [(1, 1), (3, 1), (1, 5)])
def test_it_saves_steps_and_keeps_the_best_trial(n_jobs, every):
    study = run(training(every=every), 30, n_jobs)
    assert sum(lengths(study)) < 0.7 * 30 * STEPS
    assert study.best_trial == min(study.trials, key=lambda trial: abs(trial.params["x"] - 0.3))


def test_the_numbering_of_steps_and_the_direction_change_nothing():
    expected = lengths(run(training()))
    assert lengths(run(training(range(1, STEPS + 1)))) == expected
    assert lengths(run(training(range(0, 10 * STEPS, 10)))) == expected
    assert lengths(run(training(sign=-1), direction="maximize")) == expected


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_copy_goes_on_from_the_stored_study(clone, tmp_path):
    backend = optuna.storages.journal.JournalFileBackend
    first = create(storage=optuna.storages.JournalStorage(backend(str(tmp_path / "log"))))
    first.optimize(training(), 8)
    storage = optuna.storages.JournalStorage(backend(str(tmp_path / "log")))
    second = optuna.load_study(study_name=None, storage=storage, pruner=clone(first.pruner))
    assert stopped_at(second, [9.0] * STEPS)
    assert stopped_at(second, [0.0] * STEPS) is None


def test_one_pruner_keeps_studies_apart_and_forgets_a_deleted_one(tmp_path):
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path / 'optuna.db'}")
    options = {"storage": storage, "study_name": "s", "pruner": SpotPruner()}
    old = run(training(), 6, **options)
    assert stopped_at(create(pruner=old.pruner), [9.0] * STEPS) is None
    assert stopped_at(old, [9.0] * STEPS)
    optuna.delete_study(study_name="s", storage=storage)
    assert stopped_at(create(**options), [9.0] * STEPS) is None  # SQLite reuses the study's id
    storage.engine.dispose()


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_value_that_is_not_finite_stops_a_trial_unless_one_has_recovered_from_it(bad):
    study = create()
    assert not study.ask().should_prune()
    assert stopped_at(study, [bad] + [1.0] * STEPS) is None
    assert stopped_at(study, [bad] + [0.5] * STEPS) is None
    assert stopped_at(study, [0.1] * 6 + [bad] * STEPS) == 7


@pytest.mark.parametrize("pruner", [SpotPruner(), optuna.pruners.MedianPruner()])
def test_the_sampler_takes_curves_and_pruned_trials(pruner):
    study = run(training(), 20, sampler=SpotSampler(seed=0), pruner=pruner)
    assert study.best_params["x"] == pytest.approx(0.3, abs=0.02)
    synced = study.sampler._proposals(study)._synced
    told = synced._engine.snapshot().having("complete", "pruned")
    assert "pruned" in {record.state for record in told}
    assert [(record.state, record.curve.values()) for record in told] == [
        (trial.state.name.lower(), list(trial.intermediate_values.values()))
        for trial in study.trials[:-1]
    ]


def test_a_study_comes_over_once_with_its_curves(tmp_path):
    study = run(training(range(0, 10 * STEPS, 10)), 12)
    study.tell(study.ask(), state=optuna.trial.TrialState.FAIL)  # it has no params
    diverged = study.ask()
    diverged.suggest_float("x", 0, 1)
    for step, value in enumerate([3, 4, math.nan]):
        diverged.report(value, step)
    study.tell(diverged, state=optuna.trial.TrialState.PRUNED)
    study.ask()
    optimizer = sl.Optimizer({"x": (0, 1)}, storage=tmp_path / "moved.db")
    *moved, failed = add_study(optimizer, study)
    assert [(t.params, t.state, t.steps) for t in moved] == [
        (t.params, t.state.name.lower(), list(t.intermediate_values.values()))
        for t in study.trials[:12]
    ]
    assert (failed.state, failed.steps, failed.error) == ("failed", [3, 4], "step 3 was nan")
    resumed = sl.Optimizer({"x": (0, 1)}, storage=tmp_path / "moved.db")
    assert add_study(resumed, study) == []
    assert resumed.result().value == study.best_value
    assert [resumed.history(t.id)[-1].steps for t in moved] == [t.steps for t in moved]


@pytest.mark.parametrize(
    ("space", "direction", "cause"),
    [
        ({"x": (0, 1)}, "maximize", "direction"),
        ({"y": (0, 1)}, "minimize", "trial 0.*unknown variable 'x'"),
        ({"x": (0, 1), "y": (0, 1)}, "minimize", "trial 0.*y"),
    ],
)
def test_a_study_of_another_problem_is_refused(space, direction, cause):
    optimizer = sl.Optimizer(space, direction=direction)
    with pytest.raises(ValueError, match=cause):
        add_study(optimizer, run(training(), 3))
    assert optimizer.result().nfev == 0


def test_a_constraint_is_found_although_pruned_trials_do_not_tell_it():
    sampler = SpotSampler(seed=0, constraints_func=lambda trial: [0.5 - trial.params["x"]])
    study = run(training(), 25, sampler=sampler)
    feasible = [t.params["x"] for t in study.trials if t.state.name == "COMPLETE"]
    assert np.min([x for x in feasible if x >= 0.5]) < 0.52
