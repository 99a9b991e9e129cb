import numpy as np
import pytest

import spotlite as sl
from spotlite import report


def labelled(artists):
    return {artist.get_label(): artist for artist in artists}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture
def stepped():
    optimizer = sl.Optimizer({"x": (0, 1), "y": (0, 1)}, prune=False)
    optimizer.add({"x": 0.1, "y": 0.1}, 3, steps=[5, 4, 3])
    optimizer.add({"x": 0.2, "y": 0.2}, None, steps=[0.5], pruned=True)
    optimizer.add({"x": 0.3, "y": 0.3}, None, steps=[6, 7])
    optimizer.add({"x": 0.4, "y": 0.4}, 1, steps=[4, 3, 2, 1])
    optimizer.tell_step(optimizer.ask(), 4.5)
    return optimizer.result()


@pytest.fixture
def meshed():
    optimizer = sl.Optimizer({"mesh": sl.Ordinal([8, 64]), "x": (0, 1)}, fidelity="mesh")
    for mesh, x, value, cost in [
        (8, 0.1, -9, 1),
        (64, 0.2, 5, 10),
        (8, 0.3, 0, 1),
        (64, 0.4, 4, 10),
    ]:
        optimizer.add({"mesh": mesh, "x": x}, sl.Outcome(value, cost=cost))
    return optimizer.result()


def test_each_state_has_its_curves(stepped, ax):
    drawn = labelled(report.plot_curves(stepped, ax).collections)
    assert {
        kind: lines.get_paths()[0].vertices[:, 1].tolist() for kind, lines in drawn.items()
    } == {
        "complete": [5, 4, 3],
        "pruned": [0.5],
        "failed": [6, 7],
        "running": [4.5],
        "best": [4, 3, 2, 1],
    }
    assert legend(ax)[0] == "best: trial 3"


@pytest.mark.parametrize("sign", [1, -1])
def test_diverged_curves_do_not_stretch_the_plot(ax, sign):
    optimizer = sl.Optimizer([(0, 9)], direction="minimize" if sign > 0 else "maximize")
    for x, steps in enumerate([[3, 2, 1], [3, 1e9, 1e308], [4, 1e5, 1e30], [1e20], [4, 3, 2]]):
        optimizer.add([x], sign * steps[-1], steps=[sign * each for each in steps])
    report.plot_curves(optimizer.result(), ax).figure.draw_without_rendering()
    low, high = sorted(sign * np.array(ax.get_ylim()))
    assert 0 < low < 1 and 4 < high < 5
    assert ax.get_title("right").startswith("3 of 5")


def test_a_long_curve_is_drawn_with_few_points_and_keeps_its_ends(ax):
    optimizer = sl.Optimizer([(0, 1)])
    optimizer.add([0.5], 20_000, steps=range(1, 20_001))
    [line] = report.plot_curves(optimizer.result(), ax).collections[0].get_segments()
    assert len(line) <= 301 and line[[0, -1], 0].tolist() == [1, 20_000]
    assert line[:, 1] == pytest.approx(line[:, 0])


def test_each_objective_has_curves(ax, tmp_path):
    optimizer = sl.Optimizer([(0, 1)], direction=["minimize", "maximize"], name=["a", "b"])
    optimizer.add([0.5], (1, 8), steps=[(2, 7), (1, 8)])
    optimizer.add([0.6], None, steps=[(3, 6)], pruned=True)
    drawn = labelled(report.plot_curves(optimizer.result().objective("b"), ax).collections)
    assert drawn["best"].get_segments()[0][:, 1].tolist() == [7, 8]
    report.write_report(optimizer.result(), tmp_path / "r.html")
    assert "Curves: b" in (tmp_path / "r.html").read_text("utf-8")


