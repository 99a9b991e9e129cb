import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import spotlite as sl
from spotlite import report
from spotlite.loop import Record, Snapshot
from spotlite.report.analysis import Analysis
from spotlite.report.predictions import Predictor, explain, explanation_names, notes, predict
from spotlite.report.trust import Trust


def study(X, results, space=None, **options):
    optimizer = sl.Optimizer(space or [(0, 1)] * np.shape(X)[1], **options)
    for x, result in zip(X, results, strict=True):
        optimizer.add(x, result)
    return optimizer.result()


def predicted(result, *points):
    return predict(Predictor(Snapshot.of(result)), points)


def explained(result, *points):
    return explain(Snapshot.of(result), [Record(k, point) for k, point in enumerate(points)])


def line(n, low=0.0, high=1.0):
    return np.linspace(low, high, n)[:, None]


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_noisy_line_gets_the_prediction_interval_of_least_squares(direction):
    x = line(50)
    y = 200 + 30 * x[:, 0] + 2 * np.random.default_rng(0).standard_normal(50)
    fit = stats.linregress(x[:, 0], y)
    scatter = np.std(y - fit.intercept - fit.slope * x[:, 0], ddof=2)
    found = predicted(study(x, y, direction=direction), (0.5,))
    assert found["predicted value"][0] == pytest.approx(fit.intercept + fit.slope / 2, abs=0.7)
    half = (found["value high"][0] - found["value low"][0]) / 2
    assert half == pytest.approx(stats.t.ppf(0.975, 48) * scatter * np.sqrt(1 + 1 / 50), rel=0.15)
    assert found["note"] == [None]


def test_the_interval_is_for_one_experiment_also_if_each_point_was_repeated():
    x = np.repeat(line(8), 10, axis=0)
    y = 200 + 30 * x[:, 0] + 2 * np.random.default_rng(0).standard_normal(80)
    found = predicted(study(x, y, noisy=True), (0.5,))
    assert 3.4 < (found["value high"][0] - found["value low"][0]) / 2 < 7


@pytest.mark.parametrize("n", [8, 25])
def test_the_intervals_cover_new_results(n):
    rng, covered = np.random.default_rng(n), []
    for _ in range(20):
        X = rng.random((n + 100, 4))
        y = np.sin(5 * X[:, 0]) + 2 * X[:, 1] * X[:, 2] + 0.2 * rng.standard_normal(len(X))
        found = predicted(study(X[:n], y[:n]), *map(tuple, X[n:]))
        covered.append((found["value low"] <= y[n:]) & (y[n:] <= found["value high"]))
    assert 0.9 < np.mean(covered) < 0.99


def test_leave_one_out_equals_a_study_without_that_result(ax):
    X = np.random.default_rng(0).random((12, 3))
    y = np.sin(4 * X[:, 0]) + X[:, 1] - 1
    observed, left_out = report.plot_leave_one_out(study(X, y), ax).lines[0].get_data()
    for k in range(12):
        others = Analysis.of(Snapshot.of(study(np.delete(X, k, 0), np.delete(y, k))))
        expected = others.model.predict(X[[k]])
        assert left_out[observed == y[k]] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("points", [15, 70])
def test_repeats_do_not_make_a_model_of_noise_look_good(points):
    rng = np.random.default_rng(1)
    X, y = np.repeat(rng.random((points, 3)), 2, axis=0), np.repeat(rng.normal(size=points), 2)
    [objective] = Predictor(Snapshot.of(study(X, y))).objectives
    assert objective.trust.verdict.endswith("better than guessing")


def test_the_sentence_has_the_figures_and_is_careful_with_few_results():
    observed = np.tile([0.0, 10.0], 10)
    intervals = observed + np.array([[-1.0], [1.0], [3.0]])
    intervals[0, 0] = 0.5
    assert Trust.of(observed, intervals).sentence("mass", "g") == (
        "The model of mass is good: it predicts a result that it has not seen with a typical error "
        "of 1 g, against 5.26 g for guessing the mean, and its 95% intervals covered 19 of 20 "
        "results."
    )
    assert Trust.of(observed, intervals + 3).verdict == "rough"
    assert Trust.of(observed, intervals + 5).verdict == "no better than guessing"
    assert Trust.of(observed[:6], intervals[:, :6]).verdict == "too new to judge"
    assert "so few results" in Trust.of(observed[:12], intervals[:, :12]).sentence("mass")


def test_the_report_judges_each_objective(tmp_path):
    X = np.random.default_rng(0).random((24, 2))
    results = np.column_stack([X.sum(axis=1), np.random.default_rng(1).random(24)]).tolist()
    result = study(X, results, direction=["minimize"] * 2, name=["<sum>", "luck"])
    report.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The model of &lt;sum&gt; is good" in page
    assert "The model of luck is no better than guessing" in page


@pytest.mark.parametrize(
    ("start", "slope", "expected", "note"),
    [
        (50, 60, 110, "predicted value is above 100, which may be impossible"),
        (0.5, 0.6, 1.1, "predicted value is above 1, which may be impossible"),
        (500, -600, -100, "predicted value is below 0, which may be impossible"),
        (-500, 600, 100, "predicted value is above 0, which may be impossible"),
        (500, 600, 1100, "predicted value is above all results so far"),
        (200, -600, -400, "predicted value is below all results so far"),
    ],
)
def test_a_prediction_beyond_the_range_is_noted_and_not_clipped(start, slope, expected, note):
    x = line(12, high=0.7)
    found = predicted(study(x, start + slope * x[:, 0]), (1.0,), (0.3,))
    assert found["predicted value"][0] == pytest.approx(expected, rel=0.03)
    assert found["note"] == [note, None]
    assert notes.is_own(note)
    assert not notes.is_own(f"{note}; ask Ann")


