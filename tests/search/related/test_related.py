"""`related=`: studies of other tasks."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm, rankdata, zscore
from sklearn.gaussian_process.kernels import Matern

import spotlite as sl
from spotlite.errors import WrongStudy
from spotlite.loop import Snapshot
from spotlite.loop.study.related import MAX_TRIALS
from spotlite.report.related import trust_table
from spotlite.search.config import RelatedConfig
from spotlite.search.data.trials import OutputData
from spotlite.search.related.sources import Source
from spotlite.search.related.trust import OFFSET_VARIANCE, Trust

SPACE = {"a": (0, 1), "b": (0, 1), "c": (0, 1), "kind": sl.Factor(["x", "y", "z"])}


def loss(p, shift=0.0):
    distance = (p["a"] - 0.9 + shift) ** 2 + (p["b"] - 0.1 - shift) ** 2 + (p["c"] - 0.85) ** 2
    return distance + 0.3 * (p["kind"] != "z")


def earlier(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.random((rows, 3)), columns=["a", "b", "c"])
    frame["kind"] = rng.choice(["x", "y", "z"], rows)
    return frame.assign(value=loss(frame, 0.04))


def run(related, evals=5, space=SPACE, objective=loss, **options):
    return sl.minimize(objective, space, related=related, max_evals=evals, seed=0, **options)


def as_study(frame, path=None, direction="minimize"):
    optimizer = sl.Optimizer(SPACE, direction=direction, storage=path)
    optimizer.add_table(frame)
    return optimizer.result()


def trust(result):
    return pd.DataFrame(trust_table(Snapshot.of(result)))


def test_a_related_study_finds_in_five_trials_what_a_cold_start_does_not():
    result = run([earlier()])
    assert result.value < 0.02 < 0.1 < run(None).value
    assert result.nfev == len(result.trials) == 5


def test_scale_direction_and_form_make_no_difference(tmp_path):
    frame = earlier()
    accuracy = frame.assign(value=5e3 - 1e3 * frame["value"])
    as_study(accuracy, tmp_path / "old.db", "maximize")
    frame.to_csv(tmp_path / "old.csv", sep=";", decimal=",", index=False)
    expected = run([frame]).trials
    for related in (
        frame.assign(value=1e3 * frame["value"]),
        as_study(accuracy, direction="maximize"),
        tmp_path / "old.db",
        [str(tmp_path / "old.csv")],
    ):
        assert run(related).trials.equals(expected)


def test_an_optuna_study_and_its_export_are_read_with_their_pruned_trials(tmp_path):
    def objective(trial):
        params = {name: trial.suggest_float(name, 0, 1) for name in "abc"}
        if (value := loss(params | {"kind": "z"})) > 1:
            raise optuna.TrialPruned
        return -value

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=50)
    export = study.trials_dataframe()
    export.assign(value=-export["value"]).to_csv(tmp_path / "optuna.csv")
    result = run(study, objective=lambda p: loss(p | {"kind": "z"}))
    assert result.value < 0.05 and trust(result)["trials"].tolist() == [50]
    from_file = run(tmp_path / "optuna.csv", objective=lambda p: loss(p | {"kind": "z"}))
    assert from_file.trials.equals(result.trials)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("names", [["loss"], ["time", "loss"]])
def test_optunas_metric_names_say_which_objective_is_meant(names):
    def objective(trial):
        a = trial.suggest_float("a", 0, 1)
        return [a, (a - 0.8) ** 2][-len(names) :]

    sampler = optuna.samplers.RandomSampler(0)
    study = optuna.create_study(directions=["minimize"] * len(names), sampler=sampler)
    study.set_metric_names(names)
    study.optimize(objective, n_trials=20)
    first = sl.Optimizer({"a": (0, 1)}, name="loss", related=study, seed=0).ask()
    assert first.params["a"] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("flaw", ["cheap", "infeasible"])
def test_cheap_and_infeasible_trials_rank_behind_the_real_ones(flaw, stored, tmp_path):
    space = {"x": (0, 1), "mesh": sl.Ordinal([8, 64])}
    old = sl.Optimizer(space, fidelity="mesh", storage=tmp_path / "old.db")
    for x in np.linspace(0, 0.45, 12):
        outcome = sl.Outcome((x - 0.2) ** 2, constraints=[flaw != "infeasible"])
        old.add({"x": x, "mesh": 8 if flaw == "cheap" else 64}, outcome)
    for x in np.linspace(0.55, 1, 6):
        old.add({"x": x, "mesh": 64}, sl.Outcome(1 + (x - 0.8) ** 2, constraints=[True]))
    related = tmp_path / "old.db" if stored else old.result()
    assert 0.65 < sl.Optimizer({"x": (0, 1)}, related=related, seed=0).ask().params["x"] < 0.95


def test_levels_match_in_any_case_and_a_variable_in_another_unit_is_named():
    space = SPACE | {"kind": sl.Factor(["X", "Y", "Z"]), "c": (273, 274)}
    with pytest.warns(sl.RelatedStudyWarning, match=r"\['c'\] are not used"):
        first = sl.Optimizer(space, related=as_study(earlier()), seed=0).ask()
    assert first.params["kind"] == "Z"


def test_a_study_of_the_first_release_is_read_and_left_as_it_is(tmp_path):
    released = Path(__file__).parents[2] / "loop/released/format-1/sloped.db"  # of sum(x**4)
    path = Path(shutil.copy(released, tmp_path))
    first = run(path, 1, [(-1, 2)] * 3, lambda x: 0).x
    assert np.abs(first).max() < 0.3 and path.read_bytes() == released.read_bytes()


def test_the_search_learns_which_studies_to_trust():
    frame = earlier()
    shuffled = frame.assign(value=np.random.default_rng(1).permutation(frame["value"]))
    own = earlier(15, seed=2).assign(value=loss)  # trials near one point would say little
    table = trust(run([frame, shuffled, frame.assign(value=-frame["value"])], 15, initial=own))
    chances = table[["agrees (%)", "unrelated (%)", "reversed (%)"]].to_numpy()
    assert chances.argmax(axis=1).tolist() == [0, 1, 2] and chances.sum(axis=1).min() >= 99
    assert table["rank correlation"][0] == -table["rank correlation"][2] > 0.5


@pytest.mark.parametrize("change", [np.negative, np.random.default_rng(1).permutation])
def test_a_misleading_study_does_not_keep_the_search_from_the_optimum(change):
    frame = earlier()
    assert run([frame.assign(value=change(frame["value"]))], evals=40).value < 0.01


def test_trust_follows_from_the_gaussian_densities():
    rng, config, factors = np.random.default_rng(0), RelatedConfig(), np.zeros(2, dtype=bool)
    theirs, X = rng.random((40, 2)), rng.random((5, 2))
    source = Source.fit(0, OutputData(theirs, 3 * theirs[:, 0] - 1.5), factors, config)
    y = X[:, 0] + X[:, 1]
    K = config.variance * Matern(0.5, nu=2.5)(X) + config.nugget * np.eye(5) + OFFSET_VARIANCE
    z = norm.ppf((rankdata(y) - 0.5) / 5)
    odds = [multivariate_normal(slope * source(X), K).pdf(z) for slope in (1, 0, -1)]
    pairs = zscore(np.column_stack([z, source(X)]))
    rhos = config.rho * np.array([1, 0, -1])
    joint = [multivariate_normal(cov=[[1, rho], [rho, 1]]).logpdf(pairs).mean() for rho in rhos]
    expected = np.multiply(odds, config.hypotheses) * np.exp(joint) ** (4 * config.independence)
    found = Trust.of([source], OutputData(X, y), factors, config)
    assert np.ravel(found) == pytest.approx(expected / expected.sum())


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.drop(columns="c"),
        lambda frame: frame.assign(more=np.arange(len(frame))),
        lambda frame: frame.replace({"kind": {"x": "unknown"}}),
        lambda frame: pd.concat([frame, frame.assign(a=frame["a"] + 50, value=-1.0)]),
        lambda frame: pd.concat([frame, frame[:9].assign(b=-0.5, value=9.0)]),
        lambda frame: frame.assign(value=frame["value"].where(frame["value"] < 1, "failed")),
    ],
    ids=["less", "more", "level", "far", "wider", "failures"],
)
def test_a_study_is_used_where_it_overlaps(change):
    first = run([change(earlier().astype({"value": object}))], evals=1).params
    assert first["a"] > 0.6 and first["b"] < 0.4 and first["kind"] == "z"


def test_numbers_and_levels_of_one_variable_are_matched():
    old = sl.minimize(lambda p: abs(p["n"] - 60), {"n": sl.Int(10, 130)}, max_evals=15, seed=0)
    assert run(old, 1, {"n": sl.Ordinal([8, 16, 32, 64, 128])}, lambda p: 0).params == {"n": 64}
    old = sl.minimize(lambda p: abs(p["n"] - 60), {"n": sl.Ordinal([8, 16, 32, 64, 128])})
    assert 45 < run(old, 1, {"n": sl.Int(10, 130)}, lambda p: 0).params["n"] < 90


@pytest.mark.parametrize(
    ("related", "error", "message"),
    [
        ([pd.DataFrame({"q": [1, 2, 3], "value": [1, 2, 3]})], ValueError, "nothing in common"),
        ([earlier()[["a", "value"]] + 50], ValueError, r"related\[0\]: it has nothing in common"),
        ([earlier(), earlier()[:2]], ValueError, r"related\[1\]: it needs at least 3"),
        ([earlier().assign(value=1)], ValueError, "all have the same result"),
        ([earlier().rename(columns={"value": "acc"})], sl.TableError, "no column 'value'"),
        ([earlier().assign(a="high")], sl.TableError, "row 0: column 'a': 'high' is not a number"),
        (["missing.db"], ValueError, "there is no file missing.db"),
        ({"a": 1}, TypeError, "must be the path of a study or a table"),
    ],
)
def test_what_cannot_be_used_is_refused_before_a_file_is_made(related, error, message, tmp_path):
    with pytest.raises(error, match=message):
        run(related, storage=tmp_path / "s.db")
    assert not list(tmp_path.iterdir())


def test_the_own_file_a_foreign_database_and_the_plain_loop_are_refused(tmp_path):
    run(None, storage=tmp_path / "s.db")
    with pytest.raises(ValueError, match="this study's own file"):
        run(tmp_path / "s.db", storage=tmp_path / "s.db")
    optuna.create_study(storage=f"sqlite:///{tmp_path}/optuna.db")
    with pytest.raises(WrongStudy, match="not a spotlite study"):
        run(tmp_path / "optuna.db")
    with pytest.raises(ValueError, match="related needs the default search"):
        run([earlier()], acquisition="lcb")


def test_a_study_resumes_the_same_way_without_its_related_files(tmp_path):
    earlier().to_csv(path := tmp_path / "old.csv")
    steady = run([path], evals=12)
    run([path], evals=1, storage=tmp_path / "s.db")
    path.unlink()
    with pytest.warns(sl.RelatedStudyWarning, match="old.csv is gone"):
        run([path], evals=5, storage=tmp_path / "s.db")
    assert run(None, evals=12, storage=tmp_path / "s.db").trials.equals(steady.trials)
    assert trust(run([], evals=13, storage=tmp_path / "s.db")).empty


def test_fifty_large_studies_are_kept_as_samples_with_their_best_trials():
    frames = [earlier(1000, seed) for seed in range(50)]
    result = run(frames, evals=3)
    assert result.value < 0.02
    for frame, (study, data) in zip(frames, Snapshot.of(result).related, strict=True):
        assert (study.size, len(data.Y), data.Y.min()) == (1000, MAX_TRIALS, frame["value"].min())


def stepping(params):
    for step in range(1, 9):
        yield loss(params) + 1 / step


@pytest.mark.parametrize(
    ("objective", "space", "options"),
    [
        (loss, SPACE, {"noisy": True}),
        (loss, SPACE, {"constraints": "a + b + c == 1.5"}),
        (loss, SPACE, {"candidates": earlier(300, 5).drop(columns="value")}),
        (loss, SPACE | {"d": sl.Float(0, 1, when={"kind": "z"}, default=0.2)}, {}),
        (
            lambda p: sl.Outcome(loss(p), cost=p["m"]),
            SPACE | {"m": sl.Int(1, 9)},
            {"fidelity": "m"},
        ),
        (lambda p: sl.Outcome(loss(p), constraints=[p["a"] - 0.7]), SPACE, {}),
        (
            lambda p: [loss(p), p["a"]],
            SPACE,
            {"direction": ["minimize"] * 2, "name": ["value", "a2"]},
        ),
        (stepping, SPACE, {}),
    ],
    ids=["noise", "equality", "pool", "when", "fidelity", "measured", "objectives", "steps"],
)
def test_it_combines_and_a_restart_changes_nothing(objective, space, options, tmp_path):
    steady = run([earlier()], 14, space, objective, **options)
    for stop in (1, 6, 14):
        options["callback"] = lambda result, stop=stop: result.nfev >= stop
        resumed = run([earlier()], 14, space, objective, storage=tmp_path / "s.db", **options)
    assert resumed.trials.equals(steady.trials)
    assert (steady.trials["kind"][:4] == "z").sum() >= 2 and steady.feasible


def test_a_first_batch_has_promising_points_and_others():
    with warnings.catch_warnings(action="error"):
        batch = sl.Optimizer(SPACE, related=[earlier()], seed=0).ask(8)
    losses = np.array([loss(trial.params) for trial in batch])
    assert len(set(losses)) == 8 and (losses < 0.2).sum() >= 4 and losses.max() > 0.5