def test_a_study_without_steps_has_no_curves(meshed, tmp_path):
    with pytest.raises(ValueError, match="no trial has told a step"):
        report.plot_curves(meshed)
    report.write_report(meshed, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Curves" not in page and "infeasible" not in page and "Total cost: 22." in page


def test_convergence_runs_along_the_steps_and_pruned_is_not_failed(stepped, ax):
    lines = labelled(report.plot_convergence(stepped, ax).lines)
    assert ax.get_xlabel() == "steps"
    assert lines["best so far"].get_xydata().tolist() == [[3, 3], [4, 3], [6, 3], [10, 1]]
    assert [list(lines[kind].get_xdata()) for kind in ("pruned", "failed")] == [[4], [6]]


def test_convergence_runs_along_the_cost_and_a_cheap_trial_is_never_the_best(meshed, ax):
    lines = labelled(report.plot_convergence(meshed, ax).lines)
    assert (ax.get_xlabel(), legend(ax)) == ("cost", ["trial", "lower fidelity", "best so far"])
    assert lines["best so far"].get_xydata()[1:].tolist() == [[11, 5], [12, 5], [22, 4]]


def test_runs_are_compared_at_equal_cost_if_all_have_one(meshed, stepped, ax):
    plain = sl.Optimizer([(0, 1)])
    for x, value in enumerate([9, 2]):
        plain.add([x], sl.Outcome(value, cost=7))
    median = report.plot_comparison({"a": [meshed, plain.result()]}, ax).lines[0]
    assert median.get_xydata()[2:].tolist() == [[11, 7], [12, 7], [14, 3.5], [22, 3]]
    assert report.plot_comparison({"a": [meshed, stepped]}, ax).get_xlabel() == "evaluations"


def test_the_model_of_a_pruned_study_knows_the_poor_regions(ax, tmp_path):
    optimizer = sl.Optimizer({"x": (0, 1), "y": (0, 1)}, direction="maximize")
    for x, y in np.random.default_rng(0).random((60, 2)):
        steps = -abs(x - 0.3) - 0.02 * y - 1 / np.arange(1, 31)
        if abs(x - 0.3) < 0.06:
            optimizer.add({"x": x, "y": y}, steps[-1], steps=steps)
        else:
            optimizer.add({"x": x, "y": y}, None, steps=steps[:5], pruned=True)
    result = optimizer.result()
    assert report.importance(result)["x"] > 0.9
    x, rank = report.plot_slice(result, ax, variable="x").lines[0].get_xydata().T
    assert x[rank.argmin()] == pytest.approx(0.3, abs=0.06)
    assert rank.min() < 15 < 60 < rank[-1] <= 100
    report.write_report(result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Curves" in page and "rank among all trials" in page and "Failures" not in page


@pytest.mark.parametrize(
    "trials",
    [
        [(None, [3, 2], True), (None, [5], True), (None, [4, 1], True), (None, [6], True)],
        [(None, [3, 2], False)],
        [(0, [0], False), (None, [0], True), (0, [0, 0], False), (None, [0], True)],
        [(1, None, False), (2, None, False), (None, [3], True), (None, [1e300], True)],
        [(1e-300, [1e300, 1e-300], False), (None, [-1e300], True), (1, [1], False)],
    ],
    ids=["all pruned", "only a failure", "all zero", "results without curves", "extreme"],
)
def test_odd_curves_have_a_report_too(tmp_path, trials):
    optimizer = sl.Optimizer([(0, 9)])
    for x, (value, steps, pruned) in enumerate(trials):
        optimizer.add([x], value, steps=steps, pruned=pruned)
    report.write_report(optimizer.result(), tmp_path / "r.html")
    assert "Curves" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("seed", range(3))
def test_pruning_does_not_make_a_minor_variable_important(seed):
    def train(params):
        for epoch in range(1, 31):
            yield (np.log10(params["rate"]) + 2.5) ** 2 + 1 / epoch + 0.02 * params["depth"]

    space = {"rate": sl.Float(1e-4, 1, log=True), "depth": sl.Int(2, 8)}
    result = sl.minimize(train, space, max_evals=25, seed=seed)
    assert (result.trials["state"] == "pruned").sum() > 5
    assert report.importance(result)["depth"] < 0.05