def test_an_interval_that_crosses_a_limit_is_noted():
    y = np.minimum(90 + 6 * np.random.default_rng(0).standard_normal(30), 99.5)
    y[:3] = 99, 98, 75
    found = predicted(study(line(30), np.random.default_rng(0).permutation(y)), (0.5,))
    assert found["predicted value"][0] < 100 < found["value high"][0]
    assert found["note"] == ["the interval of value reaches above 100, which may be impossible"]


def test_small_results_keep_their_digits_and_a_cut_is_noted():
    x = line(20)
    found = predicted(study(x, np.exp(16 * x[:, 0] - 9)), (0.1,))
    assert found["predicted value"][0] == pytest.approx(np.exp(-7.4), rel=0.2)
    found = predicted(study(x, np.maximum(np.exp(9 * x[:, 0]) - 3, 0)), (0.0,))
    assert found["value low"] == [0]
    assert "cut off at 0" in found["note"][0]


def test_settings_that_the_results_do_not_speak_for_are_noted():
    space = {"x": sl.Float(0, 1), "salt": sl.Factor(["a", "b", "c"])}
    rows = [{"x": k / 12, "salt": "ab"[k % 2]} for k in range(10)]
    y = [500 + 10 * row["x"] + 30 * (row["salt"] == "b") for row in rows]
    result = study(rows, y, space, constraints="x <= 0.8")
    found = predicted(result, (0.4, 0), (0.4, 2), (0.9, 0), (1.5, 0))
    assert found["note"][:2] == [None, "no result yet with salt = c"]
    assert found["note"][2].startswith("outside the constraint")
    assert found["note"][3].startswith("outside the bounds or the grid of 'x'")
    widths = np.subtract(found["value high"], found["value low"])
    assert widths[1] > 5 * widths[0]


@pytest.mark.parametrize("told", [lambda v: v, lambda v: bool(v <= 0), lambda v: max(v, 0.0)])
def test_the_chance_that_measured_constraints_hold(told):
    x = line(20)
    found = predicted(
        study(x, [sl.Outcome(v, constraints=[told(v - 0.5), -1]) for v in x[:, 0]]), (0.1,), (0.9,)
    )
    assert found["chance feasible"] == pytest.approx([21 / 22, 0.01], abs=0.12)
    assert found["note"] == [None, notes.INFEASIBLE]


def test_a_study_with_pruned_trials_predicts_results_and_not_ranks():
    def train(x):
        yield from (1000 + 50 * x[0] + 20 / step for step in range(1, 21))

    snapshot = Snapshot.of(sl.minimize(train, [(0, 1)] * 2, max_evals=30, seed=0))
    assert Analysis.of(snapshot).ranks
    found = predict(Predictor(snapshot), [snapshot.best.point])
    assert found["predicted value"] == pytest.approx(snapshot.values, abs=1)


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (line(3), [0, 0, 5]),
        (line(3), [1e-200, 3e-200, 2e-200]),
        (line(4), [1e200, 3e200, 2e200, 0]),
        (np.full((4, 1), 0.5), [1, 2, 3, 2]),
        (line(9), [0] * 8 + [60]),
    ],
)
def test_awkward_results_give_finite_intervals(X, y):
    result = study(X, y)
    found = explained(result, (0.3,))
    assert -np.inf < found["value low"][0] <= found["predicted value"][0] <= found["value high"][0]
    assert found["value low"][0] < found["value high"][0] < np.inf
    sentence = Predictor(Snapshot.of(result)).objectives[0].trust.sentence("y")
    assert "nan" not in sentence


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_row_exploits_near_the_best_and_explores_elsewhere(direction, sign):
    x = line(12, high=0.5)
    result = study(x, sign * np.cos(12 * x[:, 0]), direction=direction)
    found = explained(result, (0.27,), (0.02,), (0.9,))
    assert found["purpose"] == ["exploits", "explores", "explores"]


def test_with_several_objectives_the_whole_front_is_exploited():
    X = np.random.default_rng(0).random((20, 2))
    results = np.column_stack([X[:, 0] + X[:, 1], X[:, 0] - X[:, 1]]).tolist()
    result = study(X, results, direction=["minimize", "maximize"])
    found = explained(result, (0.1, 0.0), (0.9, 0.0), (0.5, 0.9))
    assert found["purpose"] == ["exploits", "exploits", "explores"]
    assert found["predicted value_1"] == pytest.approx([0.1, 0.9, -0.4], abs=0.02)


def test_an_objective_without_a_model_is_left_blank():
    x = line(6)
    found = predicted(study(x, [[7, v] for v in x[:, 0]], direction=["minimize"] * 2), (0.5,))
    assert (found["predicted value_0"], found["predicted value_1"]) == ([None], [0.5])
    assert found["note"] == ["too few different results to predict value_0"]


def test_before_there_is_a_model_every_row_explores():
    result = sl.Optimizer({"Note": sl.Float(0, 1)}).result()
    snapshot = Snapshot.of(result)
    assert (found := explained(result, (0.5,))) == {
        "predicted value": [None],
        "value low": [None],
        "value high": [None],
        "purpose": ["explores"],
        "note_": ["too few different results to predict value"],
    }
    assert list(found) == explanation_names(snapshot.space, snapshot.objectives)
    assert explained(study(line(4), [1, 2, 3, 5]))["purpose"] == []


def test_predictions_need_no_pyplot():
    code = "import sys, spotlite.report.predictions; sys.exit('matplotlib.pyplot' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
