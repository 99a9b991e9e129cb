import numpy as np
import pytest

import spotlite as sl
from spotlite import report
from spotlite.loop import Snapshot
from spotlite.report.comparison import write_comparison
from spotlite.report.fronts import hypervolumes


def study(rows, direction=("minimize", "maximize")):
    optimizer = sl.Optimizer([(0, 9)], direction=direction)
    for x, (*values, excess) in enumerate(rows):
        optimizer.add([x], sl.Outcome(values, constraints=[excess]))
    return optimizer.result()


ROWS = [(0, 9, 1), (1, 1, 0), (3, 0, 0), (2, 3, 0)]


def drawn(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_the_front_is_drawn_in_the_users_signs(ax):
    lines = drawn(report.plot_pareto(study(ROWS), ax))
    assert (lines["front"], lines["infeasible"]) == ([[1, 1], [2, 3]], [[0, 9]])
    with pytest.raises(ValueError, match="several objectives"):
        report.plot_pareto(study([], "minimize"), ax)


def test_the_hypervolume_grows_with_the_feasible_front():
    # The box is 1.2 by 2.4, and its far corner is at (2.2, 0.6).
    [curve] = hypervolumes([Snapshot.of(study(ROWS))])
    assert curve == pytest.approx(np.array([0, 0.48, 0.48, 0.88]) / 2.88)


def test_an_infeasible_trial_is_never_the_best_so_far(ax):
    lines = drawn(report.plot_convergence(study([(5, 0), (1, 1), (4, 0)], "minimize"), ax))
    assert (lines["best so far"], lines["infeasible"]) == ([[0, 5], [1, 5], [2, 4]], [[1, 1]])


@pytest.mark.parametrize("rows", [[], ROWS[:1]])
def test_pages_without_a_feasible_trial(tmp_path, rows):
    report.write_report(study(rows), path := tmp_path / "page.html")
    assert "No trial" in path.read_text()
    runs = {"none": {0: Snapshot.of(study(rows))}, "some": {0: Snapshot.of(study(ROWS))}}
    write_comparison(runs, path, "Both")
    assert "From “some”" in path.read_text()
